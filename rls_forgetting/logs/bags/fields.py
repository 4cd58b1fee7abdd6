"""Decode ROS messages and list the numbers in them."""

import dataclasses
import functools
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from rosbags.typesys import Stores, TypesysError, get_types_from_idl, get_types_from_msg
from rosbags.typesys import get_typestore as new_typestore
from rosbags.typesys.store import Typestore

from rls_forgetting.logs.bags.definitions import definitions_of
from rls_forgetting.logs.bags.salvage import Topic
from rls_forgetting.logs.bags.wire import Layout

LISTED_ELEMENTS = 32
_NUMBERS = (int, float, np.number, np.bool_)
_standard_types = functools.cache(new_typestore)


def decoder(topic: Topic, ros1: bool) -> Callable[[bytes], Any] | None:
    """A function from bytes to a message, or None for a custom type with no definition."""
    if not _stores(topic, ros1):
        return None
    return lambda data: _decoded(topic, data, ros1)[1]


def layout_of(topic: Topic, data: bytes, ros1: bool) -> Layout | None:
    """Where the numbers lie in a message, or None if it cannot be decoded."""
    try:
        return Layout(_decoded(topic, data, ros1)[0].fielddefs, topic.msgtype, data, ros1)
    except Exception:  # Damaged bytes can fail anywhere in the generated parser.
        return None


def is_number(value: object) -> bool:
    """Whether a field holds one number."""
    return isinstance(value, _NUMBERS)


def is_quaternion(value: object) -> bool:
    """Whether a field is a geometry_msgs/Quaternion or shaped like one."""
    return all(hasattr(value, axis) for axis in "xyzw")


def numeric_paths(message: Any, prefix: str = "") -> Iterator[str]:
    """The paths of a message's numbers, without its header, constants and long arrays."""
    names = message.name if message.__msgtype__.endswith("/JointState") else None
    for field in dataclasses.fields(message):
        name, value = field.name, getattr(message, field.name)
        if (
            name in ("header", "stamp", "layout", "timestamp", "timestamp_sample", "unread")
            or name.isupper()
            or "covariance" in name
        ):
            continue
        if is_number(value):
            yield prefix + name
        elif dataclasses.is_dataclass(value):
            yield from numeric_paths(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | list) and len(value) <= LISTED_ELEMENTS:
            for index, item in zip(names or range(len(value)), value, strict=False):
                if is_number(item):
                    yield f"{prefix}{name}[{index}]"
                elif dataclasses.is_dataclass(item):
                    yield from numeric_paths(item, f"{prefix}{name}[{index}].")


def _decoded(topic: Topic, data: bytes, ros1: bool) -> tuple[Typestore, Any]:
    """A message, and the first of its possible definitions that fits it."""
    *earlier, last = _stores(topic, ros1)
    for store in earlier:
        with suppress(Exception):
            return store, store.deserialize_cdr(data, topic.msgtype)
    return last, (last.deserialize_ros1 if ros1 else last.deserialize_cdr)(data, topic.msgtype)


def _stores(topic: Topic, ros1: bool) -> list[Typestore]:
    """The bag's own definition of a topic's type, or else ROS's, or else those listed here."""
    if own := _own_types(topic):
        return [own]
    if listed := [] if ros1 else definitions_of(topic.msgtype):
        return [s for text in listed if (s := _own_types(topic._replace(definition=text)))]
    standard = _standard_types(Stores.ROS1_NOETIC if ros1 else Stores.LATEST)
    return [standard] if topic.msgtype in standard.fielddefs else []


@functools.lru_cache(maxsize=256)
def _own_types(topic: Topic) -> Typestore | None:
    """The types that the bag defines for a topic. One store each, as definitions may clash."""
    if not topic.definition:
        return None
    store = new_typestore(Stores.EMPTY)
    try:
        if parts := re.split(r"={80}\nIDL: .*\n", topic.definition)[1:]:
            types = {k: v for part in parts for k, v in get_types_from_idl(part).items()}
        elif re.search(r"^\s*module \w+", topic.definition, re.MULTILINE):
            types = get_types_from_idl(topic.definition)
        else:
            types = get_types_from_msg(topic.definition, topic.msgtype)
        store.register(types)
        store.get_msgdef(topic.msgtype)
    except (TypesysError, KeyError):
        return None
    return store
