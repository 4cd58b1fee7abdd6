"""Incremental nonlinear dynamic inversion (INDI), the rival that `compare` flies beside ours.

    u = H·δ + (ν − H·ṗ)/(L·v²)        ν = m̈ + w·(ṁ₋ − p + k·(m₋ − x)) − b·v·(ṁ − H·ṁ₋)

It measures the acceleration ṗ by differencing the gyro, and adds to the surface δ what is missing
of the demanded acceleration ν. δ comes from a model of the servo, and one low-pass H acts on both,
so that they stay in step (Smeur, Chu and de Croon, JGCD 39(3), 2016). m is the reference model, and
m₋ the same one lag ago. The last term feeds forward the damping b, which the increment would find
only one lag late.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.servo import Servo
from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.control.controller import Controller
from rls_forgetting.control.reference import Reference, ReferenceModel
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.parameters.sections.controller import ControllerSettings
from rls_forgetting.parameters.sections.plant import PlantSettings
from rls_forgetting.parameters.spec import Settings

# The range searched for each of `Tuning`'s figures, in units of 1/lag. The corner ends at the top
# of its range, which the gyro's noise sets: on the rough-air benchmark, 1, 2 and 3 give 1.4, 1.7
# and 2.1 times the oracle PID's activity. The least k lets a steady angle error fade in five lags.
_RANGES = np.log([[0.02, 2.0], [0.02, 4.0], [0.2, 2.0]])
# As in an autopilot, the airspeed is smoothed over this many seconds, and is ignored below this
# share of the reference.
_SMOOTHING, _DEAD_PITOT = 0.1, 0.4


class Tuning(NamedTuple):
    """The corner of H, the rate loop's gain w and the angle loop's k, all in 1/s."""

    corner: Any
    rate: Any
    angle: Any


class LinearAxis(NamedTuple):
    """An axis's damping in 1/s, and its dead time, servo and sampling step in seconds."""

    damping: float
    dead_time: float
    servo: float
    step: float

    @property
    def lag(self) -> float:
        """The whole lag, of at least two steps, and the half step for which a command is held."""
        return max(self.dead_time + self.servo, 2.0 * self.step) + 0.5 * self.step

    @property
    def frequencies(self) -> Array:
        """In rad/s, from far below the loop's bandwidth to the Nyquist frequency."""
        return np.geomspace(0.01 / self.lag, math.pi / self.step, 200)


def sensitivity(tuning: Tuning, axis: LinearAxis) -> tuple[Any, Any]:
    """Return 1/(1 + the loop's gain) at the axis's frequencies, and whether the loop is stable."""
    s = 1j * axis.frequencies
    back, kept = np.exp(-s * axis.step), np.exp(-tuning.corner * axis.step)
    low_pass = (1.0 - kept) / (1.0 - kept * back)
    surface = np.exp(-s * (axis.dead_time + 0.5 * axis.step)) / (1.0 + s * axis.servo)
    unfed = s * (s - axis.damping) * (1.0 - low_pass * surface * np.exp(-0.5 * s * axis.step))
    feedback = s * low_pass * (1.0 - back) / axis.step + tuning.rate * (s + tuning.angle)
    characteristic = unfed + surface * feedback
    # Mikhailov's criterion: from w·k at rest, a stable loop's phase rises to that of s².
    stable = np.abs(np.unwrap(np.angle(characteristic))[..., -1] - math.pi) < 0.5 * math.pi
    return unfed / characteristic, stable


@lru_cache
def tune(axis: LinearAxis, peak_sensitivity: float, gust_time: float) -> Tuning:
    """Return the tuning with the least angle error in gusts, within this peak sensitivity.

    Where none is within it, return the one that comes nearest.
    """
    w = axis.frequencies
    spectrum = np.gradient(w) / ((1.0 + (w * gust_time) ** 2) * w**2 * (w**2 + axis.damping**2))
    best, reach = _RANGES.mean(axis=1), 0.5 * np.ptp(_RANGES, axis=1)
    grid = np.mgrid[-1:1:7j, -1:1:7j, -1:1:7j].reshape(3, -1).T
    for _ in range(12):  # each grid is finer, and centred on the best of the one before
        points = np.clip(best + reach * grid, *_RANGES.T)
        response, stable = sensitivity(Tuning(*(np.exp(points) / axis.lag).T[..., None]), axis)
        excess = np.maximum(np.abs(response).max(axis=1) / peak_sensitivity, 1.0)
        cost = np.log(np.abs(response) ** 2 @ spectrum) + 100.0 * np.log(excess)
        best, reach = points[np.argmin(np.where(stable, cost, np.inf))], 0.65 * reach
    return Tuning(*(np.exp(best) / axis.lag).tolist())


class Inversion(Controller):
    """Flies one axis on the settings' L and damping, and on the plant's own servo model.

    It learns nothing and never gives up.
    """

    def __init__(self, settings: Settings, plant: PlantSettings, tuning: Tuning) -> None:
        super().__init__(settings)
        self._known, self._tuning, self._lag = ControllerSettings.of(settings), tuning, plant.lag
        self._servo = Servo(plant.servo_delay, plant.servo_lag, 0.0, plant.servo_rate_limit)
        self._wave, self._response = Reference(self._known), ReferenceModel()
        self._before: State | None = None
        self._speed, self._held = 1.0, 0.0

    def configure(self, settings: Settings) -> None:
        self._known = ControllerSettings.of(settings)

    def take_reference(self, roll: float) -> bool:
        return self._wave.take(roll)

    def command(self, state: State) -> float | None:
        known, m, (corner, w, k) = self._known, self._response, self._tuning
        axis = AXES[known.axis]
        if (now := axis.view(state)) is None:
            return None
        gain, drift = axis.kinematics(now)
        if self._before is None:
            m.start(now.angle, gain * now.rate + drift)
        before, self._before = self._before or now, now
        dt, rate_before = (now.stamp - before.stamp) / SECOND, m.late_rate
        self.reference = self._wave.at(now.stamp)
        m.advance(dt, self._near(self.reference, m.angle), known.kp, known.kd, self._lag)
        v = self._airspeed_ratio(now, dt)
        damping, effect = v * known.damping / gain, v * v * known.effectiveness

        if dt:  # H·δ − H·(ṗ − b·v·ṁ₋)/(L·v²), from the means over the last step
            surface = self._servo.advance(now.surface, dt) / dt
            unplanned = (now.rate - before.rate) / dt - damping * 0.5 * (m.late_rate + rate_before)
            self._held += (self._held - surface + unplanned / effect) * math.expm1(-corner * dt)
        rate_error = (m.late_rate - drift) / gain - now.rate
        angle_error = self._near(m.late_angle, now.angle) - now.angle
        demand = m.acceleration / gain + w * (rate_error + k * angle_error / gain)
        command = self._held + (demand - damping * m.rate) / effect
        if reach := known.aileron_rate_limit:
            command = min(max(command, now.surface - reach * dt), now.surface + reach * dt)
        return float(min(max(command, -known.aileron_limit), known.aileron_limit))

    def _near(self, angle: float, other: float) -> float:
        return other + math.remainder(angle - other, math.tau) if self._known.wrap else angle

    def _airspeed_ratio(self, state: State, dt: float) -> float:
        ratio = state.more.get("airspeed", 0.0) / (self._known.reference_airspeed or math.inf)
        ratio = min(max(ratio, 0.5), 4.0) if ratio > _DEAD_PITOT else 1.0
        self._speed += (ratio - self._speed) * (dt / (_SMOOTHING + dt) if dt else 1.0)
        return self._speed
