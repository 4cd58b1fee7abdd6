"""PX4's fixed-wing roll and pitch controllers, from release 1.14 on.

With s the airspeed scaler and e the rate's error, the torque setpoint is

    u = s·FF·rate demand + s²·(P·e + ∫I·e − D·rate')

The integrator runs on while a surface is at its stop: on an aircraft that is no VTOL, the
allocator's report of that never reaches it. The gain compression of later releases acts only on an
oscillation, and is left out.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rls_forgetting.gains.design import Controller, Gains, Law, clip, low_pass, low_pass_share
from rls_forgetting.gains.parameter_files import refuse_unknown, required
from rls_forgetting.logs.source import Floats

INTEGRATED_ERROR = math.radians(400)
"""The rate error at which the integrator has faded out."""


class PX4(Controller):
    """One axis. `scaled` is false if it does without an airspeed."""

    title = "PX4"

    def __init__(self, parameters: Mapping[str, float], axis: str) -> None:
        self.axis, get = axis, parameters.get
        rate, angle = ("FW_RR_", "FW_R_") if axis == "roll" else ("FW_PR_", "FW_P_")
        refuse_unknown(parameters, {rate: ["P", "I", "D", "FF", "IMAX"]})
        self.names = {role: rate + role.upper() for role in ("ff", "p", "i", "d")}
        self.names["tau"] = f"{angle}TC"
        if axis == "roll":
            self.names["rate_up"], self.default_limits = f"{angle}RMAX", {"rate_up": 70.0}
        else:
            self.names |= {"rate_up": f"{angle}RMAX_POS", "rate_down": f"{angle}RMAX_NEG"}
            self.default_limits = {"rate_up": 60.0, "rate_down": 60.0}
        self.current = {role: required(parameters, name) for role, name in self.names.items()}
        self.ranges = dict.fromkeys(("ff", "p", "i", "d"), (0, 10))
        self.ranges |= {"tau": (0.2, 1), **dict.fromkeys(self.default_limits, (0, 180))}

        self.integral_max = required(parameters, f"{rate}IMAX")
        self.derivative_hz = get("IMU_DGYRO_CUTOFF", 30.0)
        self.period = 1 / max(get("IMU_GYRO_RATEMAX") or 400, 50)
        slowest = required(parameters, "FW_AIRSPD_MIN", least=0.5)
        fastest = required(parameters, "FW_AIRSPD_MAX", least=slowest)
        self.airspeeds = slowest, required(parameters, "FW_AIRSPD_TRIM", least=0.5), fastest
        self.stall = max(get("FW_AIRSPD_STALL", slowest), 0.1)
        sensor = get("FW_USE_AIRSPD", not get("FW_ARSP_MODE", 0))
        self.scaled = bool(sensor and get("FW_ARSP_SCALE_EN", 1))

    def scaler(self, airspeed: float) -> float:
        """s, at a calibrated airspeed. Releases differ only above FW_AIRSPD_MAX, where this is the
        larger one."""
        _, trim, fastest = self.airspeeds
        return trim / min(max(airspeed, self.stall), fastest) if self.scaled else 1.0

    def feedback(self, gains: Gains, airspeed: float, omega: Floats) -> tuple[Any, Any]:
        s = self.scaler(airspeed)
        derivative = (1 - np.exp(-1j * omega * self.period)) / self.period
        integral = 1 / derivative - self.period  # It is updated after the output.
        pi = s * s * (gains["p"] + gains["i"] * integral)
        damping = gains["d"] * (
            s * s * derivative * low_pass(self.derivative_hz, self.period, omega)
        )
        return pi + damping, (pi + _forward(gains, s)) / np.maximum(gains["tau"], 0.01)

    def start(self, gains: Gains, period: float) -> Law:
        return _Law(self, gains, period)


def _forward(gains: Gains, s: float) -> Any:
    """A negative FF weights the demand in the P term, and is scaled as P is."""
    return gains["ff"] * np.where(gains["ff"] < 0, s * s, s)


class _Law(Law):
    def __init__(self, setup: PX4, gains: Gains, period: float) -> None:
        self.setup, self.gains, self.period = setup, gains, period
        self.angle_gain = 1 / np.maximum(gains["tau"], 0.01)
        self.up = np.radians(gains["rate_up"])
        self.down = np.radians(gains.get("rate_down", gains["rate_up"]))
        self.share = low_pass_share(setup.derivative_hz, period)
        self.rate: Any = 0.0
        self.derivative: Any = 0.0
        self.integral: Any = 0.0

    def rate_demand(self, target: Any, angle: Any) -> Any:
        return np.minimum(np.maximum((target - angle) * self.angle_gain, -self.down), self.up)

    def output(self, demand: Any, rate: Any, airspeed: float) -> Any:
        gains, s, error = self.gains, self.setup.scaler(airspeed), demand - rate
        self.derivative += self.share * ((rate - self.rate) / self.period - self.derivative)
        self.rate = rate
        feedback = gains["p"] * error + self.integral - gains["d"] * self.derivative
        torque = _forward(gains, s) * demand + s * s * feedback
        fading = np.maximum(1 - (error / INTEGRATED_ERROR) ** 2, 0)
        change = fading * gains["i"] * error * self.period
        self.integral = clip(self.integral + change, self.setup.integral_max)
        return clip(torque, 1.0)
