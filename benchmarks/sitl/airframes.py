"""The simulated aircraft, and the ordinary flight that each one's log comes from."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

Axis = Literal["roll", "pitch"]
AXES: tuple[Axis, Axis] = ("roll", "pitch")


@dataclass(frozen=True)
class Airframe:
    """An aircraft in one autopilot's simulator, with the firmware's default gains."""

    name: str
    autopilot: Literal["arduplane", "px4"]
    parameters: dict[str, float] = field(default_factory=dict)
    coefficients: dict[str, float] = field(default_factory=dict)
    """ArduPlane only: the aerodynamic coefficients that differ from its `plane` model."""
    model: str = "plane"
    throttle: float = 0.5
    weather: dict[str, float] = field(default_factory=dict)
    """Parameters of the ordinary flight alone. Gains are compared in calm air."""
    holds: tuple[float, float] = (3.0, 3.0)
    """The shortest and longest time for which the ordinary flight holds a stick, in s."""
    banks: tuple[float, float] = (20.0, 20.0)
    """The smallest and largest bank that it asks for, in degrees. Pitch gets 0.3 of that."""
    held_out: bool = False
    """Whether `identify` and `gains` were developed without this aircraft's log."""

    @property
    def label(self) -> str:
        """The name in a table."""
        return self.name + (" (held out)" if self.held_out else "")


def _servo(delay: float, cutoff: float) -> dict[str, float]:
    return {"SIM_SERVO_DELAY": delay, "SIM_SERVO_FILTER": cutoff}


def _wind(speed: float, turbulence: float) -> dict[str, float]:
    return {"SIM_WIND_SPD": speed, "SIM_WIND_TURB": turbulence}


def _inertia(roll: float, pitch: float, yaw: float) -> dict[str, float]:
    return {"SIH_IXX": roll, "SIH_IYY": pitch, "SIH_IZZ": yaw}


ELEVONS = {"SERVO1_FUNCTION": 78, "SERVO2_FUNCTION": 77, "SERVO1_REVERSED": 1, "SERVO2_REVERSED": 1}
_ALL = [
    Airframe("stock", "arduplane"),
    Airframe(
        "lively", "arduplane", _servo(0.02, 8),
        {"c_l_deltaa": 0.5, "c_l_p": -0.7, "c_m_deltae": 1.8},
        weather=_wind(4, 0.3), holds=(1.5, 3.0), banks=(12, 25),
    ),
    Airframe(
        "sluggish", "arduplane", _servo(0.04, 4),
        {"c_l_deltaa": 0.09, "c_l_p": -0.6, "c_m_deltae": 0.7},
        weather=_wind(3, 0.5), holds=(2.0, 2.0), banks=(25, 25),
    ),
    Airframe(
        "late", "arduplane", _servo(0.08, 5), {"c_l_deltaa": 0.3, "c_l_p": -0.45, "c_m_q": -12},
        holds=(2.0, 3.5),
    ),
    Airframe(
        "wing", "arduplane", _servo(0.02, 6) | ELEVONS,
        {"c_l_deltaa": 0.4, "c_l_p": -0.6, "c_m_deltae": 1.5, "c_m_q": -10, "c_n_r": -0.4},
        model="plane-elevon", weather=_wind(5, 0.6), holds=(1.0, 2.5), banks=(15, 30),
    ),
    Airframe(
        "fast", "arduplane",
        _servo(0.03, 7)
        | {"SCALING_SPEED": 25, "AIRSPEED_MIN": 16, "AIRSPEED_CRUISE": 28, "AIRSPEED_MAX": 36},
        {"c_drag_p": 0.06, "c_l_deltaa": 0.1, "c_l_p": -0.7, "c_m_deltae": 0.6, "c_lift_0": 0.3},
        weather=_wind(7, 1.0), holds=(1.5, 4.0), banks=(15, 35),
    ),
    Airframe(
        "trainer", "arduplane",
        _servo(0.05, 5) | {"AIRSPEED_CRUISE": 16, "AIRSPEED_MAX": 24, "KFF_RDDRMIX": 0.25},
        {"c_drag_p": 0.18, "c_l_deltaa": 0.2, "c_l_p": -0.8, "c_l_b": -0.2, "c_m_deltae": 1.2},
        weather=_wind(3, 0.8), holds=(1.0, 3.0), banks=(10, 30), held_out=True,
    ),
    Airframe(
        "cargo", "arduplane", _servo(0.03, 3) | {"SCALING_SPEED": 20, "AIRSPEED_MIN": 14},
        {"c_l_deltaa": 0.12, "c_l_p": -0.5, "c_n_deltaa": -0.015, "c_n_r": -0.4, "c_lift_a": 3.0},
        throttle=0.6, weather=_wind(6, 0.4), holds=(2.5, 2.5), held_out=True,
    ),
    Airframe(
        "dart", "arduplane", ELEVONS | {"SIM_SERVO_SPEED": 0.08, "MIXING_GAIN": 0.8},
        {"c_drag_p": 0.08, "c_l_deltaa": 0.22, "c_l_p": -0.5, "c_m_q": -8, "c_n_b": 0.12},
        model="plane-elevon", weather=_wind(2, 0.2), holds=(1.2, 2.0), held_out=True,
    ),
    Airframe("px4_stock", "px4", throttle=0.9, holds=(1.5, 3.0), banks=(15, 30)),
    Airframe(
        "px4_heavy", "px4", {"SIH_IXX": 0.045, "SIH_IYY": 0.05},
        throttle=0.85, holds=(2.5, 2.5), banks=(25, 25),
    ),
    Airframe(
        "px4_medium", "px4", _inertia(0.02, 0.03, 0.045) | {"CA_SV_CS0_TRQ_R": -1.0},
        throttle=0.95, holds=(1.0, 3.0), banks=(12, 30),
    ),
    Airframe(
        "px4_loaded", "px4",
        _inertia(0.07, 0.09, 0.14) | {"SIH_MASS": 0.5, "FW_AIRSPD_TRIM": 13, "SIH_KDW": 0.01},
        throttle=0.85, holds=(1.5, 3.5), banks=(15, 25), held_out=True,
    ),
]  # fmt: skip
AIRFRAMES = {airframe.name: airframe for airframe in _ALL}


def random_airframe(seed: int) -> Airframe:
    """An ArduPlane airframe with its servo, derivatives, weather and steps drawn from ranges."""
    random = np.random.default_rng([seed, 6])

    def between(low: float, high: float) -> float:
        return round(float(np.exp(random.uniform(np.log(low), np.log(high)))), 3)

    servo = _servo(between(0.01, 0.06), between(3, 10))
    servo = {"SIM_SERVO_SPEED": between(0.06, 0.18)} if random.random() < 0.3 else servo
    coefficients = {"c_l_deltaa": between(0.1, 0.4), "c_l_p": -between(0.5, 1.1)}
    coefficients |= {"c_m_deltae": between(0.6, 1.7), "c_m_q": -between(10, 25)}
    coefficients |= {"c_m_a": -between(0.5, 1.0)}
    weather = _wind(between(2, 6), between(0.2, 1)) if random.random() < 0.5 else {}
    hold, bank = between(1.5, 3.5), between(15, 30)
    return Airframe(
        f"random_{seed}", "arduplane", servo, coefficients, throttle=between(0.45, 0.65),
        weather=weather, holds=(hold, hold), banks=(bank, bank), held_out=True,
    )  # fmt: skip
