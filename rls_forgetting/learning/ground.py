"""Tells flight from the ground, by the autopilot's word, the airspeed, or the motion alone.

On its wheels an aircraft keeps its angle, whatever the surface does. So the rate that the model
expects from the commands is set beside the measured one, both without their steady parts.
"""

import math
from typing import NamedTuple

from rls_forgetting.aircraft.axes import Axis
from rls_forgetting.aircraft.state import State
from rls_forgetting.learning.airspeed import Airspeed
from rls_forgetting.learning.method import Estimate

# Radians that landing gear does not give. The aircraft has moved when its angle spans this.
FREE_PLAY = 0.08
# Without an airspeed, it counts as flying for this many seconds after it moved.
LATELY = 5.0
# Time constants: of the steady part, of the gyro's filter, and of the powers that are compared.
STEADY, SMOOTH, WINDOW = 1.0, 0.05, 0.4
# A rate under this share of the expected one, for this many seconds beyond the lag, is no answer.
NO_ANSWER, PATIENCE = 0.15, 0.3
# But a rate that keeps in step with the surface is an answer down to this share: the model may be
# only a guess.
FAINT_ANSWER = 0.03
# A guess of L may be three times too high.
LEAST_SURE = 1 / 3
# In rad/s: the least expected rate that counts as a question, and the least motion there can be.
QUESTION, RESOLUTION = 0.05, 0.002
DRIFT = 0.004
# The most RMS rate that bumps give: while taxiing, and on a take-off or landing run.
BUMPS, FAST_BUMPS = 0.15, 0.05
# Seconds between looks at the motion.
PACE = 0.016


class Response(NamedTuple):
    """How the aircraft answers its surface in flight."""

    damping: float
    effect: float
    lag: float
    stiffness: float = 0.0
    """The coefficient of the angle, as from a stabiliser."""
    sure: float = 1.0
    """The share of that answer which is certain."""

    @classmethod
    def of(cls, estimate: Estimate, axis: Axis) -> "Response":
        """Return the least that this estimate lets one expect: a guess may be far too lively."""
        terms, theta, std, lag = estimate
        value, doubt = dict(zip(terms, theta, strict=True)), dict(zip(terms, std, strict=False))
        effect = value.get(axis.surface, 0.0)  # one that is not learned has nothing to unlearn
        sure = max(1.0 - doubt.get(axis.surface, 0.0) / (abs(effect) or 1.0), LEAST_SURE)
        damping = value.get("rate", 0.0) - doubt.get("rate", 0.0)
        return cls(damping, effect, lag, value.get(axis.name, 0.0), sure)


class Ground:
    """Give it every state, in order."""

    def __init__(self, axis: Axis) -> None:
        self.airspeed = Airspeed()
        self.told = ""
        """Why the state itself says that the aircraft is not flying, if it does."""
        self.flying = False
        """The state itself says that it is."""
        self.pinned = False
        """The surface moved and the aircraft did not, nor has it since."""
        self.unrelated = False
        """It moves, but not as the surface does: it is being carried or shaken."""
        self.still_for = math.inf
        self.answered_for = 0.0
        """Seconds for which it has moved as its surface would have it."""
        self._holds_angle = axis.holds_angle
        self._low, self._high = math.inf, -math.inf
        self._turned = self._last_rate = self._steady_rate = self._steady_surface = 0.0
        self._expected = self._swing = self._lagged = self._measured = 0.0
        self._expected_power = self._measured_power = self._agreement = self._noise_power = 0.0
        self._unanswered = self._unexplained = self._in_step_for = self._waited = 0.0

    @property
    def idle(self) -> bool:
        """Whether there is no motion above the gyro's noise, or none that only flight explains."""
        quiet = self._measured_power < self._noise_power + RESOLUTION * RESOLUTION
        return quiet or (self.still_for > LATELY and not self.flying)

    @property
    def held(self) -> bool:
        """Whether it is `pinned`, and has not begun to drift as a flying aircraft would."""
        least = max(4.0 * self._noise_power, NO_ANSWER * NO_ANSWER * self._expected_power)
        return self.pinned and not self.flying and self._measured_power < least + DRIFT * DRIFT

    def observe(self, state: State, dt: float, reference: float, model: Response) -> None:
        """Take a state, with the reference airspeed and a model of the aircraft in flight."""
        airspeed = self.airspeed
        if state.more:
            airspeed.observe(state, dt, reference)
            airborne = state.more.get("airborne")
            slow = "the airspeed is too low" if airspeed.too_slow else ""
            self.told = "the autopilot reports no flight" if airborne == 0.0 else slow
            self.flying = not self.told and (airspeed.flying or airborne == 1.0)
        self._waited += dt
        first = self._low > self._high
        if self._waited < PACE and not first:
            return
        dt, self._waited = self._waited, 0.0
        _, angle, rate, surface, _ = state
        if not self._holds_angle:  # a heading changes on the ground too, so the bank stands in
            self._turned += (rate - self._steady_rate - self._turned / STEADY) * min(dt, STEADY)
            angle = state.more.get("roll", 0.0) + self._turned
        if first:
            self._steady_surface = surface
            self._last_rate = self._steady_rate = rate
        self.still_for += dt
        self._low, self._high = min(self._low, angle), max(self._high, angle)
        if self._high - self._low > FREE_PLAY:
            self._low = self._high = angle
            self.still_for, self.pinned = 0.0, False
        self._compare(rate, surface, dt, model)

        expected, measured = self._expected_power, self._measured_power
        asked = expected > QUESTION * QUESTION
        bumps = FAST_BUMPS if self.flying else BUMPS
        mute = asked and measured < min((NO_ANSWER * model.sure) ** 2 * expected, bumps * bumps)
        shared = self._agreement * self._agreement
        faintest = max(FAINT_ANSWER * FAINT_ANSWER * expected, self._noise_power)
        in_step = shared > 0.5 * expected * measured and measured > faintest
        self._in_step_for = self._in_step_for + dt if in_step else 0.0
        self._unanswered = self._unanswered + dt if mute and self.still_for and not in_step else 0.0
        self.pinned |= self._unanswered > PATIENCE + model.lag
        self.pinned &= self._in_step_for <= STEADY

        apart = shared < 0.25 * expected * measured and abs(self._agreement) < NO_ANSWER * expected
        self._unexplained = self._unexplained + dt if asked and apart else 0.0
        follows = shared > 0.6 * expected * measured and self.still_for < STEADY
        self.answered_for = self.answered_for + dt if follows else 0.0
        if self.flying or self.answered_for > 1.5 * WINDOW:
            self.unrelated = False
        elif self._unexplained > PATIENCE + model.lag:
            self.unrelated = True

    def _compare(self, rate: float, surface: float, dt: float, model: Response) -> None:
        damping, effect, lag, stiffness, _ = model
        slow, quick, share = dt / (STEADY + dt), dt / (SMOOTH + dt), dt / (WINDOW + dt)
        self._steady_rate += (rate - self._steady_rate) * slow
        self._steady_surface += (surface - self._steady_surface) * slow
        self._lagged += (surface - self._steady_surface - self._lagged) * dt / (SMOOTH + lag + dt)
        spring, decay = max(-stiffness, 0.0), max(-damping, 1.0)
        push = effect * self._lagged - spring * self._swing
        self._expected = expected = (self._expected + push * dt) / (1 + (decay + spring * dt) * dt)
        self._swing = self._swing + expected * dt if spring else 0.0
        self._measured = measured = (
            self._measured + (rate - self._steady_rate - self._measured) * quick
        )
        self._expected_power += (expected * expected - self._expected_power) * share
        self._measured_power += (measured * measured - self._measured_power) * share
        self._agreement += (expected * measured - self._agreement) * share
        # Six times the power that white noise with such steps leaves after the filter.
        step, self._last_rate = rate - self._last_rate, rate
        self._noise_power += (1.5 * quick * step * step - self._noise_power) * share
