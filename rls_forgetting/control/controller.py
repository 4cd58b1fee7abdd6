"""The indirect adaptive roll controller.

    δa = (Kp·(r − x₁) − Kd·x₂ − φ(x)ᵀθ̂) / L

It cancels the estimated dynamics, which leaves ẍ = Kp·(r − x) − Kd·ẋ. Without the last term,
and with L = `effectiveness`, it is the plain PD law of Shin and Lee's paper.
"""

import math
from collections import Counter
from collections.abc import Sequence

from rls_forgetting.aircraft.state import SECOND, State, usable
from rls_forgetting.aircraft.terms import TERMS, predict
from rls_forgetting.learning.timeline import Order, Timeline
from rls_forgetting.parameters.sections.controller import ControllerSettings
from rls_forgetting.parameters.spec import Settings

# A longer silence counts as this many seconds, so that no gap lets the command jump.
LONGEST_STEP = 0.25


class Controller:
    """Answers each usable state with a finite aileron command inside the limits."""

    def __init__(self, settings: Settings) -> None:
        self._settings = ControllerSettings.of(settings)
        self.reference = 0.0
        """The wanted roll behind the last command."""
        self.skipped: Counter[str] = Counter()
        self.commands = 0
        self.saturated = 0
        self.refused_estimates = 0
        self._timeline = Timeline()
        self._first_stamp = 0
        self._command: float | None = None
        self._external_reference: float | None = None
        self._adaptation = float(self._settings.adaptive)  # 0 is PD, 1 is the adaptive law
        self._terms: Sequence[str] = ()
        self._theta: Sequence[float] = ()
        self._estimate_stamp = 0

    def configure(self, settings: Settings) -> None:
        """Take new live settings."""
        self._settings = ControllerSettings.of(settings)

    def estimate_age(self) -> float | None:
        """Return the seconds between the newest state and the estimate in use, if there is one."""
        if not self._terms:
            return None
        newest = self._timeline.newest
        return 0.0 if newest is None else abs(newest - self._estimate_stamp) / SECOND

    def take_reference(self, roll: float) -> bool:
        """Follow this roll from now on, in place of the square wave. False if it is unusable."""
        if not usable(roll):
            return False
        self._external_reference = roll
        return True

    def take_estimate(self, stamp: int, terms: Sequence[str], theta: Sequence[float]) -> None:
        """Use this estimate from now on, unless it is malformed, non-finite or stale."""
        known = terms == self._terms or (
            len(set(terms)) == len(terms) and all(term in TERMS for term in terms)
        )
        stale = (
            stamp < self._estimate_stamp
            and abs((self._timeline.newest or 0) - stamp) > self._settings.estimate_timeout * SECOND
        )
        if known and 0 < len(terms) == len(theta) and usable(*theta) and not stale:
            self._estimate_stamp, self._terms, self._theta = stamp, terms, theta
        else:
            self.refused_estimates += 1

    def command(self, state: State) -> float | None:
        """Return the aileron for this state, or None for a state that must not be answered."""
        if not usable(state.roll, state.rate):
            self.skipped["non_finite"] += 1
            return None
        previous_stamp = self._timeline.newest
        order = self._timeline.place(state.stamp)
        if order is Order.LATE:
            self.skipped["out_of_order"] += 1
            return None
        if order is Order.REPEATED and self._command is not None:
            return _clip(self._command, 0.0, self._settings.aileron_limit)
        if previous_stamp is None or order is Order.RESTARTED:
            self._first_stamp = previous_stamp = state.stamp
        dt = min(max(state.stamp - previous_stamp, 0) / SECOND, LONGEST_STEP)

        self.reference = self._reference_at(state.stamp - self._first_stamp)
        self._blend(dt)
        wanted = self._law(state.roll, state.rate)
        self._command = self._limited(wanted, state, dt)
        self.commands += 1
        self.saturated += self._command != wanted
        return self._command

    def _law(self, roll: float, rate: float) -> float:
        settings = self._settings
        response = settings.kp * (self.reference - roll) - settings.kd * rate
        plain: float = response / settings.effectiveness
        if not self._adaptation:
            return plain
        dynamics = predict(self._terms, self._theta, roll, rate, 0.0)
        adaptive = (response - dynamics) / self._effectiveness()
        return self._adaptation * adaptive + (1.0 - self._adaptation) * plain

    def _effectiveness(self) -> float:
        """Return L: where estimated, on the side of `effectiveness` and away from zero."""
        nominal = self._settings.effectiveness
        if "aileron" not in self._terms:
            return nominal
        side = math.copysign(1.0, nominal)
        least = self._settings.min_effectiveness
        return side * max(side * self._theta[self._terms.index("aileron")], least)

    def _blend(self, dt: float) -> None:
        """Move between PD and the adaptive law gradually, so that switching causes no jump."""
        target = float(self._settings.adaptive)
        if self._command is None:
            self._adaptation = target
        elif self._adaptation != target:
            self._adaptation = _clip(target, self._adaptation, dt / self._settings.blend_time)

    def _limited(self, wanted: float, state: State, dt: float) -> float:
        if rate_limit := self._settings.aileron_rate_limit:
            last = self._command
            if last is None:
                last = state.aileron if usable(state.aileron) else 0.0
            wanted = _clip(wanted, last, rate_limit * dt)
        return _clip(wanted, 0.0, self._settings.aileron_limit)

    def _reference_at(self, elapsed: int) -> float:
        if self._external_reference is not None:
            return self._external_reference
        settings = self._settings
        if 0 < round(settings.reference_until * SECOND) <= elapsed:
            return 0.0
        period = round(settings.reference_period * SECOND)
        amplitude = settings.reference_amplitude
        return amplitude if 2 * (elapsed % period) < period else 0.0 - amplitude


def _clip(value: float, centre: float, reach: float) -> float:
    return min(max(value, centre - reach), centre + reach)
