"""What each part may import, and that package.xml declares it."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import rls_forgetting

ROOT = Path(__file__).resolve().parents[1]
ROSDEP = {
    "jinja2": "python3-jinja2",
    "markupsafe": "python3-jinja2",
    "matplotlib": "python3-matplotlib",
    "numpy": "python3-numpy",
    "pymavlink": "python3-pymavlink-pip",
    "rich": "python3-rich",
    "scipy": "python3-scipy",
    "serial": "python3-serial",
    "tqdm": "python3-tqdm",
    "yaml": "python3-yaml",
    **dict.fromkeys(["rosbags", "lz4", "backports", "compression"], "python3-rosbags-pip"),
}
WITHOUT_KEY = {"jsbsim", "pyulog"}


def imported(folder):
    found = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                found.add(node.module)
    return found


def outside(modules):
    return {name.split(".")[0] for name in modules} - sys.stdlib_module_names - {"rls_forgetting"}


def test_package_xml_declares_what_is_imported():
    manifest = (ROOT / "package.xml").read_text()
    needed = outside(imported("rls_forgetting") | imported("launch")) - WITHOUT_KEY
    assert {ROSDEP.get(name, name) for name in needed} <= set(
        re.findall(r"<exec_depend>(.*)<", manifest)
    )
    assert f"<version>{rls_forgetting.__version__}<" in manifest
    assert f'version="{rls_forgetting.__version__}"' in (ROOT / "setup.py").read_text()


def test_estimation_stands_alone_and_only_nodes_know_ros():
    assert outside(imported("rls_forgetting/estimation")) == {"numpy", "scipy"}
    for folder in (ROOT / "rls_forgetting").iterdir():
        assert ("rclpy" in outside(imported(folder))) == (folder.name == "nodes")


def test_the_flying_nodes_load_nothing_for_logs_or_figures():
    pytest.importorskip("rclpy")
    nodes = ", ".join(
        f"rls_forgetting.nodes.{n}"
        for n in ("plant", "estimator", "controller", "vehicle", "runner")
    )
    code = f"import sys, {nodes}; print(*sys.modules)"
    loaded = outside(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "rclpy" in loaded
    assert not loaded & {"matplotlib", "rosbags", "lz4", "tqdm", "pyulog", "pymavlink", "launch"}
