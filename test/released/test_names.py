"""Every public name of a release is still there, and takes the arguments it took."""

import importlib
import inspect
import re
from functools import reduce
from pathlib import Path

import pytest

from rls_forgetting.moved import MOVED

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
    assert {f"rls_forgetting.{path}" for path in MOVED} <= set(NAMES)
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("rls_forgetting.aircraft.absent")
