"""Starts nodes for a benchmark, on a ROS domain of their own."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import psutil

from rls_forgetting.nodes.runtime.discovery import free_domain


@contextmanager
def own_domain() -> Iterator[None]:
    with free_domain() as domain:
        os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
        yield


@contextmanager
def running(module: str, *words: str, namespace: str = "") -> Iterator[psutil.Popen]:
    """Run `python -m module`. The words must end inside --ros-args."""
    placed = ["-r", f"__ns:=/{namespace}", "--log-level", "error"]
    process = psutil.Popen([sys.executable, "-m", module, *words, *placed])
    try:
        yield process
    finally:
        if process.poll() is None:
            process.terminate()
        process.wait()


def node_words(name: str, config: str, **parameters: object) -> list[str]:
    rules = [word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")]
    return [name, "--ros-args", "--params-file", config, *rules]
