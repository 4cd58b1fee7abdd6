"""Angles and body rates from an attitude: aerospace (yaw, pitch, roll) Euler angles."""

from dataclasses import replace

import numpy as np

from rls_forgetting.aircraft.axes import Axis
from rls_forgetting.aircraft.state import LARGEST_SIGNAL
from rls_forgetting.logs.roles.picks import ANGLES
from rls_forgetting.logs.signals import align
from rls_forgetting.logs.source import BLOCK, SECOND, Floats, Mask, Series
from rls_forgetting.logs.stamps import longest_step

TURN = 2 * np.pi


def roll_of(attitude: Floats) -> Floats:
    """The roll angle of plain angles, Euler triples or quaternions of any length."""
    if attitude.ndim == 1:
        return attitude
    if attitude.shape[1] == 3:
        return attitude[:, 0]
    x, y, z, w = attitude.T
    roll: Floats = np.arctan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z)
    return roll


def euler_angles(x: Floats, y: Floats, z: Floats, w: Floats) -> list[Floats]:
    """Roll, pitch and yaw of quaternions of any length. They are NaN where there is none."""
    angles = [np.empty(len(w), np.result_type(w, np.float32)) for _ in range(3)]
    for start in range(0, len(w), BLOCK):
        rows = slice(start, start + BLOCK)
        a, b, c, d = (part[rows].astype(np.float64) for part in (x, y, z, w))
        with np.errstate(all="ignore"):
            size = a * a + b * b + c * c + d * d
            d[~((size > 1e-12) & (size < LARGEST_SIGNAL))] = np.nan
            angles[0][rows] = np.arctan2(2 * (d * a + b * c), d * d - a * a - b * b + c * c)
            angles[1][rows] = np.arcsin(np.clip(2 * (d * b - a * c) / size, -1, 1))
            angles[2][rows] = np.arctan2(2 * (d * c + a * b), d * d + a * a - b * b - c * c)
    return angles


def derived_rate(attitude: Series, axis: int = 0) -> Series:
    """Differentiate centrally. A sample at an end or beside a gap has no rate and is left out.

    With rows of Euler angles or quaternions this is the body rate about that `axis`, which in a
    climbing turn is not the derivative of the angle. With one angle alone it is that derivative.
    """
    stamps, values = attitude.stamps, attitude.values
    if len(stamps) < 3:
        return Series(attitude.name, stamps[:0], np.empty(0), 1.0)
    values = unwrapped(values) if values.ndim == 1 else values
    rate = np.empty(len(stamps) - 2, np.result_type(values, np.float32))
    whole, limit = np.empty(len(rate), dtype=bool), longest_step(stamps)
    for start in range(0, len(rate), BLOCK):
        rows, near = slice(start, start + BLOCK), slice(start, start + BLOCK + 2)
        block, steps = values[near].astype(np.float64), np.diff(stamps[near])
        turned = np.diff(block) if block.ndim == 1 else _turns(block)[axis]
        rate[rows] = (turned[:-1] + turned[1:]) / ((steps[:-1] + steps[1:]) / SECOND)
        whole[rows] = np.maximum(steps[:-1], steps[1:]) <= limit
    kept = slice(None) if whole.all() else whole
    return Series(attitude.name, stamps[1:-1][kept], rate[kept], 1.0)


def _turns(attitudes: Floats) -> Floats:
    """The rotation vector from each attitude to the next, in body axes: a row for each axis."""
    if attitudes.shape[1] == 3:
        (a, b, c), (d, e, f) = np.cos(attitudes.T / 2), np.sin(attitudes.T / 2)
        parts = d * b * c - a * e * f, a * e * c + d * b * f, a * b * f - d * e * c
        vector, scalar = np.array(parts), a * b * c + d * e * f
    else:
        vector, scalar = attitudes.T[:3], attitudes.T[3]
    before, after = vector[:, :-1], vector[:, 1:]
    axis = scalar[:-1] * after - scalar[1:] * before - np.cross(before, after, axis=0)
    sine = np.sqrt(np.sum(axis**2, axis=0))
    cosine = scalar[:-1] * scalar[1:] + np.sum(before * after, axis=0)
    angle = np.copysign(2 * np.arctan2(sine, np.abs(cosine)), cosine)
    turns: Floats = axis * (angle / np.maximum(sine, 1e-300))
    return turns


def jumps(angle: Floats, least: float) -> Mask:
    """Which steps of an angle are larger than this."""
    steps = np.diff(angle)
    found: Mask = np.abs(steps, out=steps) > least
    return found


def unwrapped(roll: Floats) -> Floats:
    """Remove the jumps of 2π from an angle that was logged within one turn."""
    if not _could_wrap(roll) or not jumps(roll, np.pi).any():
        return roll
    smooth = np.unwrap(roll.astype(np.float64))
    centred: Floats = smooth - TURN * np.round(np.median(smooth) / TURN)
    return centred


def rolls_right_round(roll: Floats) -> bool:
    """Whether an unwrapped roll passes inverted and comes nearly upright again."""
    return bool(np.abs(roll).max() > 0.875 * TURN)


def wrapped(roll: Floats) -> Floats:
    """Bring an angle within ±π."""
    return (roll + np.pi) % TURN - np.pi


def _could_wrap(roll: Floats) -> bool:
    return len(roll) > 1 and bool(np.ptp(roll) <= TURN * 1.001)


def rate_of(signals: dict[str, Series], axis: Axis) -> Series:
    """An axis's body rate from the three angles; from its own alone if another is not all there."""
    own = signals[axis.name]
    angles = []
    for series in (signals[name] for name in ANGLES if name in signals):
        smooth = replace(series, values=unwrapped(series.values))
        values, known = align.interpolated(smooth, own.stamps)
        if known.mean() > 0.9:
            angles.append(values)
    whole = replace(own, values=np.column_stack(angles)) if len(angles) == len(ANGLES) else own
    rate = derived_rate(whole, ANGLES.index(axis.name))
    return replace(rate, name=f"derived from {own.name}")
