"""From a flight to a model of one axis, and a verdict on it: see `assess`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.identification import verdict
from rls_forgetting.identification.changes import likeliest_change
from rls_forgetting.identification.fit import SURE
from rls_forgetting.identification.model import Model
from rls_forgetting.identification.part import Part, fit_part
from rls_forgetting.identification.screening import screen
from rls_forgetting.identification.search import Known
from rls_forgetting.identification.stretches import Windows, find_windows, only_rows
from rls_forgetting.logs.flight import Flight
from rls_forgetting.logs.source import Mask
from rls_forgetting.progress import progress_bar

MOST_CHANGES = 5
CHANGED = 1.2
"""The ratio between two parts' effectiveness, or steady rate, for them to count as different."""
NO_EFFECT = "no clear answer to the surface"
Times = list[tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Assessment:
    """What a flight says of one axis. Times are seconds from the log's start.

    There is a part for each stretch between `changes`. The model and the verdict are those of the
    last, which is the aircraft as it is now.
    """

    windows: Windows
    parts: list[Part]
    changes: list[float]
    skipped: dict[str, int]
    """Samples that were dropped in reading or screening, by cause."""
    known: Known

    @property
    def flight(self) -> Flight:
        """The flight that was assessed."""
        return self.windows.flight

    @property
    def axis(self) -> Axis:
        """Its axis."""
        return AXES[self.flight.axis]

    @property
    def model(self) -> Model | None:
        """None if nothing could be fitted."""
        return self.parts[-1].model

    @property
    def unusable(self) -> str:
        """Why the model must not start a controller, and what would cure that. Empty if it may."""
        refusal = self.parts[-1].unusable
        if self.flight.doubt and self.windows.flying.any():
            return self.flight.doubt
        if refusal and self.changes and not self.parts[-2].unusable:
            time = f"{self.changes[-1]:.0f}"
            return f"since the change at {time} s, {refusal}; --end {time} gives the fit before it"
        return refusal

    @property
    def segments(self) -> Times:
        """The start and end of each stretch that was fitted, in any part."""
        return [span for part in self.parts for span in self.windows.times(part.used)]

    @property
    def airborne(self) -> Flight:
        """The flight with gaps in place of its time on the ground or in hover."""
        return only_rows(self.flight, self.windows.rows(self.windows.flying) or [(0, 0)])

    @property
    def left_out(self) -> dict[str, Times]:
        """The stretches that were not flown on the wing, by cause."""
        return {cause: self.windows.times(mask) for cause, mask in self.windows.left_out.items()}

    @property
    def warnings(self) -> list[str]:
        """The reader's, and what a user must know of this fit."""
        return self.flight.warnings + verdict.cautions(self.windows, self.model, self.changes)


def assess(
    flight: Flight,
    delay: float | None = None,
    servo: float | None = None,
    progress: bool = False,
    *,
    angle: bool = True,
    cross: bool = True,
    spike_threshold: float = 0.2,
) -> Assessment:
    """Find the flying in a flight, fit its axis by prediction error, and judge the fit.

    `delay` is the dead time and `servo` the servo's time constant, in seconds, where they are
    known. `angle` false leaves the roll angle out of the roll axis's terms, and `cross` false the
    signals of the other axes.
    """
    keep, skipped = screen(flight, spike_threshold)
    skipped.update(flight.skipped)
    windows, known = find_windows(flight, keep), Known(delay, servo, angle, cross)
    if refusal := verdict.refuse_vehicle(windows):
        nothing = np.zeros_like(windows.flying)
        return Assessment(windows, [Part(nothing, nothing, refusal)], [], dict(skipped), known)

    with progress_bar("fitting", 1 + 2 * MOST_CHANGES, "fits", progress) as bar:

        def fitted(among: Mask) -> Part:
            bar.update()
            return fit_part(windows, among, known)

        parts = _split(windows, fitted)
    if idle := [part for part in parts if _is_idle(windows, part, parts)]:
        parts = [part for part in parts if part not in idle]
        ground = np.logical_or.reduce([part.among for part in idle])
        left_out = windows.left_out | {NO_EFFECT: ground}
        windows = replace(windows, flying=windows.flying & ~ground, left_out=left_out)
        parts = _merged(windows, parts, lambda among: fit_part(windows, among, known))
    changes = [
        (windows.times(before.among)[-1][1] + windows.times(after.among)[0][0]) / 2
        for before, after in pairwise(parts)
    ]
    return Assessment(windows, parts, changes, dict(skipped), known)


def _split(windows: Windows, fitted: Callable[[Mask], Part]) -> list[Part]:
    """Cut at each likely change, then join again what its own fit does not tell apart."""
    whole = fitted(windows.flying)
    parts, index, number = [whole], 0, np.arange(len(windows.flying))
    while index < len(parts) and len(parts) <= MOST_CHANGES:
        part = parts[index]
        at = part.trial and likeliest_change(windows, part.among, part.trial)
        if at:
            # The change lies in one of the two windows beside the cut, so neither is used.
            sides = part.among & (number < at - 1), part.among & (number > at)
            parts[index : index + 1] = map(fitted, sides)
        else:
            index += 1
    parts = _merged(windows, parts, fitted)
    return parts if len(parts) > 1 and not all(part.unusable for part in parts) else [whole]


def _merged(windows: Windows, parts: list[Part], fitted: Callable[[Mask], Part]) -> list[Part]:
    merged = parts[:1]
    for part in parts[1:]:
        if _differ(windows, merged[-1], part):
            merged.append(part)
        else:
            merged[-1] = fitted(merged[-1].among | part.among)
    return merged


def _differ(windows: Windows, first: Part, second: Part) -> bool:
    sound = [part for part in (first, second) if not part.unusable]
    if len(sound) == 1 and sound[0].trial:
        # The other's own fit means nothing, so it is held against the sound one.
        return bool(likeliest_change(windows, first.among | second.among, sound[0].trial))
    if not (sound and first.model and second.model):
        return False
    a, b, surface = first.model, second.model, first.model.axis.surface
    pairs = [(a.effectiveness, b.effectiveness, surface)]
    if a.axis.name == "roll":
        pairs.append((a.steady_rate, b.steady_rate, "steady_rate"))
    return any(
        abs(x - y) > (CHANGED - 1) * min(abs(x), abs(y))
        and abs(x - y) > SURE * math.hypot(a.std[name], b.std[name])
        for x, y, name in pairs
    )


def _is_idle(windows: Windows, part: Part, parts: list[Part]) -> bool:
    """Whether this is taxiing or carrying. At the end it could be a lost surface, unless calm."""
    sound = [other for other in parts if not other.unusable]
    if not (sound and part.unusable):
        return False
    motion = np.mean(windows.motion[sound[-1].used])
    calm = not part.among.any() or np.median(windows.motion[part.among]) < motion / 10
    return bool(calm or part is not parts[-1])
