"""Tells flight from the ground, by the autopilot's flag, the airspeed and the motion.

On its wheels an aircraft keeps its angle, whatever the surface does. So the rate that the model
expects from the commands is compared with the measured one, both without their steady parts. One
that has been seen to fly stays in flight until there is evidence of a landing.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from rls_forgetting.aircraft.axes import ROLL, Axis
from rls_forgetting.aircraft.state import State
from rls_forgetting.learning.method import Estimate

# Physical: shares of the reference airspeed below which nothing flies, and above which it does.
TOO_SLOW, FLYING_SPEED = 0.4, 0.7
# Physical: the first of those in m/s, where there is no reference.
WALKING = 4.0
# The range of v. It bounds what a wrong airspeed can do to the gains.
SLOWEST, FASTEST = 0.5, 4.0
AIRSPEED_SMOOTHING = 0.1  # seconds


class Airspeed:
    """Follows a state's `airspeed`. `ratio` is v; without an airspeed or a reference it is 1."""

    def __init__(self) -> None:
        self.ratio = 1.0
        self.too_slow = False
        self.flying = False
        """Whether the airspeed alone says that the aircraft flies."""
        self.dropped = False
        """It has been too slow since a fall that no aircraft can make."""
        self._smooth: float | None = None

    def observe(self, measured: float, dt: float, reference: float) -> None:
        """Take an airspeed. One that is too slow to be in flight leaves `ratio` as it was."""
        before = measured if self._smooth is None else self._smooth
        self._smooth = speed = before + (measured - before) * dt / (AIRSPEED_SMOOTHING + dt)
        # The raw value decides, so that a pitot that drops to 0 never raises the gains.
        self.too_slow = min(speed, measured) < (TOO_SLOW * reference or WALKING)
        self.dropped = self.too_slow and (self.dropped or self.flying)
        self.flying = not self.too_slow and speed > FLYING_SPEED * reference > 0.0
        if reference and not self.too_slow:
            self.ratio = min(max(speed / reference, SLOWEST), FASTEST)


# A guess of L may be three times too high. A model with less than CLEAR certain is still a guess.
LEAST_CERTAIN, CLEAR = 1 / 3, 0.8


class Response(NamedTuple):
    """How the aircraft answers its surface in flight."""

    damping: float
    effect: float
    lag: float
    stiffness: float = 0.0
    """The coefficient of the angle, as from a stabiliser."""
    certain: float = LEAST_CERTAIN
    """The share of that answer which is left at one standard deviation."""

    @classmethod
    def of(cls, estimate: Estimate, axis: Axis) -> "Response":
        """Return the least that this estimate lets one expect."""
        terms, theta, stds, lag, _ = estimate
        value, std = dict(zip(terms, theta, strict=True)), dict(zip(terms, stds, strict=False))
        effect = value.get(axis.surface, 0.0)  # one that is not learned has nothing to unlearn
        certain = max(1.0 - std.get(axis.surface, 0.0) / (abs(effect) or 1.0), LEAST_CERTAIN)
        damping = value.get("rate", 0.0) - std.get("rate", 0.0)
        return cls(damping, effect, lag, value.get(axis.name, 0.0), certain)


# Physical: radians that landing gear does not give. The aircraft has moved when it turns by this.
FREE_PLAY = 0.08
# Physical: more radians of bank than an aircraft has on its wheels or its belly.
BANKED = 0.15
# Physical: more of a surface's travel than the slop of any linkage takes up.
MOST_SLOP = 0.2
# Physical: seconds that a run on the ground may last at flying speed.
GROUND_RUN = 8.0
# Seconds for which motion counts as recent, and for which `airborne` holds unless it is repeated.
LATELY, FLAG_LIFE = 5.0, 2.0
# Time constants: of the steady part, of the gyro's filter, and of the powers that are compared.
STEADY, SMOOTH, WINDOW = 1.0, 0.05, 0.4
# A rate under this share of the expected one, for this many seconds beyond the lag, is no answer.
NO_ANSWER, PATIENCE = 0.15, 0.3
# A rate that is in step with the surface is an answer down to this share.
FAINT_ANSWER = 0.03
# Physical, in rad/s: the least expected rate that is a test, a gyro's resolution, and its drift.
QUESTION, RESOLUTION, DRIFT = 0.05, 0.002, 0.004
# Physical: the most RMS rate that bumps give while taxiing, and on a take-off or landing run.
BUMPS, FAST_BUMPS = 0.15, 0.05
# Seconds between looks at the motion, and at the model.
PACE, MODEL_PACE = 0.016, 0.5
# A model is trusted when the aircraft has answered at this many further looks.
CONFIRMATIONS = 3


class FlightDetector:
    """Give it every state, in order. `model` returns the response that is expected now.

    The learner and the controller may be in different processes, so each has one, on these rules.
    """

    def __init__(self, axis: Axis, model: Callable[[], Response]) -> None:
        self.airspeed = Airspeed()
        self.grounded = ""
        """Why the aircraft is on the ground, if it is."""
        self.flown = False
        """It has been seen to fly, and not to land since."""
        self.reported = False
        """The airspeed or the autopilot says that it flies."""
        self.flag_refuted = False
        """The autopilot says that it does not fly, and it does."""
        self.pinned = False
        """The surface moved and the aircraft did not, nor has it since."""
        self.unrelated = False
        """It moves, but not as the surface does: it is being carried or shaken."""
        self.banked = False
        """It has been seen to fly, and is banked too far to have landed."""
        self.still_for = math.inf
        self.answered_for = 0.0
        """Seconds for which it has moved as its surface would have it."""
        self._axis, self._model = axis, model
        self.trusted: Response | None = None
        """The last model that the aircraft has gone on answering."""
        self._candidates: deque[Response] = deque()
        self._flag: float | None = None
        self._low, self._high = math.inf, -math.inf
        self._flag_age = self._fast_for = self._slow_for = self._model_age = self._free_at = 0.0
        self._turned = self._last_rate = self._steady_rate = self._steady_surface = 0.0
        self._expected = self._swing = self._lagged = self._measured = 0.0
        self._expected_power = self._measured_power = self._agreement = self._noise_power = 0.0
        self._unanswered = self._unexplained = self._in_step_for = self._waited = 0.0

    @property
    def idle(self) -> bool:
        """Whether there is no motion above the gyro's noise, or none that only flight explains."""
        quiet = self._measured_power < self._noise_power + RESOLUTION * RESOLUTION
        return quiet or (self.still_for > LATELY and not self.reported)

    @property
    def warnings(self) -> dict[str, str]:
        """The sensors that the flight contradicts."""
        found = {}
        if self.flown and self._slow_for > STEADY:
            found["airspeed"] = (
                "the airspeed reads too low for an aircraft that is flying, so the last good one "
                "is used; check the pitot"
            )
        if self.flag_refuted:
            found["airborne"] = "airborne is 0 while the aircraft flies, and is being ignored"
        return found

    def observe(self, state: State, dt: float, reference_airspeed: float) -> None:
        """Take a state, dt seconds after the last."""
        self._flag_age += dt
        if more := state.more:
            if math.isfinite(measured := more.get("airspeed", math.nan)):
                self.airspeed.observe(measured, dt, reference_airspeed)
            if "airborne" in more:
                self._flag, self._flag_age = more["airborne"], 0.0
        self._waited += dt
        if self._waited >= PACE or self.trusted is None:
            self._follow_motion(state, self._waited, self._trust(self._waited))
            self._waited = 0.0
        self.banked = self.flown and self._axis is ROLL and abs(math.sin(state.angle)) > BANKED
        self._decide(state.surface, dt)

    def _decide(self, surface: float, dt: float) -> None:
        airspeed = self.airspeed
        flag = self._flag if self._flag_age < FLAG_LIFE else None
        self._fast_for = self._fast_for + dt if airspeed.flying or flag == 1.0 else 0.0
        self._slow_for = self._slow_for + dt if airspeed.too_slow else 0.0
        answers = self.answered_for > STEADY and self._agreement > 0.0
        answers = answers and self._measured_power > 0.1 * self._expected_power
        fast = self._fast_for > GROUND_RUN and not self.pinned
        self.flag_refuted = flag == 0.0 and (self.flag_refuted or answers or fast)
        flagged = flag == 0.0 and not self.flag_refuted
        self.reported = not flagged and self._fast_for > 0.0
        self.flown |= answers or fast or airspeed.dropped or (self.reported and not self.still_for)

        least = max(4.0 * self._noise_power, NO_ANSWER * NO_ANSWER * self._expected_power)
        motionless = self._measured_power < least + DRIFT * DRIFT
        pushed = not self.flown or abs(surface - self._free_at) > MOST_SLOP
        stopped = airspeed.too_slow and not airspeed.dropped and self.still_for > LATELY
        if flagged:
            self.grounded = "the autopilot reports no flight"
        elif self.pinned and motionless and pushed and not (self.reported or self.banked):
            self.grounded = "the aircraft does not answer its surface, as on the ground"
        elif stopped and motionless:
            self.grounded = "the airspeed is too low"
        else:
            self.grounded = ""
        if self.grounded:
            self.flown = self.flag_refuted = airspeed.dropped = False

    def _trust(self, dt: float) -> Response:
        """Take a model once the aircraft has gone on answering: a landing soon spoils one."""
        self._model_age += dt
        if self.trusted is None or self._model_age >= MODEL_PACE:
            model, self._model_age = self._model(), 0.0
            if self.pinned or self.unrelated:
                self._candidates.clear()
            elif self.answered_for > WINDOW:
                self._candidates.append(model)
            if self.trusted is None or self.trusted.certain < CLEAR < model.certain:
                self.trusted = model
            elif len(self._candidates) > CONFIRMATIONS:
                self.trusted = self._candidates.popleft()
        return self.trusted

    def _follow_motion(self, state: State, dt: float, model: Response) -> None:
        _, angle, rate, surface, _ = state
        if not self._axis.holds_angle:  # a heading changes on the ground too, so the bank stands in
            self._turned += (rate - self._steady_rate - self._turned / STEADY) * min(dt, STEADY)
            angle = state.more.get("roll", 0.0) + self._turned
        if self._low > self._high:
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
        bumps = FAST_BUMPS if self.reported else BUMPS
        mute = asked and measured < min((NO_ANSWER * model.certain) ** 2 * expected, bumps * bumps)
        shared = self._agreement * self._agreement
        faintest = max(FAINT_ANSWER * FAINT_ANSWER * expected, self._noise_power)
        in_step = shared > 0.5 * expected * measured and measured > faintest
        self._in_step_for = self._in_step_for + dt if in_step else 0.0
        self._unanswered = self._unanswered + dt if mute and self.still_for and not in_step else 0.0
        self.pinned |= self._unanswered > PATIENCE + model.lag
        self.pinned &= self._in_step_for <= STEADY
        if not (self.pinned or self._unanswered):
            self._free_at = self._steady_surface

        apart = shared < 0.25 * expected * measured and abs(self._agreement) < NO_ANSWER * expected
        self._unexplained = self._unexplained + dt if asked and apart else 0.0
        follows = shared > 0.6 * expected * measured and self.still_for < STEADY
        self.answered_for = self.answered_for + dt if follows else 0.0
        if self.reported or self.answered_for > 1.5 * WINDOW:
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
