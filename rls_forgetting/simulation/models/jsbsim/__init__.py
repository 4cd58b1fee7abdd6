"""Flies a trimmed aircraft in MIL-F-8785C turbulence, with the throttle holding its airspeed.

The commands are JSBSim's `fcs/*-cmd-norm`, with its signs, and are added to their trimmed values.
"""

import math
from collections.abc import Sequence
from typing import Any

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.parameters.sections.plant import PlantSettings
from rls_forgetting.simulation.models import Model
from rls_forgetting.simulation.models.jsbsim.trim import (
    FOOT,
    KNOT,
    find_aircraft,
    linearised,
    trimmed,
)

# Each signal's property, and the size of that property's unit.
SIGNALS = {
    "roll": ("attitude/phi-rad", 1.0),
    "roll_rate": ("velocities/p-rad_sec", 1.0),
    "airspeed": ("velocities/vc-kts", KNOT),
    "pitch": ("attitude/theta-rad", 1.0),
    "pitch_rate": ("velocities/q-rad_sec", 1.0),
    "yaw": ("attitude/psi-rad", 1.0),
    "yaw_rate": ("velocities/r-rad_sec", 1.0),
    "alpha": ("aero/alpha-rad", 1.0),
    "beta": ("aero/beta-rad", 1.0),
    "height": ("position/h-agl-ft", FOOT),
}
# Below 2000 ft the standard sets the turbulence by the wind at 20 ft. These winds, in knots, are
# its light, moderate and severe at severities 3, 4 and 6; the rest are in step with them.
_WIND = (0.0, 5.0, 10.0, 15.0, 30.0, 37.0, 45.0, 55.0)
_MILSPEC = 3
# The throttle moves by this much for a relative error of airspeed, and this much more each second.
_THROTTLE_GAIN, _THROTTLE_INTEGRAL = 5.0, 0.3
_THROTTLE_LAG = 2.0


class Aircraft:
    """One of JSBSim's aircraft."""

    axes = tuple(AXES.values())
    longest_step = 0.005
    late_steps = 1  # JSBSim integrates the accelerations of the step before

    def __init__(self, settings: PlantSettings) -> None:
        self._settings = settings
        file = find_aircraft(settings.aircraft)
        self.linear = linearised(file, settings.airspeed_reference, settings.altitude)
        self.reference_airspeed = self.linear.airspeed
        self._coefficients = {axis: self.linear.coefficients(axis) for axis in self.axes}
        self._fdm = fdm = trimmed(file, self.reference_airspeed, settings.altitude)
        fdm["atmosphere/randomseed"] = settings.seed % (2**31 - 2) + 1  # 0 and 1 are one stream
        self.configure(settings)

        node = fdm.get_property_manager().get_node
        self._signals = [(name, node(path), unit) for name, (path, unit) in SIGNALS.items()]
        self._surfaces = _with_values(node(f"fcs/{axis.surface}-cmd-norm") for axis in self.axes)
        engines = range(fdm.get_propulsion().get_num_engines())
        self._throttles = _with_values(node(f"fcs/throttle-cmd-norm[{n}]") for n in engines)
        self._time = self._slow = self._integral = 0.0

    def configure(self, settings: PlantSettings) -> None:
        self._fdm["atmosphere/turb-type"] = _MILSPEC if settings.turbulence else 0
        self._fdm["atmosphere/turbulence/milspec/severity"] = settings.turbulence
        wind = _WIND[settings.turbulence] * KNOT / FOOT
        self._fdm["atmosphere/turbulence/milspec/windspeed_at_20ft_AGL-fps"] = wind

    def advance(self, time: float, dt: float, surfaces: Sequence[float]) -> None:
        for (node, trim), surface in zip(self._surfaces, surfaces, strict=True):
            node.set_double_value(trim + surface)
        self._fdm.set_dt(dt)
        self._fdm.run()

    def arrive(self, time: float) -> tuple[float, float, dict[str, float]]:
        more = {name: unit * node.get_double_value() for name, node, unit in self._signals}
        more["yaw"] = (more["yaw"] + math.pi) % math.tau - math.pi
        self._hold_airspeed(time, more["airspeed"])
        return more.pop("roll"), more.pop("roll_rate"), more

    def acceleration(self, surfaces: Sequence[float]) -> float:
        return float(self._fdm["accelerations/pdot-rad_sec2"])

    def coefficients(self, axis: Axis) -> dict[str, float]:
        return dict(self._coefficients[axis])

    def _hold_airspeed(self, time: float, airspeed: float) -> None:
        """Move the throttle slowly, so that it answers the flight path and not each gust."""
        dt, self._time = time - self._time, time
        slow = 1.0 - airspeed / self._settings.airspeed_at(time, self.reference_airspeed)
        self._slow += (slow - self._slow) * min(dt / _THROTTLE_LAG, 1.0)
        change = _THROTTLE_GAIN * self._slow + self._integral
        if 0.0 < self._throttles[0][1] + change < 1.0:
            self._integral += _THROTTLE_INTEGRAL * self._slow * dt
        for node, trim in self._throttles:
            node.set_double_value(min(max(trim + change, 0.0), 1.0))


def _with_values(nodes: Any) -> list[tuple[Any, float]]:
    return [(node, node.get_double_value()) for node in nodes]


def build(settings: PlantSettings) -> Model:
    """Return the aircraft in its trim."""
    return Aircraft(settings)
