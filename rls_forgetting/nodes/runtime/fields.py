"""Message types and fields that the user names in parameters."""

import importlib
import math
import re
from collections.abc import Callable
from typing import Any

from rls_forgetting.aircraft.mix import parse_mix
from rls_forgetting.errors import InputError
from rls_forgetting.logs.bags.field_path import getter

# What MAVLink reports for a servo output that is not in use.
NO_PULSE = (0.0, 65535.0)
# An offset at least this large is the centre of a pulse in µs.
PULSE_CENTRE = 800.0


def message_type(parameter: str, name: str) -> type:
    """Return the class of a message such as `std_msgs/msg/Float64`."""
    if not (parts := re.fullmatch(r"(\w+)/(?:msg/)?([A-Z]\w*)", name.strip())):
        raise InputError(f"{parameter}: must be like std_msgs/msg/Float64, not {name!r}")
    try:
        kind: type = getattr(importlib.import_module(f"{parts[1]}.msg"), parts[2])
    except (ImportError, AttributeError):
        raise InputError(
            f"{parameter}: there is no message {name}; check the name, or install and source "
            f"the package {parts[1]}"
        ) from None
    return kind


def number_reader(parameter: str, kind: Any, text: str, offset: float) -> Callable[[Any], float]:
    """Return a function from a message to one field, or a mix of several; NaN for no value."""
    try:
        mix = parse_mix(text)
    except InputError as error:
        raise InputError(f"{parameter}: {error}") from None
    getters = {path: _tried(parameter, kind, path) for path in mix.channels}
    heaviest = max(map(abs, mix.weights.values()))
    centred = abs(offset - mix.offset) >= PULSE_CENTRE * heaviest
    # A difference of two pulses needs no centre, so there only the field can tell.
    fields = {path.partition("[")[0] for path in getters}
    types = kind.get_fields_and_field_types()
    pulses = (
        centred
        or "channels" in fields
        or (len(getters) > 1 and all("uint16" in types.get(field, "") for field in fields))
    )

    def read(message: Any) -> float:
        try:
            values = {path: float(get(message)) for path, get in getters.items()}
        except (AttributeError, IndexError, TypeError, ValueError):
            return math.nan
        if pulses and any(value in NO_PULSE for value in values.values()):
            return math.nan
        return float(mix.value(values.__getitem__))

    return read


def _tried(parameter: str, kind: Any, path: str) -> Callable[[Any], Any]:
    """Return a function that reads the field, having tried it on an empty message."""
    try:
        read = getter(path)
        if "[" in path:  # an empty message has no elements to try
            len(getter(path.partition("[")[0])(kind()))
        else:
            float(read(kind()))
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"{parameter}: {path!r} is not one number in a {kind.__name__}, whose fields are "
            f"{', '.join(kind.get_fields_and_field_types())}; write an element as data[0]"
        ) from None
    return read
