"""Every public name of a release is still there, and takes the arguments it took."""

import importlib
import inspect
import re
from functools import reduce
from pathlib import Path

import pytest

import rls_forgetting
from rls_forgetting.moved import MOVED, RENAMED

NAMES = {}
for release in sorted(Path(__file__).parent.glob("names_*.txt")):
    for line in release.read_text().splitlines()[1:]:
        module, name, arguments = re.fullmatch(r"([\w.]+):?([\w.]*)(\(.*\))?", line).groups()
        NAMES.setdefault(module, []).append((name, arguments))


def check_call(function, arguments, is_method):
    """Bind the old arguments: all by position, all by name, and only the required ones."""
    signature = inspect.signature(function)
    words = [word for word in arguments[1:-1].split(", ") if word and not word.startswith("**")]
    star = next((k for k, word in enumerate(words) if word.startswith("*")), len(words))
    first = [None] * (is_method and next(iter(signature.parameters), "") == "self")
    names = [word.rstrip("=") for word in words]
    by_name = {name: name for name in names[star + 1 :]}
    bound = signature.bind(*first, *names[:star], **by_name).arguments
    assert all(bound[name] == name for name in names[:star])
    signature.bind(*first, **{name: 0 for name in names if not name.startswith("*")})
    signature.bind(*first, **{word: 0 for word in words if word[-1] != "=" and word[0] != "*"})


@pytest.mark.parametrize("path", NAMES)
def test_a_released_module_keeps_its_names_and_arguments(path):
    if path.startswith("rls_forgetting.nodes."):
        pytest.importorskip("launch_ros" if path.endswith("launching") else "rclpy")
    module = importlib.import_module(path)
    for name, arguments in NAMES[path]:
        if name:
            found = reduce(getattr, name.split("."), module)
            if arguments:
                check_call(found, arguments, "." in name)


def test_an_old_path_is_the_moved_module_itself():
    from rls_forgetting.aircraft import learner as old
    from rls_forgetting.learning import learner as new

    assert old is new
    assert new.__spec__.name == "rls_forgetting.learning.learner"
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("rls_forgetting.aircraft.absent")


@pytest.mark.parametrize("old", MOVED)
def test_every_old_path_leads_to_a_module_and_hides_none(old):
    if old.startswith("nodes."):
        pytest.importorskip("launch_ros" if old.endswith("launching") else "rclpy")
    module = importlib.import_module(f"rls_forgetting.{old}")
    assert module.__name__ == f"rls_forgetting.{MOVED[old]}"
    assert not Path(rls_forgetting.__path__[0], *old.split(".")).with_suffix(".py").exists()
    for before, now in RENAMED.items():
        if before.startswith(f"{old}:"):
            home, name = now.split(":")
            found = getattr(importlib.import_module(f"rls_forgetting.{home}"), name)
            assert getattr(module, before.split(":")[1]) is found
