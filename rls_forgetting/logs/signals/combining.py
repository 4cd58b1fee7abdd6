"""From channels to signals: sums are added up, and a quaternion becomes three angles."""

from dataclasses import replace

import numpy as np

from rls_forgetting.aircraft.mix import Mix
from rls_forgetting.errors import InputError
from rls_forgetting.logs.roles.picks import ANGLES, RATES, Pick
from rls_forgetting.logs.signals import align, attitude
from rls_forgetting.logs.signals.plausibility import are_pulses, turn_ratio
from rls_forgetting.logs.signals.surfaces import CLEAR_SHARE, Drivers, averaged, coarse_rows
from rls_forgetting.logs.source import Floats, Log, Series
from rls_forgetting.logs.stamps import tidied


def combined(log: Log, picks: dict[str, Pick], channels: dict[str, Series]) -> dict[str, Series]:
    """The signal of each role whose channels could be read."""
    picks = {role: p for role, p in picks.items() if all(name in channels for name in p.channels)}
    signals, attitudes = dict[str, Series](), dict[str, list[Floats]]()
    # The rates come first, because they tell a quaternion's order and a pair's sense.
    for role, pick in sorted(picks.items(), key=lambda item: item[0] not in RATES):
        first = channels[pick.channels[0]]
        if pick.pairing is not None:
            pick = _paired(pick, channels, signals)
            values = _sum(pick.parts[0], first, channels)
        elif not pick.is_quaternion:
            values = _sum(pick.parts[0], first, channels)
        else:
            if pick.label not in attitudes:
                parts = [_sum(part, first, channels) for part in pick.parts]
                if role in ANGLES:
                    _check_length(pick.label, parts)
                attitudes[pick.label] = attitude.euler_angles(*parts)
                if pick.unordered:
                    w_last = attitude.euler_angles(parts[3], *parts[:3])
                    if _fits_better(w_last, attitudes[pick.label], first, signals.get("roll_rate")):
                        log.warn(f"{pick.label} is read as x, y, z, w, which fits the flight best")
                        attitudes[pick.label] = w_last
            values = attitudes[pick.label][ANGLES.index(role.removesuffix("_demand"))]
        signals[role] = replace(first, name=pick.label, values=values, unit=pick.unit, order=None)
    return signals


def _paired(pick: Pick, channels: dict[str, Series], signals: dict[str, Series]) -> Pick:
    """Half the sum or half the difference of a right and a left surface."""
    right, left = pick.channels
    picks = [
        replace(
            pick, label=f"({right} {text} {left})/2", parts=(Mix({right: 0.5, left: sign / 2}),)
        )
        for text, sign in (("+", 1), ("-", -1))
    ]
    first = channels[right]
    both = [tidied(replace(first, values=_sum(p.parts[0], first, channels))) for p in picks]
    if not both[0] or not both[1]:
        return picks[0]
    if not pick.pairing:  # Surfaces that serve one axis move as one, so only one mix moves.
        return picks[
            int(np.abs(np.diff(both[1].values)).sum() > np.abs(np.diff(both[0].values)).sum())
        ]
    # Their common motion is the elevator. It is their sum, unless the pitch shows them mirrored.
    is_mirrored, rate = False, signals.get("pitch_rate") and tidied(signals["pitch_rate"])
    if rate:
        at = coarse_rows(rate.stamps)
        drivers = Drivers(averaged(rate, at), {k: averaged(s, at) for k, s in enumerate(both) if s})
        is_mirrored = drivers.share(1) > max(2 * drivers.share(0), CLEAR_SHARE)
    return picks[(pick.pairing < 0) != is_mirrored]


def without_silence(pulses: Series) -> Series:
    """A servo output with NaN where it sends no pulse, which is logged as 0 or 65535."""
    silent = (pulses.values == 0) | (pulses.values == 65535)
    if not silent.any() or not are_pulses(pulses.values[~silent & np.isfinite(pulses.values)]):
        return pulses
    return replace(pulses, values=np.where(silent, np.nan, pulses.values))


def _check_length(label: str, parts: list[Floats]) -> None:
    """Refuse four channels that are only named like a quaternion."""
    with np.errstate(all="ignore"):
        lengths = np.linalg.norm([part[:: len(part) // 1000 + 1] for part in parts], axis=0)
    lengths = lengths[np.isfinite(lengths) & (lengths > 0)]
    if len(lengths) and np.mean(np.abs(lengths / np.median(lengths) - 1) < 0.1) < 0.5:
        raise InputError(f"{label} is no quaternion: its length varies; give another --roll")


def _sum(mix: Mix, first: Series, channels: dict[str, Series]) -> Floats:
    """A mix at the stamps of `first`."""

    def read(name: str) -> Floats:
        series = channels[name]
        if series.stamps is first.stamps and (
            name == first.name or np.isfinite(series.values).mean() > 0.5
        ):
            return series.values
        if (tidy := tidied(series)) is None:
            return np.full(len(first.stamps), np.nan)
        values, known = align.interpolated(tidy, first.stamps)
        return np.where(known, values, np.nan)

    with np.errstate(all="ignore"):
        total: Floats = read(mix.channels[0]) if mix.is_plain else mix.value(read)
    return total


def _fits_better(
    these: list[Floats], those: list[Floats], like: Series, rate: Series | None
) -> bool:
    """Whether one reading of a quaternion follows the rate better, or else is more upright."""
    rate = rate and tidied(rate)
    follows, upright = [], []
    for roll, pitch, _ in (these, those):
        if (angle := tidied(replace(like, values=roll))) is None:
            return False
        angle = replace(angle, values=attitude.unwrapped(angle.values))
        follows.append(turn_ratio(angle, rate)[1] if rate else 0.0)
        upright.append(np.nanmean(np.cos(roll) * np.cos(pitch)))
    if abs(follows[0] - follows[1]) > 0.2:
        return follows[0] > follows[1]
    return bool(upright[0] > upright[1] + 0.05)
