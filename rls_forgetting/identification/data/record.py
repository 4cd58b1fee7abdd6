"""Stretches of a flight on one even grid, end to end, as the fit needs them.

A log faster than 50 Hz is averaged down. Every signal goes through the same average and the same
high-pass, which leaves a linear equation between them as it was.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.aircraft.servo import earlier, recursion
from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.identification.data.windows import SLOWEST, Windows
from rls_forgetting.logs.source import Floats, Mask, Stamps

GRID = 0.02
"""Seconds between rows, for a log that is faster."""
LEAD, WARM_UP = 0.35, 0.25
"""Seconds at the start of a stretch that only fill the dead time, and then the whitening filter."""
AHEAD = 0.2
"""Seconds kept free at its end, for a surface that is stamped late."""
SHORTEST, FEWEST_ROWS = 1.0, 60
"""Seconds of a stretch, and rows of a record."""
WASHOUT = 5.0
"""Seconds. What is slower is trim: a drifting zero, fuel, a change of speed."""
ATTITUDE_BLEND = 0.5
"""Seconds. Faster motion of the roll angle is taken from the gyro, whose timing is known."""
NEGLIGIBLE = 1e-5
"""A further signal that varies by less is a constant, or what rounding has left of one."""
SURFACES = tuple(axis.surface for axis in AXES.values())
ROLLING = ("p·p", "p·r", "p·p'")
LIFT = "normal_acceleration"
KNOWN = ("roll", "bank", "level", "speed", *ROLLING, LIFT)
LATERAL = ("roll", "pitch", "roll_rate", "yaw_rate", "beta", "aileron", "rudder")
LONGITUDINAL = ("roll", "pitch", "roll_rate", "pitch_rate", "yaw_rate", "alpha", "elevator", LIFT)


@dataclass(frozen=True, eq=False)
class Record:
    """Signals by their names in `Flight.more`. A surface is its mean over the step before."""

    axis: Axis
    step: float
    times: Floats
    starts: Stamps
    """The first row of each stretch."""
    signals: dict[str, Floats]
    commands: dict[str, Floats]
    """Each surface over every step, or over each half of it if the log is that fast."""
    airspeed: float | None
    speed: Floats
    """Airspeed as a share of the reference `airspeed`; 1 without one."""
    leading: Mask
    """The first rows of each stretch."""
    clipped: Mask
    scored: Mask
    """The rows whose prediction counts."""

    def __len__(self) -> int:
        return len(self.times)

    def washed(self, signal: Floats, from_rest: bool = False) -> Floats:
        """Each stretch less what is slower than `WASHOUT`, from its mean or its first value."""
        parts = len(signal) // len(self)
        pole, pieces = math.exp(-self.step / parts / WASHOUT), []
        for piece in np.split(signal, parts * self.starts[1:]):
            pieces.append(
                recursion(np.diff(piece, prepend=piece[0] if from_rest else piece.mean()), pole)
            )
        return np.concatenate(pieces) * (1 + pole) / 2

    @cached_property
    def motion(self) -> dict[str, Floats]:
        """Each signal, washed out."""
        return {name: self.washed(values) for name, values in self.signals.items()}

    @cached_property
    def moves(self) -> dict[str, Floats]:
        """Each command, washed out."""
        return {name: self.washed(values) for name, values in self.commands.items()}

    @cached_property
    def known(self) -> dict[str, Floats]:
        """The signals that act on the aircraft over each step, and that no model here predicts.

        `bank` and `level` are the shares of gravity along the body's y and z axes. `ROLLING`
        stands for inertial coupling, and for the sideslip that a roll turns into angle of attack.
        """
        signals, known = self.signals, {}
        upright = np.cos(earlier(signals["pitch"])) if "pitch" in signals else 1.0
        if "roll" in signals:
            roll = self._roll_over_step()
            known["roll"] = np.sin(roll) if np.ptp(roll) > 1.5 * math.pi else roll
            known |= {"bank": np.sin(roll) * upright, "level": np.cos(roll) * upright}
        if self.axis.name == "pitch" and {"roll_rate", "yaw_rate"} <= {*signals}:
            p, r = (lagged(signals[name], self.step, 0.03) for name in ("roll_rate", "yaw_rate"))
            products = p * p, p * r, p * np.diff(p, prepend=p[0]) / self.step
            known |= dict(zip(ROLLING, products, strict=True)) if np.abs(p).max() > 0.5 else {}
        if LIFT in signals:
            known[LIFT] = (signals[LIFT] + earlier(signals[LIFT])) / 2
        if self.airspeed:
            known["speed"] = self.speed
        return {n: self.washed(values) for n, values in known.items() if values.std() > NEGLIGIBLE}

    def without_airspeed(self) -> "Record":
        """The same rows, as if the log had no airspeed."""
        return replace(self, airspeed=None, speed=np.ones(len(self)))

    def _roll_over_step(self) -> Floats:
        """From the rows before it alone: a slowly logged attitude holds some of the future."""
        roll, rate = np.unwrap(self.signals["roll"]), self.signals.get("roll_rate")
        if rate is not None:
            surplus = np.diff(roll, prepend=0.0) - self.step * (rate + earlier(rate)) / 2
            surplus[self.starts] = 0.0
            roll -= recursion(surplus, math.exp(-self.step / ATTITUDE_BLEND))
            roll += self.step / 2 * rate
        before = earlier(roll)
        before[self.starts] = roll[self.starts]
        return (before + math.pi) % (2 * math.pi) - math.pi if np.ptp(roll) > 5 else before


def grid_step(windows: Windows) -> float:
    """Seconds between the rows of this flight's records."""
    return windows.step * max(1, int(GRID / windows.step + 0.3))


def record_of(windows: Windows, chosen: Mask, delay: float = 0.0) -> Record | None:
    """Resample these windows, with the signals that are known there. None if all are too short."""
    flight, lead = windows.flight, max(LEAD, delay + 0.05)
    axis, step = AXES[flight.axis], grid_step(windows)
    own = {axis.rate: flight.rate, axis.surface: flight.aileron}
    own |= {axis.name: flight.roll} if axis.holds_angle else {}
    demands = (f"{axis.name}_demand", f"{axis.rate}_demand")
    names = (*(LONGITUDINAL if axis.name == "pitch" else LATERAL), *demands)
    # An estimated flow angle, or another axis's rate from the attitude, adds only its own errors.
    estimates = flight.estimated & {axis.flow_angle, "yaw_rate"}
    sources = {n: flight.more[n] for n in names if n in flight.more and n not in estimates} | own
    if windows.airspeed is not None:
        sources["airspeed"] = flight.more["airspeed"]
    pieces = []
    for a, b in windows.rows(chosen):
        rows = a + np.flatnonzero(windows.keep[a:b])
        times = (flight.stamps[rows] - flight.origin) / SECOND
        if len(rows) and times[-1] - times[0] >= lead + max(SHORTEST, 8 * step):
            values = {name: source[rows].astype(np.float64) for name, source in sources.items()}
            if {*demands} <= {*values}:  # under an angle loop the demanded rate is feedback
                values[demands[1]] *= np.isnan(values[demands[0]])
            values |= {name: np.nan_to_num(values[name]) for name in demands if name in values}
            values["clipped"] = np.where(np.abs(values[axis.rate]) >= windows.clipping, 1.0, 0.0)
            pieces.append(_resampled(times, values, step, round(step / windows.step)))
    if not pieces:
        return None

    lengths = np.array([len(piece["time"]) for piece in pieces])
    starts = np.cumsum(lengths) - lengths
    joined = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    times, clipped, speed = joined.pop("time"), joined.pop("clipped") > 0, np.ones(lengths.sum())
    if windows.airspeed is not None:
        speed = np.nan_to_num(joined.pop("airspeed") / windows.airspeed, nan=1.0)
    known = {n: x for n, x in joined.items() if n in own or NEGLIGIBLE < x.std() < math.inf}
    since = np.arange(len(times)) - np.repeat(starts, lengths)
    leading = since <= lead / step
    dead = leading | clipped | (np.repeat(lengths, lengths) - since <= AHEAD / step + 1)
    scored = np.convolve(dead, np.ones(max(2, round(WARM_UP / step)) + 1))[: len(dead)] == 0
    if scored.sum() < FEWEST_ROWS:
        return None
    signals = {name: values.reshape(len(times), -1).mean(axis=1) for name, values in known.items()}
    commands = {name: values for name, values in known.items() if name in SURFACES}
    air = windows.airspeed, np.clip(speed, SLOWEST, 1 / SLOWEST)
    return Record(axis, step, times, starts, signals, commands, *air, leading, clipped, scored)


def lagged(signals: Floats, step: float, seconds: float) -> Floats:
    """The signals through a first-order lag, along their last axis."""
    pole = math.exp(-step / seconds)
    return recursion((1 - pole) * signals, pole)


def _resampled(
    times: Floats, values: dict[str, Floats], step: float, averaged: int
) -> dict[str, Floats]:
    parts, count = min(averaged, 2), int((times[-1] - times[0]) / step + 1e-6)
    ends = times[0] + step * (np.arange(count * parts + 1) / parts)
    offsets = step / averaged * np.arange(averaged)
    grid = ends[parts::parts]
    piece = {"time": grid - offsets.mean()}
    for name, signal in values.items():
        known = np.isfinite(signal)
        if known.mean() < 0.8:
            signal = np.full(len(signal), np.nan)
        elif not known.all():
            signal = np.interp(times, times[known], signal[known])
        if name == "roll":
            signal = np.unwrap(signal)
        if name in SURFACES:
            area = np.append(0.0, np.cumsum((signal[1:] - signal[0]) * np.diff(times)))
            mean = np.mean([np.interp(ends - offset, times, area) for offset in offsets], axis=0)
            piece[name] = signal[0] + np.diff(mean) * parts / step
        else:
            piece[name] = np.mean([np.interp(grid - o, times, signal) for o in offsets], axis=0)
    if "airspeed" in piece:  # a pitot tube's noise is no change of the aircraft's speed
        half = round(0.25 / step)
        padded = np.pad(piece["airspeed"], half, mode="edge")
        piece["airspeed"] = np.convolve(padded, np.ones(2 * half + 1) / (2 * half + 1), "valid")
    return piece
