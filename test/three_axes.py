"""One flight on three axes, and what a reader must make of it in any format."""

import shlex
from argparse import ArgumentParser
from functools import cache

import numpy as np
from scipy import signal
from scipy.spatial.transform import Rotation

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.cli.log_options import add_log_options, selection_from
from rls_forgetting.logs.flight import load_flights

HZ = 50
DAMPING = np.array([-6.0, -4.0, -2.0])
EFFECTIVENESS = np.array([40.0, 15.0, 6.0])
ANGLES = ("roll", "pitch", "yaw")
RATES = ("roll_rate", "pitch_rate", "yaw_rate")
SURFACES = ("aileron", "elevator", "rudder")


@cache
def _flown(seconds, stick, seed):
    rng, count = np.random.default_rng(seed), round(seconds * HZ)
    time = np.arange(count) / HZ
    sticks = stick * signal.lfilter(*signal.butter(3, 1, fs=HZ), rng.normal(size=(3, count))).T
    angles, rates, surfaces = np.zeros((3, count + 1, 3))
    angles[0, 2], decay = 0.7, np.exp(DAMPING / HZ)
    for k in range(count):
        (roll, pitch, _), now = angles[k], rates[k]
        surfaces[k] = sticks[k] - [0.3 * roll, 0.6 * pitch, 0.0]
        rates[k + 1] = decay * now + (decay - 1) / DAMPING * EFFECTIVENESS * surfaces[k]
        p, q, r = (now + rates[k + 1]) / 2
        roll += p / HZ / 2
        across = q * np.sin(roll) + r * np.cos(roll)
        turns = p + across * np.tan(pitch), q * np.cos(roll) - r * np.sin(roll), across
        angles[k + 1] = angles[k] + np.array(turns) / [HZ, HZ, HZ * np.cos(pitch)]
    columns = np.hstack([angles, rates, surfaces])[:count].T
    air = {"airspeed": 18 + np.sin(time / 3), "alpha": 0.05 + 0.2 * columns[4]}
    return {"time": time, **dict(zip(ANGLES + RATES + SURFACES, columns, strict=True)), **air}


def flown(seconds=20.0, stick=0.5, seed=0):
    """The signals by name, in SI units and aircraft axes. A surface stands until its next row."""
    return dict(_flown(seconds, stick, seed))


def stacked(truth, names, factor=1.0):
    return np.column_stack([truth[name] for name in names]) * factor


def attitude(truth):
    return Rotation.from_euler("ZYX", stacked(truth, ANGLES[::-1]))


def w_first(rotation):
    return np.roll(rotation.as_quat(), 1, axis=1)


def as_ros(truth):
    """x, y, z, w from east-north-up to forward-left-up, and the rates in that frame."""
    world, body = Rotation.from_quat([1, 1, 0, 0]), Rotation.from_quat([1, 0, 0, 0])
    return (world * attitude(truth) * body).as_quat(), stacked(truth, RATES, [1, -1, -1])


def write_table(path, columns, delimiter=",", header=True):
    """`columns` maps names to values. NaN is an empty cell."""
    rows = zip(*(np.asarray(values).tolist() for values in columns.values()), strict=True)
    lines = [delimiter.join("" if x != x else str(x) for x in row) for row in rows]
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join([delimiter.join(columns)] * header + lines) + "\n", encoding="utf-8")
    return path


def selected(options):
    parser = ArgumentParser()
    add_log_options(parser)
    return selection_from(parser.parse_args(shlex.split(options)))


def assert_flown(path, truth=None, options="", axes=tuple(AXES), further=(), tolerance=0.02):
    """Check each axis's signals, to a share of their range, and return the first's flight."""
    truth, flights = truth or flown(), load_flights(path, selected(options), axes)
    for name, flight in flights.items():
        if isinstance(flight, Exception):
            raise flight
        axis, times = AXES[name], flight.times
        assert len(flight) > 0.9 * len(truth["time"]) and not flight.doubt
        found = {axis.rate: flight.rate} | {key: flight.more[key] for key in further}
        found |= {name: flight.roll} if axis.holds_angle else {}
        for key, values in found.items():
            expected = np.interp(times, truth["time"], truth[key])
            assert np.nanmax(np.abs(values - expected)) <= tolerance * np.ptp(expected), key
        # A reader takes a surface either as held or as a snapshot, which is half a step apart.
        expected = np.interp(times - 0.75 / HZ, truth["time"], truth[axis.surface])
        limit = (0.03 + tolerance) * np.ptp(expected)
        assert np.abs(flight.aileron - expected).max() <= limit, axis.surface
    return flights[axes[0]]
