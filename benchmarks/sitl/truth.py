"""Each airframe's true linear model, from the autopilot's own output of ±1 to the body rate.

The airspeeds are equivalent ones, and the rudder moves with the aileron as the autopilot mixes it.
Servos are left out.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from benchmarks.sitl import flights, px4
from benchmarks.sitl.airframes import Airframe
from benchmarks.sitl.scores import Array

GRAVITY, DENSITY = 9.80665, 1.225
# ArduPlane's simulator, 720 m above the sea, divides the true airspeed by this ratio for its
# aerodynamics, and once more for its sensor. The airspeeds here are the sensor's.
TRUE_PER_EQUIVALENT = 1.037
# Its `plane` model. Its moments of inertia are all 1 kg·m².
AREA, SPAN, CHORD, OSWALD, LIFT_CENTRE = 0.45, 1.88, 0.24, 0.9, np.array([-0.15, 0.0, -0.05])
MASS = 2.0
COEFFICIENTS = {
    "c_lift_0": 0.56, "c_lift_a": 6.9, "c_drag_p": 0.1, "c_y_b": -0.98, "c_y_deltar": -0.2,
    "c_l_p": -1.0, "c_l_b": -0.12, "c_l_r": 0.14, "c_l_deltaa": 0.25, "c_l_deltar": -0.037,
    "c_m_a": -0.7, "c_m_q": -20.0, "c_m_deltae": 1.0,
    "c_n_b": 0.25, "c_n_p": 0.022, "c_n_r": -1.0, "c_n_deltaa": 0.0, "c_n_deltar": 0.1,
}  # fmt: skip
# The default servo limits are 400 µs from the centre, and the model's full deflection is at 500.
TRAVEL = 0.8
# The steady roll rate is the gain at 1 rad/s: the sideslip has settled, and the spiral has not
# begun. With a rudder mix it is up to 40% above the aileron's power over the roll damping.
STEADY = 1.0
FREQUENCIES = (1.0, 2.0, 3.0, 10.0, 30.0)


class Truth(NamedTuple):
    """Rows of [A B]: for the states β, p, r, φ and the aileron, and for α, q and the elevator."""

    airspeed: float
    lateral: Array
    short_period: Array

    def figures(self) -> dict[str, Any]:
        """Return the derivatives, modes and gains that an identification is judged by."""
        damping, power = self.lateral[1, [1, -1]]
        pitch = self.short_period[:, :2]
        frequency = np.sqrt(np.linalg.det(pitch))
        return {
            "airspeed": self.airspeed,
            "roll_damping": damping,
            "aileron_power": power,
            "steady_roll_rate": _gain(self.lateral, STEADY),
            "roll_rate_gain": {w: _gain(self.lateral, w) for w in FREQUENCIES},
            "elevator_power": self.short_period[1, -1],
            "short_period": frequency,
            "short_period_damping": -np.trace(pitch) / (2 * frequency),
            "pitch_rate_gain": {w: _gain(self.short_period, w) for w in FREQUENCIES},
        }


def truth(airframe: Airframe, airspeed: float) -> Truth:
    """Return the model in level flight at an airspeed in m/s."""
    return (_from_equations if airframe.autopilot == "arduplane" else _from_flight)(
        airframe, airspeed
    )


def _gain(model: Array, frequency: float) -> float:
    resolvent = 1j * frequency * np.eye(len(model)) - model[:, :-1]
    return float(abs(np.linalg.solve(resolvent, model[:, -1])[1]))


def _from_equations(airframe: Airframe, speed: float) -> Truth:
    c = COEFFICIENTS | airframe.coefficients
    flow, true_speed = speed * TRUE_PER_EQUIVALENT, speed * TRUE_PER_EQUIVALENT**2
    pressure = DENSITY * speed**2 * AREA / 2
    travel, mix = TRAVEL, airframe.parameters.get("KFF_RDDRMIX", 0.5)
    if "elevon" in airframe.model:
        travel, mix = TRAVEL * airframe.parameters.get("MIXING_GAIN", 0.5), 0.0

    def force_coefficients(alpha: float) -> Array:
        lift = c["c_lift_0"] + c["c_lift_a"] * alpha
        drag = c["c_drag_p"] + lift**2 * AREA / (np.pi * OSWALD * SPAN**2)
        cos, sin = np.cos(alpha), np.sin(alpha)
        return np.array([lift * sin - drag * cos, 0.0, -lift * cos - drag * sin])

    alpha = brentq(
        lambda a: pressure * force_coefficients(a)[2] + MASS * GRAVITY * np.cos(a), -0.3, 0.4
    )
    slope = pressure * (force_coefficients(alpha + 1e-4) - force_coefficients(alpha - 1e-4)) / 2e-4
    stiffness = pressure * CHORD * c["c_m_a"] + np.cross(LIFT_CENTRE, slope)[1]
    pitching = [c["c_m_q"] * CHORD / (2 * flow), c["c_m_deltae"] * travel]
    short_period = [
        [(slope[2] * np.cos(alpha) - slope[0] * np.sin(alpha)) / (MASS * true_speed), 1.0, 0.0],
        [stiffness, *(pressure * CHORD * np.array(pitching))],
    ]

    def moment_coefficients(axis: str) -> Array:
        rates = (c[f"c_{axis}_{rate}"] * SPAN / (2 * flow) for rate in "pr")
        surfaces = travel * (c[f"c_{axis}_deltaa"] + mix * c[f"c_{axis}_deltar"])
        return np.array([c[f"c_{axis}_b"], *rates, 0.0, surfaces])

    side = pressure * np.array([c["c_y_b"], 0.0, 0.0, 0.0, travel * mix * c["c_y_deltar"]])
    slip, bank = _kinematics(alpha, true_speed)
    lateral = [
        side / (MASS * true_speed) + slip,
        pressure * SPAN * moment_coefficients("l") - LIFT_CENTRE[2] * side,
        pressure * SPAN * moment_coefficients("n") + LIFT_CENTRE[0] * side,
        bank,
    ]
    return Truth(speed, np.array(lateral), np.array(short_period))


def _kinematics(alpha: float, speed: float) -> tuple[Array, Array]:
    slip = [0.0, np.sin(alpha), -np.cos(alpha), GRAVITY * np.cos(alpha) / speed, 0.0]
    return np.array(slip), np.array([0.0, 1.0, np.tan(alpha), 0.0, 0.0])


def _from_flight(airframe: Airframe, speed: float) -> Truth:
    """Scale the derivatives that were regressed at the airframe's usual speed."""
    found = flights.kept(airframe, "truth", (), lambda: _regress(airframe))
    ratio = speed / found["airspeed"]
    scale = ratio ** np.array([2, 1, 1, 0, 2])
    slip, bank = _kinematics(found["alpha"], speed)
    slip[0] = found["side"] * ratio
    lateral = [slip, found["roll"] * scale, found["yaw"] * scale, bank]
    short_period = [[found["lift"] * ratio, 1.0, 0.0], found["pitch"] * scale[[0, 1, 4]]]
    return Truth(speed, np.array(lateral), np.array(short_period))


def _regress(airframe: Airframe) -> dict[str, Any]:
    """Regress SIH's accelerations on its states and surfaces, which it logs without noise."""
    with flights.airborne(airframe, {}) as pilot:
        start, end = flights.fly_ordinary(pilot)
        topics = px4.read_topics(pilot.flight_log())

    def sampled(topic: str, *fields: str) -> Array:
        data = topics[topic]
        return np.array([np.interp(time, data["timestamp"] / 1e6, data[f]) for f in fields])

    pose = topics["vehicle_attitude_groundtruth"]
    flown = (1e6 * start < pose["timestamp"]) & (pose["timestamp"] < 1e6 * end)
    time, to_body = pose["timestamp"][flown] / 1e6, px4.attitude(pose, "q")[flown].inv()
    position = "vehicle_local_position_groundtruth"
    u, v, w = to_body.apply(sampled(position, "vx", "vy", "vz").T).T
    specific = to_body.apply(sampled(position, "ax", "ay", "az").T - [0, 0, GRAVITY]).T
    true_speed = np.sqrt(u**2 + v**2 + w**2)
    alpha, beta = np.arctan2(w, u), np.arcsin(v / true_speed)
    spin, axes = "vehicle_angular_velocity_groundtruth", [f"xyz[{k}]" for k in range(3)]
    stamps = topics[spin]["timestamp"] / 1e6
    topics["spin_up"] = {"timestamp": topics[spin]["timestamp"][:-1]} | {
        axis: np.diff(topics[spin][axis]) / np.diff(stamps) for axis in axes
    }
    (p, q, r), spin_up = sampled(spin, *axes), sampled("spin_up", *axes)
    aileron, elevator, rudder = sampled("actuator_outputs_sim", *(f"output[{k}]" for k in range(3)))
    k = true_speed / true_speed.mean()

    def fit(result: Array, *causes: Array) -> Array:
        columns = np.column_stack([*causes, k**2, np.ones_like(k)])
        return np.asarray(np.linalg.lstsq(columns, result, rcond=None)[0][: len(causes)])

    def lateral(result: Array) -> list[float]:
        *states, power, _ = fit(result, k**2 * beta, k * p, k * r, k**2 * aileron, k**2 * rudder)
        return [*states, 0.0, power * per_torque]

    torque = sampled("vehicle_torque_setpoint", "xyz[0]")[0]
    linear = np.abs(aileron) < 0.95
    per_torque = np.polyfit(torque[linear], aileron[linear], 1)[0]
    height = topics[position]["ref_alt"][0] - sampled(position, "z").mean()
    return {
        # The square root of the standard atmosphere's density ratio makes it equivalent airspeed.
        "airspeed": true_speed.mean() * (1 - 2.2558e-5 * height) ** 2.128,
        "alpha": alpha.mean(),
        "side": fit(specific[1] / true_speed, k * beta)[0],
        "lift": fit(specific[2] / true_speed, k * alpha)[0],
        "roll": lateral(spin_up[0]),
        "yaw": lateral(spin_up[2]),
        "pitch": list(fit(spin_up[1], k**2 * alpha, k * q, k**2 * elevator)),
    }
