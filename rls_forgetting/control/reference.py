"""The angle that is asked for: the newest one given, or until then a square wave."""

import math

from rls_forgetting.aircraft.state import SECOND, usable
from rls_forgetting.parameters.sections.controller import ControllerSettings


class Reference:
    """On a vehicle, where `wrap` is set, no angle is beyond ±π."""

    def __init__(self, settings: ControllerSettings) -> None:
        self.settings = settings
        self._given: float | None = None

    def take(self, angle: float) -> bool:
        """Ask for this angle from now on. False if it is unusable."""
        if not usable(angle) or (self.settings.wrap and abs(angle) > math.pi):
            return False
        self._given = angle
        return True

    def at(self, elapsed: int) -> float:
        """Return the reference, this many nanoseconds after the first state."""
        if self._given is not None:
            return self._given
        settings = self.settings
        if 0 < round(settings.reference_until * SECOND) <= elapsed:
            return 0.0
        period, amplitude = round(settings.reference_period * SECOND), settings.reference_amplitude
        return amplitude if 2 * (elapsed % period) < period else 0.0 - amplitude
