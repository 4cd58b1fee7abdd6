"""What a control design is."""

import importlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import State
from rls_forgetting.control.model import Model
from rls_forgetting.control.wanted import Wanted
from rls_forgetting.parameters.sections.controller import ControllerSettings


@dataclass
class Moment:
    """What a design is given at each state."""

    state: State
    """As the axis sees it, with an angle that does not wrap."""
    dt: float
    reference: float
    wanted: Wanted
    model: Model
    speed: float = 1.0
    """The airspeed over its reference."""
    caution: float = 1.0
    """Tune the feedback as if the lag were this many times as long."""


class Design(ABC):
    """Turns a moment into a command. The `Controller` limits that, and supervises."""

    supervised: ClassVar[bool] = True
    """It follows the wanted response closely enough for a departure to mean a fault."""

    def __init__(self, settings: ControllerSettings) -> None:
        self.axis = AXES[settings.axis]
        self.integral = 0.0
        """The part of the command that holds the trim."""
        self._added = 0.0
        self.configure(settings)

    def configure(self, settings: ControllerSettings) -> None:
        """Take new live settings."""
        self.settings = settings

    @abstractmethod
    def command(self, now: Moment) -> float:
        """Return the command, before any limit."""

    def limited(self, excess: float) -> None:
        """Learn by how much the last command passed its limits, and wind nothing up into them."""
        if excess * self._added > 0.0:
            self.integral -= self._added

    def integrate(self, amount: float) -> float:
        """Add to the integral, within 0.8 of the limit, and return it."""
        reach, before = 0.8 * self.settings.aileron_limit, self.integral
        self.integral = min(max(before + amount, -reach), reach)
        self._added = self.integral - before
        return self.integral


def new_design(settings: ControllerSettings) -> Design:
    """Return the design that the settings name. An axis without an angle is only ever damped."""
    name = settings.design if AXES[settings.axis].holds_angle else "damper"
    kind: type[Design] = getattr(importlib.import_module(f"{__package__}.{name}"), name.title())
    return kind(settings)
