"""The control laws: model following, the paper's cancellation, a PID and a rate damper."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from rls_forgetting.aircraft.axes import AXES, next_alpha
from rls_forgetting.aircraft.state import State
from rls_forgetting.aircraft.terms import TERMS
from rls_forgetting.control.margins import LEAD_FILTER, gains, pid_gains
from rls_forgetting.control.model import Model
from rls_forgetting.control.reference import ReferenceModel
from rls_forgetting.parameters.sections.controller import ControllerSettings


@dataclass
class ControlInputs:
    """What a design is given at each state."""

    state: State
    """As the axis sees it, with an angle that does not wrap."""
    dt: float
    reference: float
    reference_model: ReferenceModel
    model: Model
    speed: float = 1.0
    """The airspeed over its reference."""
    caution: float = 1.0
    """Tune the feedback as if the lag were this many times as long."""
    backoff: float = 0.0
    """How far to lower the gains toward those of `pid`."""
    gap: bool = False
    """States were lost before this one."""
    step: float = 0.01
    """The usual seconds between states."""


class Design(ABC):
    """Turns the inputs into a command. The `Controller` limits that, and supervises."""

    supervised: ClassVar[bool] = True
    """It follows the reference model closely enough for a departure to mean a fault."""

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
    def command(self, now: ControlInputs) -> float:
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


class Cancel(Design):
    """The paper's law. It moves between PD and adaptation gradually, so a switch causes no jump.

        δa = (Kp·(r − x₁) − Kd·x₂ − φ(x)ᵀθ̂) / L

    It cancels the estimated dynamics, which leaves ẍ = Kp·(r − x) − Kd·ẋ. Without the last term,
    and with L = `effectiveness`, it is the plain PD law of Shin and Lee's paper.
    """

    supervised = False
    _adaptation: float | None = None  # 0 is PD, 1 is the adaptive law

    def command(self, now: ControlInputs) -> float:
        settings, model, angle, rate = self.settings, now.model, now.state.angle, now.state.rate
        target, reach = float(settings.adaptive), now.dt / settings.blend_time
        share = target if self._adaptation is None else self._adaptation
        self._adaptation = share = min(max(target, share - reach), share + reach)

        response = settings.kp * (now.reference - angle) - settings.kd * rate
        plain = response / (settings.effectiveness or model.effectiveness)
        if not share:
            return plain
        dynamics = 0.0
        for term, coefficient in zip(model.terms, model.estimate.theta, strict=True):
            if term:
                dynamics += coefficient * TERMS[term](angle, rate, 0.0)
        return share * ((response - dynamics) / model.effectiveness) + (1.0 - share) * plain


# m̈ jumps with the reference, so it is eased in over this share of the lag.
EASING = 0.1
# In 1/s: how fast the smoothed angle follows the measured one, and the drift what is left over.
ANGLE_BANDWIDTH, DRIFT_BANDWIDTH = 12.0, 3.0
# Physical: more radians than noise or drift put between the two, so a jump of the attitude.
ANGLE_JUMP = 0.04
# Of the fit of the gyro's lag: its memory in seconds, and the least ∫(quick rate)² dt in rad²/s.
GYRO_MEMORY, GYRO_FLOOR = 10.0, 0.005
# The lag that a rate limit adds: the share of the time that the servo needs to catch up, the lags
# for which that is remembered, and the most, in lags, which gives about the rate gain of `pid`.
LATE_SHARE, LATE_MEMORY, MOST_LATE = 0.8, 10.0, 1.5


def cautious(effectiveness: float, std: float) -> float:
    """Return L, enlarged by its standard deviation."""
    return math.copysign(math.hypot(effectiveness, std), effectiveness)


class Follow(Design):
    """Model following. With `adaptive` off it flies on the settings' damping and effectiveness.

        c = k·(m₋ − x)        e = ṁ₋ − p        İ = kᵢ·(e + c)/(L₁·v²)        L₁ = ±√(L² + σ²)
        command = ((m̈ − b·v·ṁ − v²·others)/L + (w·(e + c + lead) − b·v·c)/L₁)/v² + I

    x is the angle, p the body rate, m₋ the reference model one lag ago, and v the airspeed over its
    reference. w, k, kᵢ and the lead on e are from `margins.gains`. σ is the standard deviation of
    L, so the feedback is softer while L is uncertain. `others` is the estimate's further terms,
    such as those of wing rock or the short period, and any positive damping.
    """

    _angle: float | None = None
    _drift = _last_rate = _slow_error = _alpha = _late = 0.0
    _gyro_lag = _quick_rate = _quick_power = 0.0
    _horn: float | None = None
    _push: float | None = None
    _adaptation: float | None = None

    def command(self, now: ControlInputs) -> float:
        state, m, model, dt, v = now.state, now.reference_model, now.model, now.dt, now.speed
        share, damping, effect = self._blended(now)
        b = min(damping, 0.0)
        caution = max(now.caution, self._behind(now))
        lag = model.lag * caution
        w, k, integral_gain, lead = gains(
            b / caution, lag, self.settings.phase_margin, now.step, now.backoff
        )
        gain, drift = self.axis.kinematics(state)
        angle = self._smoothed(state.angle, gain * state.rate + drift, now)
        drift += self._drift

        # What a gyro's filter has added to the lag delays the measured rate, but not the aircraft.
        added = model.lag - self.settings.delay * (not self.settings.probe)
        early = max(min(self._gyro_lag, added, 0.5 * model.lag), 0.0)
        correction = k * (m.late_angle + early * m.late_rate - angle) / gain
        rate_error = (m.late_rate - drift) / gain - state.rate
        self._slow_error += (self._slow_error - rate_error) * math.expm1(-dt / (LEAD_FILTER * lag))
        lead *= (1.0 / LEAD_FILTER) * (rate_error - self._slow_error)
        error = rate_error + correction

        # The other terms are cancelled where the aircraft will be when this command acts.
        ahead = state.rate + m.rate - m.late_rate
        others = model.others(angle + m.angle - m.late_angle, ahead)
        if self.axis.name == "pitch" and "alpha" not in state.more:  # the short period
            stiffness = model.coefficient("alpha")
            self._alpha = next_alpha(self._alpha, (m.rate - drift) / gain, v, dt, stiffness)
            others += stiffness * self._alpha
        others = share * others + (damping - b) * ahead / v
        behind = 0.0 if self._push is None else self._push - m.acceleration
        self._push = m.acceleration + behind * math.exp(-dt / (EASING * model.lag))
        forward = (self._push - b * v * (m.rate - drift)) / gain - v * v * others
        careful = v * v * cautious(effect, share * model.flown_std)
        integral = self.integrate((now.step if now.gap else dt) * integral_gain * error / careful)
        feedback = (w * (error + lead) - b * v * correction) / careful
        return forward / (v * v * effect) + feedback + integral

    def _behind(self, now: ControlInputs) -> float:
        """Return the factor by which the servo's rate limit may have lately lengthened the lag.

        Gains that ignore it turn a large error into a lasting oscillation.
        """
        model, surface = now.model, now.state.surface
        if self._horn is None or math.isinf(model.rate_limit):
            self._horn = surface
        else:
            self._horn += min(
                max(surface - self._horn, -model.rate_limit * now.dt), model.rate_limit * now.dt
            )
        late = abs(surface - self._horn) / (model.rate_limit * model.lag)
        self._late = max(self._late * math.exp(-now.dt / (LATE_MEMORY * model.lag)), late)
        return min(max(LATE_SHARE * self._late, 1.0), MOST_LATE)

    def _blended(self, now: ControlInputs) -> tuple[float, float, float]:
        """Return the estimate's share in the model, and the damping and L that result."""
        settings, model = self.settings, now.model
        target = 1.0 if settings.adaptive or not settings.effectiveness else 0.0
        share = target if self._adaptation is None else self._adaptation
        if share != target:
            reach = now.dt / settings.blend_time
            share = min(max(target, share - reach), share + reach)
        self._adaptation = share
        if share == 1.0:
            return share, model.damping, model.effectiveness
        damping = share * model.damping + (1.0 - share) * settings.damping
        return share, damping, share * model.effectiveness + (1.0 - share) * settings.effectiveness

    def _smoothed(self, angle: float, rate: float, now: ControlInputs) -> float:
        """Return the angle without its noise, and note what part of its rate the gyro misses.

        That drift is a gyro's bias, or a turn where the state lacks the rest of the attitude. The
        gyro's lag behind the angle is fitted too, by recursive least squares.
        """
        if self._angle is None or now.gap:
            self._angle = angle
        else:
            dt, change, share = now.dt, rate - self._last_rate, min(now.dt * ANGLE_BANDWIDTH, 1.0)
            self._angle += dt * (rate - 0.5 * change + self._drift) + self._gyro_lag * change
            apart = min(max(angle - self._angle, -ANGLE_JUMP), ANGLE_JUMP)
            step = share * apart
            self._angle = angle - apart + step if abs(apart) < ANGLE_JUMP else angle
            self._drift += step * DRIFT_BANDWIDTH
            self._quick_rate = quick = (1.0 - share) * self._quick_rate + change
            self._quick_power += dt * (quick * quick - self._quick_power / GYRO_MEMORY)
            self._gyro_lag += dt * apart * quick / (self._quick_power + GYRO_FLOOR)
            self._gyro_lag = min(max(self._gyro_lag, 0.0), now.model.lag)
        self._last_rate = rate
        return self._angle


class Pid(Design):
    """An autopilot's cascade of an angle loop and a rate loop, with fixed gains.

        w = 0.42/T        k = min(0.35/T, 0.36·(w − b))
        c = k·(m₋ − x)    e = ṁ₋ + c − p        İ = 0.66·k·w·e/L
        command = ((m̈ − b·v·(ṁ + c) + w·e)/L + I)/v²

    m is the reference model and m₋ the same one lag T ago. b and L are `damping` and
    `effectiveness`.
    """

    def command(self, now: ControlInputs) -> float:
        state, m, lag, v = now.state, now.reference_model, self.settings.delay, now.speed
        b, effect = min(self.settings.damping, 0.0), self.settings.effectiveness
        gain, drift = self.axis.kinematics(state)
        w, k, integral_gain, _ = pid_gains(b, lag)
        correction = k * (m.late_angle - state.angle) - drift
        error = (m.late_rate + correction) / gain - state.rate
        integral = self.integrate(now.dt * integral_gain * error / effect)
        forward = (m.acceleration - b * v * (m.rate + correction)) / gain
        return ((forward + w * error) / effect + integral) / (v * v)


GRAVITY = 9.81
WASHOUT = 2.0  # seconds; long beside a Dutch roll's period over 2π


class Damper(Design):
    """A rate damper, with no integral and no reference.

        command = −w·washout(r − r₀)/(L₁·v²)

    r₀ is the yaw rate of a coordinated turn, where bank and airspeed are known; the washout takes
    care of any other steady rate. w and L₁ are as in `follow`. Under `pid`, L is the setting's.
    """

    _steady: float | None = None

    def command(self, now: ControlInputs) -> float:
        settings, model, more = self.settings, now.model, now.state.more
        rate, airspeed = now.state.rate, more.get("airspeed", 0.0)
        turn = GRAVITY * math.sin(more.get("roll", 0.0) % math.tau)
        if airspeed > 5.0 and math.isfinite(turn):
            rate -= turn / airspeed
        steady = rate if self._steady is None else self._steady
        self._steady = steady + (rate - steady) * now.dt / (WASHOUT + now.dt)
        effect = cautious(model.effectiveness, model.flown_std)
        if settings.effectiveness and (settings.design == "pid" or not settings.adaptive):
            effect = settings.effectiveness
        w = gains(0.0, model.lag * now.caution, backoff=now.backoff).rate
        return w * (self._steady - rate) / (effect * now.speed**2)


DESIGNS: dict[str, type[Design]] = {"cancel": Cancel, "follow": Follow, "pid": Pid}


def new_design(settings: ControllerSettings) -> Design:
    """Return the design that the settings name. An axis without an angle is only ever damped."""
    return (
        DESIGNS[settings.design](settings) if AXES[settings.axis].holds_angle else Damper(settings)
    )
