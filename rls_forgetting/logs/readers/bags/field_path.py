"""Reaches into a message by a path such as `twist.angular.x` or `data[0]`."""

import re
from collections.abc import Callable
from typing import Any

_STEP = re.compile(r"\.?(\w+)|\[([^\]]+)\]")
_PATH = re.compile(r"\w+(?:\.\w+|\[[^\]]+\])*")


def getter(path: str) -> Callable[[Any], Any]:
    """A function that follows a path. `position[roll]` looks the index up in the message's names.

    It raises AttributeError, IndexError, TypeError or ValueError if a message lacks the path.
    """
    if not _PATH.fullmatch(path):
        raise ValueError(path)
    steps = _STEP.findall(path)

    def get(message: Any) -> Any:
        value = message
        for attribute, index in steps:
            if attribute:
                value = getattr(value, attribute)
            else:
                value = value[int(index) if index.isdigit() else message.name.index(index)]
        return value

    return get
