"""What a `Plant` asks of an aircraft, and the seeded noise that aircraft and sensors draw on.

Each aircraft is a module here with a function `build(settings) -> Model`. Its name is registered in
`MODELS` of parameters/sections/plant.py.
"""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from rls_forgetting.aircraft.axes import Axis
from rls_forgetting.parameters.sections.plant import PlantSettings


def normals(seed: int | list[int]) -> Iterator[float]:
    """Yield standard normal numbers for ever. Drawing them in blocks is ten times as quick."""
    random = np.random.default_rng(seed)
    while True:
        yield from random.standard_normal(1024).tolist()


class Model(Protocol):
    """An aircraft's dynamics. `surfaces` has one deflection for each of `axes`, about the trim."""

    axes: tuple[Axis, ...]
    longest_step: float
    """Seconds. The plant divides a longer step."""
    late_steps: int
    """The steps by which it answers a surface late. They count toward the dead time."""
    reference_airspeed: float
    """The airspeed at which `coefficients` hold, in m/s; 0 if the model has none."""

    def configure(self, settings: PlantSettings) -> None:
        """Take new live settings: the strength of the gusts."""

    def advance(self, time: float, dt: float, surfaces: Sequence[float]) -> None:
        """Fly from `time` for `dt` seconds. The surfaces are their means over that span."""

    def arrive(self, time: float) -> tuple[float, float, dict[str, float]]:
        """End a step of the plant. Return roll, roll rate, and the signals of `State.more`."""

    def acceleration(self, surfaces: Sequence[float]) -> float:
        """Return the roll acceleration now."""

    def coefficients(self, axis: Axis) -> dict[str, float]:
        """Return the undamaged aircraft's coefficient of each term in this axis's acceleration."""
