"""One axis's controller: a design, inside its limits and under its supervisor."""

import math
from collections import Counter
from collections.abc import Sequence

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import SECOND, State, usable
from rls_forgetting.control.design import ControlInputs, new_design
from rls_forgetting.control.model import Model
from rls_forgetting.control.reference import Reference, ReferenceModel
from rls_forgetting.control.supervisor import Mode, Supervisor
from rls_forgetting.learning.method import Estimate
from rls_forgetting.learning.screen import Order, Timeline
from rls_forgetting.learning.whitened import LONG_STEP
from rls_forgetting.parameters.sections.controller import ControllerSettings
from rls_forgetting.parameters.spec import Settings

__all__ = ["Controller", "Mode"]

# A longer silence counts as this many seconds, so that no gap lets the command jump.
LONGEST_STEP = 0.25
# Seconds of a silence through which the reference model moves on.
LONGEST_GAP = 2.0
# Seconds: over which a takeover fades in, and the other pilot's trim and our own are averaged.
TAKEOVER, THEIR_TRIM, OLD = 0.25, 2.5, 3.0
# On the ground the reference is followed only within this many radians of the aircraft.
GROUND_PULL = 0.15
# The first probe follows the reference only within this many radians of where it began.
PROBE_PULL = 0.2


class Controller:
    """Answers each usable state with a finite command inside the limits."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings = ControllerSettings.of(settings)
        self._axis = AXES[settings.axis]
        self.reference = 0.0
        """The reference behind the last command."""
        self.skipped: Counter[str] = Counter()
        self.commands = 0
        self.saturated = 0
        self.refused_estimates = 0
        self.model = Model(settings)
        self._reference = Reference(settings)
        self._supervisor = Supervisor(settings, self.model)
        self._design = new_design(settings)
        self._now = ControlInputs(State(0, 0.0, 0.0, 0.0), 0.0, 0.0, ReferenceModel(), self.model)
        self._timeline = Timeline()
        self._first_stamp = self._estimate_stamp = 0
        self._command: float | None = None
        self._in_charge = False
        self._their_trim: float | None = None
        self._offset = self._old_integral = self._watched = self._elapsed = 0.0

    @property
    def mode(self) -> Mode:
        """What it is doing."""
        return self._supervisor.mode

    @property
    def fault(self) -> str | None:
        """Why it has given up, if it has."""
        return self._supervisor.fault

    @property
    def warnings(self) -> dict[str, str]:
        """What is wrong now, short of a fault: a sentence under each key."""
        found = self._supervisor.warnings()
        settings, model = self._settings, self.model
        plain = model.terms and not model.unbiased and not settings.probe
        if plain and settings.design == "follow" and settings.adaptive:
            found["plain_estimate"] = (
                "follow flies on an estimate by method: plain, whose low L raises the gains; "
                "set the estimator's method to whitened"
            )
        return found

    @property
    def model_angle(self) -> float:
        """The reference model's angle one lag ago, which is where the aircraft should be now."""
        return self._now.reference_model.late_angle

    def configure(self, settings: Settings) -> None:
        """Take new live settings."""
        settings, before = ControllerSettings.of(settings), self._settings
        self._settings = self._reference.settings = self._supervisor.settings = settings
        self.model.configure(settings)
        self._design.configure(settings)
        if (settings.design, settings.wrap) != (before.design, before.wrap):
            self._in_charge = False  # it takes over again, without a jump

    def engage(self, engaged: bool) -> None:
        """Say whether the commands are being flown."""
        self._supervisor.engaged = engaged

    def probe(self) -> str:
        """Begin a probe, or return why not. The learner is to `refresh` as the mode changes."""
        if self.mode is not Mode.FLYING:
            return f"a probe needs the mode flying, and it is {self.mode.value}"
        if not self.model.unbiased:
            return "a probe needs an estimator with method: whitened"
        self._supervisor.probe_due = True
        return ""

    def reset(self) -> None:
        """Clear the fault, and take over afresh."""
        self._supervisor.reset()
        self.model.forget_side()
        self._in_charge = False

    def estimate_age(self) -> float | None:
        """Return the seconds between the newest state and the estimate in use, if there is one."""
        if not self.model.terms:
            return None
        newest = self._timeline.newest
        return 0.0 if newest is None else abs(newest - self._estimate_stamp) / SECOND

    def take_reference(self, roll: float) -> bool:
        """Follow this angle from now on, in place of the square wave. False if it is unusable."""
        return self._reference.take(roll)

    def take_estimate(
        self,
        stamp: int,
        terms: Sequence[str],
        theta: Sequence[float],
        std: Sequence[float] = (),
        lag: float = math.nan,
        rate_limit: float = math.inf,
    ) -> None:
        """Use this estimate from now on, unless it is malformed, non-finite or stale."""
        stale = (
            stamp < self._estimate_stamp
            and abs((self._timeline.newest or 0) - stamp) > self._settings.estimate_timeout * SECOND
        )
        if not stale and self.model.take(Estimate(terms, theta, std, lag, rate_limit)):
            self._estimate_stamp = stamp
        else:
            self.refused_estimates += 1

    def command(self, state: State) -> float | None:
        """Return the command for this state, or None for a state that must not be answered."""
        if (own := self._axis.view(state)) is None or not usable(own.roll, own.rate):
            self.skipped["malformed" if own is None else "non_finite"] += 1
            return None
        previous_stamp, settings = self._timeline.newest, self._settings
        order = self._timeline.place(own.stamp, live=settings.wrap)
        if order is Order.LATE:
            self.skipped["out_of_order"] += 1
            return None
        if order is Order.REPEATED and self._command is not None:
            return _clip(self._command, 0.0, settings.aileron_limit)
        if previous_stamp is None or order is Order.RESTARTED:
            self._first_stamp = previous_stamp = own.stamp
        self._elapsed = min(max(own.stamp - previous_stamp, 0) / SECOND, LONGEST_GAP)
        self.reference = self._reference.at(own.stamp - self._first_stamp)

        if self.model.along < 0.0 and not (settings.effectiveness or self._supervisor.has_flown):
            self.model.forget_side()  # a sign that it found, and has not flown on, may change
        now = self._inputs(own, min(self._elapsed, LONGEST_STEP))
        mode = self._supervisor.decide(now)
        if mode is Mode.STANDBY:
            self._command = self._stand_by(now)
        elif mode is not Mode.FAULT:
            self._command = self._fly(now, mode)
        if self.mode is Mode.FAULT:
            trim = self.model.trim if self._axis.holds_angle else 0.0
            self._command = self._limited(trim, now)
        self.commands += 1
        return self._command

    def _inputs(self, state: State, dt: float) -> ControlInputs:
        now, settings, model, supervisor = self._now, self._settings, self.model, self._supervisor
        angle, surface, reference = state.angle, state.surface, self.reference
        if settings.wrap:  # go the short way round, and see no leap at ±π
            angle += math.tau * round((now.state.angle - angle) / math.tau)
            turns = round((angle - reference) / math.tau)
            if self._design.supervised:
                reference += math.tau * turns
            else:  # `cancel` also uses the angle by itself
                angle -= math.tau * turns
        if not usable(surface):
            surface = self._command or 0.0
        if (angle, surface) != (state.angle, state.surface):
            state = State(state.stamp, angle, state.rate, surface).carrying(state.more)
        supervisor.detector.observe(state, dt, settings.reference_airspeed)
        now.state, now.dt, now.reference = state, dt, reference
        now.gap = dt > (LONG_STEP + 0.5) * max(now.step, 0.02)
        now.step += 0.05 * (min(dt, 3.0 * now.step) - now.step)
        now.speed = supervisor.detector.airspeed.ratio
        now.caution, now.backoff = supervisor.limit_cycle.caution, supervisor.resonance.backoff
        model.oscillating = supervisor.limit_cycle.swinging and self.mode is Mode.FLYING
        if self.mode is not Mode.FAULT:
            model.learn_trim(dt)
        return now

    def _stand_by(self, now: ControlInputs) -> float:
        """Echo whoever flies, and note the command that would hold the rate at zero."""
        state, model = now.state, self.model
        trim = state.surface
        if model.known:
            trim += min(model.damping, 0.0) * state.rate / (model.effectiveness * now.speed)
        if self._their_trim is None:
            self._their_trim, self._watched = trim, 0.0
        # A plain mean at first, or the first sample would count for seconds.
        self._watched = min(self._watched + now.dt, THEIR_TRIM)
        self._their_trim += (trim - self._their_trim) * now.dt / (self._watched + now.dt or 1.0)
        self._in_charge = False
        now.reference_model.start(state.angle, state.rate)
        return _clip(state.surface, 0.0, self._settings.aileron_limit)

    def _fly(self, now: ControlInputs, mode: Mode) -> float:
        settings, model, state, dt = self._settings, self.model, now.state, now.dt
        if not model.side:  # no sign yet, so no feedback: hold the trim that it was handed
            if self._their_trim is None:
                self._their_trim = state.surface
            now.reference_model.start(state.angle, 0.0)
            self._in_charge, demand = False, self._their_trim
        else:
            taking_over = not self._in_charge
            mid_probe = mode is Mode.PROBING and self._supervisor.probe.elapsed > 0.0
            if taking_over:
                self._take_over(now)
                if mid_probe:  # the rate and the surface are the probe's, not to be carried on
                    now.reference_model.start(state.angle, 0.0)
            if mode is Mode.PROBING and not self._supervisor.has_flown:  # the model is rough
                now.reference = _clip(now.reference, self._supervisor.probe_start, PROBE_PULL)
                now.caution *= 1.5
            if mode is Mode.GROUND:
                now.reference = _clip(now.reference, state.angle, GROUND_PULL)
            lag = settings.delay if settings.design == "pid" else model.lag
            # A reference that changed during a gap is taken to have changed in its middle.
            parts = 2 if now.gap else 1
            for _ in range(parts):
                span = 0.0 if taking_over else self._elapsed / parts
                now.reference_model.advance(span, now.reference, settings.kp, settings.kd, lag)
            if mode is Mode.GROUND:  # also undo what was wound up before the ground showed
                self._design.integral = self._old_integral
            self._old_integral += (self._design.integral - self._old_integral) * dt / OLD
            demand = self._design.command(now)
            if taking_over and self._command is not None and not mid_probe:
                self._offset = state.surface - demand
            elif self._offset:
                self._offset *= math.exp(-dt / TAKEOVER)
            demand += self._offset
        if mode is Mode.PROBING:
            demand += self._supervisor.probe.signal(now, settings.aileron_limit)
        command = self._limited(demand if math.isfinite(demand) else 0.0, now)
        if command != demand:
            self.saturated += 1
            self._design.limited(demand - command)
        self._supervisor.watch(now, command, closely=self._design.supervised or settings.wrap)
        return command

    def _take_over(self, now: ControlInputs) -> None:
        self._design = new_design(self._settings)
        self._design.integrate(self.model.trim if self._their_trim is None else self._their_trim)
        self._old_integral = self._design.integral
        gain, drift = self._axis.kinematics(now.state)
        now.reference_model.start(now.state.angle, gain * now.state.rate + drift)
        self._in_charge, self._their_trim, self._offset = True, None, 0.0

    def _limited(self, demand: float, now: ControlInputs) -> float:
        if rate_limit := self._settings.aileron_rate_limit:
            last = now.state.surface if self._command is None else self._command
            demand = _clip(demand, last, rate_limit * now.dt)
        return _clip(demand, 0.0, self._settings.aileron_limit)


def _clip(value: float, centre: float, reach: float) -> float:
    return min(max(value, centre - reach), centre + reach)
