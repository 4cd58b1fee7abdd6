"""ArduPlane's roll and pitch controllers, from release 4.1 on.

With s the airspeed scaler, E the ratio of true to equivalent airspeed, and F first-order filters:

    r = F_FLTT[s²·rate demand]        e = F_FLTE[r − s²·rate]
    u = FF·r/(s·E) + m·(P·e + D·F_FLTD[e']) + ∫I·e + D_FF·r'

u is in radians, of which 45° is the surface's full travel. m is the slew limiter's factor.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rls_forgetting.gains.design import (
    Controller,
    Gains,
    Law,
    Plant,
    clip,
    low_pass,
    low_pass_share,
)
from rls_forgetting.gains.parameter_files import refuse_unknown, required
from rls_forgetting.logs.source import Floats

FULL_TRAVEL = math.pi / 4
SLEW_UNIT = 45 * FULL_TRAVEL
"""SMAX for a half travel a second."""
TARGET_HZ = 8.0
"""FLTT, as AUTOTUNE's level 8 sets it in roll. It lags the angle loop by 20 ms, where the default
of 3 Hz lags it by 53 ms."""
_GAINS = ("FF", "P", "I", "D", "D_FF", "IMAX", "PDMX", "SMAX", "STAU")
_FILTERS = ("FLTT", "FLTE", "FLTD", "NTF", "NEF")
_ANGLE = ("TCONST", "RMAX", "RMAX_UP", "RMAX_DN", "RLL", "ACCEL")


class ArduPlane(Controller):
    """One axis. Its variant is chosen by the parameters that exist."""

    title = "ArduPlane"

    def __init__(self, parameters: Mapping[str, float], axis: str, eas2tas: float = 1.0) -> None:
        self.axis, self.eas2tas = axis, eas2tas
        prefix, get = "RLL" if axis == "roll" else "PTCH", parameters.get
        rate, angle = f"{prefix}_RATE_", f"{prefix}2SRV_"
        refuse_unknown(parameters, {rate: _GAINS + _FILTERS, angle: _ANGLE})
        self.names = {role: rate + role.upper() for role in ("ff", "p", "i", "d")}
        self.names |= {"tau": f"{angle}TCONST", "target_hz": f"{rate}FLTT", "slew": f"{rate}SMAX"}
        if axis == "roll":
            self.names["rate_up"] = f"{angle}RMAX"
        else:
            self.names |= {"rate_up": f"{angle}RMAX_UP", "rate_down": f"{angle}RMAX_DN"}
        self.acceleration = math.radians(max(get(f"{angle}ACCEL", 0), 0))
        if self.acceleration and get(f"{prefix}_ANGLE_P", 0) > 0:
            self.names["angle_p"] = f"{prefix}_ANGLE_P"
        self.current = {role: required(parameters, name) for role, name in self.names.items()}
        self.default_limits = {role: 0.0 for role in self.names if role.startswith("rate_")}
        most = 180 if axis == "roll" else 100
        self.ranges = {"ff": (0, 3), "p": (0.08, 0.35), "i": (0.01, 0.6), "d": (0.001, 0.03)}
        self.ranges |= {"tau": (0.4, 1), "target_hz": (2, 50), "slew": (0, 200)}
        self.ranges |= dict.fromkeys(self.default_limits, (0, most))

        self.error_hz, self.derivative_hz, self.integral_max = (
            required(parameters, rate + name) for name in ("FLTE", "FLTD", "IMAX")
        )
        self.d_ff, self.pd_max = get(f"{rate}D_FF", 0.0), get(f"{rate}PDMX", 0.0)
        self.d_ff_as_ff = f"{angle}ACCEL" in parameters
        self.period = 1 / required(parameters, "SCHED_LOOP_RATE", least=25)
        self.scaling_speed = required(parameters, "SCALING_SPEED", least=1)
        slowest = required(parameters, "AIRSPEED_MIN", "ARSPD_FBW_MIN", least=1)
        fastest = required(parameters, "AIRSPEED_MAX", "ARSPD_FBW_MAX", least=slowest)
        cruise = get("AIRSPEED_CRUISE", get("TRIM_ARSPD_CM", 50 * (slowest + fastest)) / 100)
        self.airspeeds = slowest, cruise, fastest
        # Well below its centre, a notch is a delay of at most 1/(Q·ω).
        notches = [f"FILT{get(rate + name, 0):g}_NOTCH_" for name in ("NTF", "NEF")]
        widths = [get(f"{notch}Q", 0) * get(f"{notch}FREQ", 0) for notch in notches]
        self.filter_lag = sum(1 / (2 * math.pi * width) for width in widths if width > 0)

    def scaler(self, airspeed: float) -> float:
        """s, at an equivalent airspeed."""
        slowest, _, fastest = self.airspeeds
        least = min(0.5, self.scaling_speed / (2 * fastest))
        most = max(2.0, self.scaling_speed / (0.7 * max(slowest, 5)))
        return min(max(self.scaling_speed / max(airspeed, 1e-4), least), most)

    def angle_gain(self, gains: Gains) -> Any:
        """In 1/s."""
        given = np.asarray(gains.get("angle_p", 0.0))
        return np.where(given > 0, given, 1 / np.maximum(gains["tau"], 0.05))

    def feedback(self, gains: Gains, airspeed: float, omega: Floats) -> tuple[Any, Any]:
        s, period = self.scaler(airspeed), self.period
        derivative = (1 - np.exp(-1j * omega * period)) / period
        filtered = derivative * low_pass(self.derivative_hz, period, omega)
        pid = gains["p"] + gains["i"] / derivative + gains["d"] * filtered
        pid = pid * (s * s * low_pass(self.error_hz, period, omega) / FULL_TRAVEL)
        forward = s / self.eas2tas / FULL_TRAVEL
        lead = self.d_ff * derivative * (forward if self.d_ff_as_ff else s * s / FULL_TRAVEL)
        demand = self.angle_gain(gains) * low_pass(gains["target_hz"], period, omega)
        return pid, demand * (pid + gains["ff"] * forward + lead)

    def start(self, gains: Gains, period: float) -> Law:
        return _Law(self, gains, period)

    def complete(self, gains: Gains, plant: Plant) -> dict[str, Any]:
        """Add FLTT, and a slew limit that is on and that the servo can follow."""
        slew = self.current["slew"] if self.current["slew"] > 0 else 150.0
        if slew > SLEW_UNIT * plant.rate_limit:
            slew = math.floor(SLEW_UNIT * plant.rate_limit)
        angle_p = {"angle_p": 0.0} if "angle_p" in self.names else {}
        return {**self.current, **gains, **angle_p, "target_hz": TARGET_HZ, "slew": slew}


class _Law(Law):
    def __init__(self, setup: ArduPlane, gains: Gains, period: float) -> None:
        self.setup, self.gains, self.period = setup, gains, period
        self.angle_gain = setup.angle_gain(gains)
        limits = gains["rate_up"], gains.get("rate_down", gains["rate_up"])
        self.up, self.down = (np.where(x > 0, np.radians(x), np.inf) for x in limits)
        cutoffs = gains["target_hz"], setup.error_hz, setup.derivative_hz
        self.shares = [low_pass_share(cutoff, period) for cutoff in cutoffs]
        self.limiter = _SlewLimiter(gains["slew"], period)
        zero: Any = np.zeros(np.shape(gains["p"]))
        self.target = self.error = self.derivative = self.integral = self.pd = self.last = zero
        self.shaped_angle = self.shaped_rate = self.shaped_acceleration = zero

    def rate_demand(self, target: Any, angle: Any) -> Any:
        most = self.setup.acceleration
        if most:
            self._shape(target, most)
            demand = _square_root_law(self.shaped_angle - angle, self.angle_gain, most / 2)
            demand = demand + self.shaped_rate
        else:
            demand = (target - angle) * self.angle_gain
        return np.minimum(np.maximum(demand, -self.down), self.up)

    def _shape(self, target: Any, most: float) -> None:
        """Move the shaped demand toward the target, within its rate, acceleration and jerk."""
        gain, dt = 1 / np.maximum(self.gains["tau"], 0.1), self.period
        wanted = _square_root_law(target - self.shaped_angle, gain, most)
        slope = most / np.maximum(np.abs(wanted), most / gain)
        closing = np.where(wanted * self.shaped_rate > 0, self.shaped_rate, 0)
        wanted = np.minimum(np.maximum(wanted - closing * slope / gain, -self.down), self.up)
        change = clip(gain * (wanted - self.shaped_rate), most) - self.shaped_acceleration
        self.shaped_acceleration = self.shaped_acceleration + clip(change, most * gain * dt)
        gained = self.shaped_acceleration * dt
        self.shaped_angle = self.shaped_angle + (self.shaped_rate + gained / 2) * dt
        self.shaped_rate = self.shaped_rate + gained

    def output(self, demand: Any, rate: Any, airspeed: float) -> Any:
        setup, gains, dt, s = self.setup, self.gains, self.period, self.setup.scaler(airspeed)
        target_change = self.shares[0] * (s * s * demand - self.target)
        self.target = self.target + target_change
        error_change = self.shares[1] * (self.target - s * s * rate - self.error)
        self.error = self.error + error_change
        self.derivative = self.derivative + self.shares[2] * (error_change / dt - self.derivative)

        free = (np.abs(self.last) < FULL_TRAVEL) | (self.integral * self.error < 0)
        self.integral = clip(
            self.integral + free * gains["i"] * self.error * dt, setup.integral_max
        )
        factor = self.limiter.factor(45 * self.pd)
        self.limited = self.limited | (factor < 1)
        self.pd = factor * (gains["p"] * self.error + gains["d"] * self.derivative)
        if setup.pd_max > 0:
            self.pd = clip(self.pd, setup.pd_max)
        forward = 1 / (s * setup.eas2tas)
        self.last = gains["ff"] * forward * self.target + self.pd + self.integral
        if setup.d_ff:
            self.last += setup.d_ff / dt * (forward if setup.d_ff_as_ff else 1) * target_change
        return clip(self.last / FULL_TRAVEL, 1.0)


def _square_root_law(error: Any, gain: Any, acceleration: float) -> Any:
    """Linear near zero, and beyond that the rate from which `acceleration` can stop in time."""
    size, linear = np.abs(error), acceleration / gain**2
    far = np.sqrt(acceleration * np.maximum(2 * size - linear, 0))
    return np.sign(error) * np.where(size > linear, far, gain * size)


class _SlewLimiter:
    """Cuts P and D when their sum slews past the limit both ways, twice, in a short time.

    It starts as if the stick had last been reversed `EARLIER` seconds ago.
    """

    HOLD, WINDOW, EARLIER = 0.3, 0.9, 2.0

    def __init__(self, limit: Any, period: float) -> None:
        self.limit, self.period = np.where(limit > 0, limit, 1e9), period
        self.share, self.time = float(low_pass_share(25.0, period)), 0.0
        self.last: Any = 0.0
        self.slew: Any = 0.0
        self.level: Any = 0.0
        self.sign = np.zeros(np.size(limit))
        self.peaks, self.peak_times = np.zeros((2, 2, np.size(limit)))
        self.reversals = np.full((4, np.size(limit)), -self.EARLIER)

    def factor(self, value: Any) -> Any:
        """m, from the latest sum."""
        self.time += self.period
        self.slew = self.slew + self.share * ((value - self.last) / self.period - self.slew)
        self.last, both = value, _BOTH_WAYS * self.slew
        self.peak_times[both > self.peaks] = self.time
        self.peaks[self.peak_times < self.time - self.HOLD] *= 1 - self.period
        self.peaks = np.maximum(self.peaks, both)

        new = np.flatnonzero((np.abs(self.slew) > self.limit) & (self.slew * self.sign <= 0))
        if len(new):
            self.sign[new] = self.slew[new]
            self.reversals[:-1, new] = self.reversals[1:, new]
            self.reversals[-1, new] = self.time
        rising, falling = np.minimum(self.peaks, 10 * self.limit)
        discount = np.exp(np.minimum(self.reversals[0] + (self.WINDOW - self.time), 0))
        recent = 0.5 * (rising + falling) * discount
        self.level = np.minimum(self.level + 2 * self.period * (recent - self.level), recent)
        return self.limit / (self.limit + 1.5 * np.maximum(self.level - self.limit, 0))


_BOTH_WAYS = np.array([[1.0], [-1.0]])
