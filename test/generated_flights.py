"""Flights for `assess`: stretches of ground and hover to join on, and a coupled aircraft."""

import numpy as np
from scipy import signal

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.logs.flight import Flight

LATERAL = {
    "roll": {"rate": -6.0, "beta": -12.0, "yaw_rate": 2.0, "aileron": 30.0, "rudder": 3.0},
    "yaw": {"rate": -1.0, "beta": 9.0, "roll_rate": -0.4, "rudder": 6.0},
}
PITCH = {"rate": -3.0, "alpha": -16.0, "elevator": 12.0}
LIFT, SIDE_FORCE, DEAD_TIME, SERVO = 2.5, 0.3, 0.04, 0.03


def flight_at(hertz, roll, rate, aileron, **more):
    return Flight(np.arange(len(rate)) * (10**9 // hertz), roll, rate, aileron, **more)


def joined(*flights, **more):
    """One after the other, at 50 Hz."""
    names = "roll", "rate", "aileron"
    return flight_at(50, *(np.concatenate([getattr(f, n) for f in flights]) for n in names), **more)


def noise(seconds, band, size, seed):
    white = np.random.default_rng(seed).normal(size=round(50 * seconds))
    shaped = signal.lfilter(*signal.butter(2, band, "band", fs=50), white)
    return size * shaped / shaped.std()


def on_the_ground(seconds, shaking=0.004, band=(1, 20), seed=0):
    """The sticks move, and the aircraft only shakes."""
    rate = noise(seconds, band, shaking, seed)
    return flight_at(50, np.cumsum(rate) / 50, rate, noise(seconds, (0.1, 1), 0.2, seed + 1))


def three_axes(seconds=60.0):
    """Columns at 50 Hz of a linear aircraft, with doublets on each surface in turn."""
    roll, yaw = LATERAL["roll"], LATERAL["yaw"]
    rows = {
        "roll": {"p": 1.0},
        "p": {"p": roll["rate"], "beta": roll["beta"], "r": roll["yaw_rate"]}
        | {"aileron": roll["aileron"], "rudder": roll["rudder"]},
        "yaw": {"r": 1.0},
        "r": {
            "r": yaw["rate"],
            "beta": yaw["beta"],
            "p": yaw["roll_rate"],
            "rudder": yaw["rudder"],
        },
        "beta": {"beta": -SIDE_FORCE, "r": -1.0, "roll": 0.2},
        "pitch": {"q": 1.0},
        "q": {"q": PITCH["rate"], "alpha": PITCH["alpha"], "elevator": PITCH["elevator"]},
        "alpha": {"alpha": -LIFT, "q": 1.0},
    }
    surfaces = "aileron", "elevator", "rudder"
    rows |= {name: {name: -1 / SERVO} for name in surfaces}
    a = np.array([[row.get(name, 0.0) for name in rows] for row in rows.values()])
    b = np.eye(len(a))[:, -3:] / SERVO
    time = np.arange(round(seconds * 50)) / 50
    slot, phase = np.divmod(time + 3, 5.0)
    doublet = 0.08 * np.select([slot == 0, phase < 0.7, phase < 1.4], [0, 1, -1])
    commands = np.column_stack([doublet * (slot % 3 == k) for k in range(3)])
    acting = np.roll(commands, round(DEAD_TIME * 50), axis=0)
    states = signal.lsim((a, b, np.eye(len(a)), 0 * b), acting, time, interp=False)[1]
    states += 0.001 * np.random.default_rng(0).normal(size=states.shape)
    columns = dict(zip(rows, states.T, strict=True)) | dict(zip(surfaces, commands.T, strict=True))
    return {"time": time} | columns


def axis_of(columns, name, without=(), **fields):
    """One axis of `three_axes`, as a reader would give it."""
    names = {"p": "roll_rate", "q": "pitch_rate", "r": "yaw_rate"}
    more = {names.get(k, k): x for k, x in columns.items() if k not in ("time", *without)}
    more |= {axis.surface: np.roll(more[axis.surface], 1) for axis in AXES.values()}
    own = (more[key] for key in (name, AXES[name].rate, AXES[name].surface))
    return flight_at(50, *own, more=more, axis=name, **fields)


def write_columns(path, columns):
    table = np.column_stack(list(columns.values()))
    np.savetxt(path, table, "%.7g", ",", header=",".join(columns), comments="")
    return path
