"""Follows the wanted response m: feed-forward from the estimate, feedback tuned to it and the lag.

    w = 0.6/T        k = min(0.38/T, 0.36·(w − b))        L⁺ = ±√(L² + 4σ²)
    c = k·(m₋ − x)    e = ṁ₋ + c − p        İ = k·max(0.5·w, −0.8·b − 0.45·w)·e/(L⁺·v²)
    command = (m̈ − b·v·ṁ − v²·others)/(L·v²) + (w·(e + lead) − b·v·c)/(L⁺·v²) + I

x is the angle, p the body rate, T the lag, m₋ the response one lag ago, and v the airspeed over
its reference. σ is the deviation of L, so the feedback is softer while L is in doubt.
The lead, 0.25·T·s/(1 + 0.3·T·s) on ṁ₋ − p, wins back phase that the lag costs.
`others` is the estimate's further terms, such as those of wing rock, and any positive damping.
"""

import math
from typing import NamedTuple

from rls_forgetting.control.designs.design import Design, Moment

LEAD, LEAD_FILTER = 0.25, 0.3
# m̈ leaps with the reference, so it is eased in over this share of the lag.
EASING = 0.1
# In 1/s: how fast the smoothed angle follows the measured one, and the drift what is left over.
ANGLE_BANDWIDTH, DRIFT_BANDWIDTH = 12.0, 3.0


class Gains(NamedTuple):
    """Of the rate loop and the angle loop in 1/s, and of the integral in 1/s²."""

    rate: float
    angle: float
    integral: float


def gains(damping: float, lag: float) -> Gains:
    """Return the feedback's gains for this damping, which is at most 0, and this lag."""
    w = 0.6 / lag
    k = min(0.38 / lag, 0.36 * (w - damping))
    # Where the aircraft's own damping outweighs w, the integral has that to push against.
    return Gains(w, k, k * max(0.5 * w, -0.8 * damping - 0.45 * w))


def wary(effectiveness: float, doubt: float) -> float:
    """Return L⁺."""
    return math.copysign(math.hypot(effectiveness, 2.0 * doubt), effectiveness)


class Follow(Design):
    """With `adaptive` off it flies the same law on the settings' damping and effectiveness."""

    _angle: float | None = None
    _drift = _last_rate = _slow_error = 0.0
    _push: float | None = None
    _adaptation: float | None = None

    def command(self, now: Moment) -> float:
        state, wanted, model, dt, v = now.state, now.wanted, now.model, now.dt, now.speed
        share, damping, effect = self._blended(now)
        b = min(damping, 0.0)
        lag = model.lag * now.caution
        w, k, integral_gain = gains(b / now.caution, lag)
        gain, drift = self.axis.kinematics(state)
        angle = self._smoothed(state.angle, gain * state.rate + drift, dt)
        drift += self._drift

        correction = k * (wanted.late_angle - angle) / gain
        rate_error = (wanted.late_rate - drift) / gain - state.rate
        self._slow_error += (self._slow_error - rate_error) * math.expm1(-dt / (LEAD_FILTER * lag))
        lead = LEAD / LEAD_FILTER * (rate_error - self._slow_error)
        error = rate_error + correction

        # The other terms are cancelled where the aircraft will be when this command acts.
        ahead = state.rate + wanted.rate - wanted.late_rate
        others = model.others(angle + wanted.angle - wanted.late_angle, ahead)
        others = share * others + (damping - b) * ahead / v
        behind = 0.0 if self._push is None else self._push - wanted.acceleration
        self._push = wanted.acceleration + behind * math.exp(-dt / (EASING * model.lag))
        forward = (self._push - b * v * (wanted.rate - drift)) / gain - v * v * others
        careful = v * v * wary(effect, share * model.doubt)
        integral = self.integrate(dt * integral_gain * error / careful)
        feedback = (w * (error + lead) - b * v * correction) / careful
        return forward / (v * v * effect) + feedback + integral

    def _blended(self, now: Moment) -> tuple[float, float, float]:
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

    def _smoothed(self, angle: float, rate: float, dt: float) -> float:
        """Return the angle without its noise, and note what part of its rate the gyro misses.

        That drift is a gyro's bias, or a turn where the state lacks the rest of the attitude.
        """
        if self._angle is None or dt * ANGLE_BANDWIDTH >= 1.0:
            expected = angle if self._angle is None else self._angle + dt * (rate + self._drift)
            self._angle, share = expected, 1.0
        else:
            self._angle += dt * (0.5 * (rate + self._last_rate) + self._drift)
            share = dt * ANGLE_BANDWIDTH
        step = share * (angle - self._angle)
        self._angle += step
        self._drift += step * DRIFT_BANDWIDTH
        self._last_rate = rate
        return self._angle
