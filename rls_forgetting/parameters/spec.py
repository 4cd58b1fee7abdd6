"""What a parameter is, and how the text people type becomes its value."""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal

from rls_forgetting.errors import InputError, nearest

Settings = Mapping[str, Any]
"""Every parameter of one node, checked and with its defaults filled in. Never changed in place."""

Kind = Literal["bool", "int", "float", "text", "floats", "names"]
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
# The most values in a list, and characters in one value. No path on Linux is longer.
LONGEST_LIST, LONGEST_TEXT = 10_000, 4096


@dataclass(frozen=True)
class Parameter:
    """One parameter. Validation, the ROS descriptor and the manual all come from this."""

    name: str
    kind: Kind
    default: Any
    """None where the table works it out from other parameters."""
    meaning: str
    low: float = -1e9
    high: float = 1e9
    choices: tuple[str, ...] = ()
    live: bool = False

    @property
    def allowed(self) -> str:
        """The range, in words."""
        if self.choices:
            return ("any of " if self.kind == "names" else "one of ") + ", ".join(self.choices)
        if self.kind in ("int", "float", "floats"):
            return ("each " if self.kind == "floats" else "") + f"{self.low:g} to {self.high:g}"
        return "true or false" if self.kind == "bool" else "any text"

    def parse(self, value: Any) -> Any:
        """Return the value in this parameter's own type, or raise InputError with the reason.

        >>> Parameter("theta0", "floats", (), "").parse("[0, 1e-3]")
        (0.0, 0.001)
        """
        if self.kind == "floats":
            return tuple(self._number(item) for item in self._items(value))
        if self.kind == "names":
            return tuple(self._text(item) for item in self._items(value))
        self._check_length(value)
        if self.kind == "text":
            return self._text(value)
        if self.kind == "bool":
            word = {"1": "true", "0": "false"}.get(str(value), str(value)).strip().lower()
            if word not in _TRUTH:
                raise InputError(f"{self.name}: must be true or false, not {value!r:.200}")
            return _TRUTH[word]
        number = self._number(value)
        if self.kind == "int" and not number.is_integer():
            raise InputError(f"{self.name}: must be a whole number, not {value!r:.200}")
        return int(number) if self.kind == "int" else number

    def _check_length(self, value: Any) -> None:
        if isinstance(value, str) and len(value) > LONGEST_TEXT:
            raise InputError(f"{self.name}: is longer than {LONGEST_TEXT} characters, the limit")
        if isinstance(value, list) and len(value) > 8:
            raise InputError(f"{self.name}: must be one value, not a list of {len(value)}")

    def _number(self, value: Any) -> float:
        try:
            number = math.nan if isinstance(value, bool | bytes) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            hint = "; use a decimal point" if re.fullmatch(r"-?\d+,\d+", str(value)) else ""
            raise InputError(f"{self.name}: must be a finite number, not {value!r:.200}{hint}")
        if not self.low <= number <= self.high:
            raise InputError(f"{self.name}: must be {self.low:g} to {self.high:g}, not {number:g}")
        return number

    def _text(self, value: Any) -> str:
        if not isinstance(value, str):
            raise InputError(f"{self.name}: must be text ({self.allowed}), not {value!r:.200}")
        if not self.choices:
            try:
                if b"\0" not in os.fsencode(value):
                    return value
            except UnicodeError:
                pass
            raise InputError(
                f"{self.name}: {value!r:.200} has a character that no name or path can have"
            )
        choice = value.strip().lower().replace("-", "_")
        if choice not in self.choices:
            raise InputError(
                f"{self.name}: must be {self.allowed}, not {value!r:.200}; "
                f"did you mean {nearest(choice, self.choices)!r}?"
            )
        return choice

    def _items(self, value: Any) -> list[Any]:
        if isinstance(value, str):
            inside = value.strip().removeprefix("[").removesuffix("]").strip().removesuffix(",")
            value = [item.strip(" \t\n'\"") for item in inside.split(",")] if inside else []
        items = list(islice(value, LONGEST_LIST + 1)) if isinstance(value, Iterable) else [value]
        if len(items) > LONGEST_LIST:
            raise InputError(f"{self.name}: has more than {LONGEST_LIST:,} values, the limit")
        for item in items:
            self._check_length(item)
        return items


class Table:
    """The parameters of one node. `complete` fills in derived defaults and checks combinations."""

    def __init__(
        self,
        node: str,
        parameters: Iterable[Parameter],
        complete: Callable[[dict[str, Any]], None] | None = None,
    ) -> None:
        self.node = node
        self.parameters = {parameter.name: parameter for parameter in parameters}
        self._complete = complete

    def find(self, name: str) -> Parameter:
        """Return the parameter, or raise InputError with the nearest name."""
        if name not in self.parameters:
            raise InputError(
                f"{name:.200}: the {self.node} has no such parameter; "
                f"did you mean {nearest(name[:200], self.parameters)!r}?"
            )
        return self.parameters[name]

    def resolve(self, given: Mapping[str, Any] | None = None) -> Settings:
        """Return all the node's settings from those given."""
        settings = {name: parameter.default for name, parameter in self.parameters.items()}
        for name, value in (given or {}).items():
            settings[name] = self.find(name).parse(value)
        if self._complete:
            self._complete(settings)
        return settings
