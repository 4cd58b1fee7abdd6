"""When the log's own flags say that the aircraft is not flying on its wings."""

from collections.abc import Iterable

import numpy as np

from rls_forgetting.logs.signals.cleaning import tidied
from rls_forgetting.logs.source import BLOCK, ON_GROUND, Flag, Floats, Mask, Series, Stamps


def not_flying(flags: Iterable[tuple[Flag, Series]], at: Stamps) -> dict[str, Mask]:
    """For each cause that the log has a flag for, the stamps that any of those flags marks."""
    masks: dict[str, Mask] = {}
    for flag, raw in flags:
        if (series := tidied(raw)) is None:
            continue
        marked = flag.marks(series.values)
        before = flag.lasts is None and marked[0] != flag.event
        marked = np.append(before, marked)
        mask = masks.setdefault(flag.cause, np.zeros(len(at), dtype=bool))
        for start in range(0, len(at), BLOCK):
            now = at[start : start + BLOCK]
            seen = np.searchsorted(series.stamps, now, side="right")
            fresh = flag.lasts is None or now - series.stamps[seen - 1] <= flag.lasts
            mask[start : start + BLOCK] |= marked[seen] & fresh
    return masks


def flying(masks: dict[str, Mask], count: int) -> Mask:
    """The rows that no flag marks."""
    rows: Mask = ~np.logical_or.reduce([np.zeros(count, dtype=bool), *masks.values()])
    return rows


def ground_warnings(masks: dict[str, Mask], times: Floats) -> list[str]:
    """Say where the flight is, if the rows include time on the ground."""
    ground = masks.get(ON_GROUND)
    if ground is None or not np.any(ground & (times > times[0] + 0.1) & (times < times[-1] - 0.1)):
        return []
    if ground.all():
        return ["by the log's flags the vehicle never leaves the ground"]
    edges = np.flatnonzero(np.diff(np.concatenate([[True], ground, [True]]))).reshape(-1, 2)
    spans = times[edges - np.array([0, 1])]
    first, last = spans[np.argmax(spans[:, 1] - spans[:, 0])]
    return [
        "the log includes time on the ground; its longest flight is "
        f"--start {np.ceil(first * 10 - 1e-6) / 10:.1f} --end {np.floor(last * 10) / 10:.1f}"
    ]
