"""Typed settings. A `Section` declares each of one node's parameters once, as an attribute."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from operator import itemgetter, setitem
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from rls_forgetting.parameters.spec import Kind, Parameter, Table

T = TypeVar("T")
S = TypeVar("S", bound="Section")


class Setting(property, Generic[T]):
    """One parameter. Its ROS name is the attribute's, unless `name` gives a dotted one."""

    def __init__(self, kind: Kind, default: T | None, meaning: str, **options: Any) -> None:
        self.parameter = Parameter(options.pop("name", ""), kind, default, meaning, **options)

    def __set_name__(self, owner: type, attribute: str) -> None:
        name = self.parameter.name or attribute
        self.parameter = replace(self.parameter, name=name)
        # Settings are read on every sample, and this way a read runs no Python.
        super().__init__(itemgetter(name), lambda section, value: setitem(section, name, value))

    if TYPE_CHECKING:

        def __get__(self, section: Any, owner: type | None = None) -> T: ...  # type: ignore[override]

        def __set__(self, section: "Section", value: T) -> None: ...


def number(default: float | None, meaning: str, **options: Any) -> Setting[float]:
    """Declare a float. The options are `Parameter`'s: `name`, `low`, `high`, `choices`, `live`."""
    return Setting("float", default, meaning, **options)


def whole(default: int, meaning: str, **options: Any) -> Setting[int]:
    """Declare an integer."""
    return Setting("int", default, meaning, **options)


def flag(default: bool, meaning: str, **options: Any) -> Setting[bool]:
    """Declare a truth value."""
    return Setting("bool", default, meaning, **options)


def text(default: str | None, meaning: str, **options: Any) -> Setting[str]:
    """Declare a text, or with `choices` one of them."""
    return Setting("text", default, meaning, **options)


def numbers(default: Iterable[float], meaning: str, **options: Any) -> Setting[tuple[float, ...]]:
    """Declare a list of floats."""
    return Setting("floats", tuple(default), meaning, **options)


def names(default: Iterable[str], meaning: str, **options: Any) -> Setting[tuple[str, ...]]:
    """Declare a list of texts."""
    return Setting("names", tuple(default), meaning, **options)


class Section(dict[str, Any]):
    """One node's settings. Read them as attributes; it is also a mapping by the ROS names."""

    declared: ClassVar[dict[str, Parameter]]

    def __init_subclass__(cls) -> None:
        found = (v for kind in cls.__mro__ for v in vars(kind).values() if isinstance(v, Setting))
        cls.declared = {}
        for setting in found:
            cls.declared.setdefault(setting.parameter.name, setting.parameter)

    @classmethod
    def of(cls: type[S], settings: Mapping[str, Any]) -> S:
        """Return settings that were resolved earlier as this type. Absent ones get the default."""
        if isinstance(settings, cls):
            return settings
        return cls({name: p.default for name, p in cls.declared.items()} | dict(settings))

    @classmethod
    def table(cls: type[S], node: str, **defaults: Any) -> "SectionTable[S]":
        """Return the table of a node with these settings, and some defaults of its own."""
        return SectionTable(node, cls, defaults)

    def complete(self) -> None:
        """Fill in the defaults that follow from other settings, and check combinations."""


class SectionTable(Table, Generic[S]):
    """A `Table` that resolves to a `Section`."""

    def __init__(self, node: str, kind: type[S], defaults: Mapping[str, Any]) -> None:
        own = (
            replace(p, default=defaults.get(name, p.default)) for name, p in kind.declared.items()
        )
        super().__init__(node, own)
        self._kind = kind

    def resolve(self, given: Mapping[str, Any] | None = None) -> S:
        """Return all the node's settings from those given."""
        settings = self._kind(stated := super().resolve(given))
        settings.complete()
        for name, value in settings.items():
            if value is not stated[name]:  # a derived value out of range could not be loaded again
                self.parameters[name].parse(value)
        return settings
