"""From a flight to a model of one axis, and a verdict on it: see `assess`."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.identification import verdict
from rls_forgetting.identification.model import Model
from rls_forgetting.identification.part import Part, fit_part
from rls_forgetting.identification.partition import MOST_CHANGES, partition
from rls_forgetting.identification.pulses import Wiring, find_wiring
from rls_forgetting.identification.screening import screen
from rls_forgetting.identification.search import Known
from rls_forgetting.identification.stretches import Windows, find_windows, only_rows
from rls_forgetting.logs.flight import Flight
from rls_forgetting.logs.source import Mask
from rls_forgetting.progress import progress_bar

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

    @cached_property
    def wiring(self) -> Wiring | None:
        """The servo outputs that carry the surface, where the log has their pulses."""
        return find_wiring(self.flight)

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

    with progress_bar("fitting", 2 + 3 * MOST_CHANGES, "fits", progress) as bar:

        def fitted(windows: Windows, among: Mask) -> Part:
            bar.update()
            return fit_part(windows, among, known)

        windows, parts = partition(windows, fitted)
    changes = [
        (windows.times(before.among)[-1][1] + windows.times(after.among)[0][0]) / 2
        for before, after in pairwise(parts)
    ]
    return Assessment(windows, parts, changes, dict(skipped), known)
