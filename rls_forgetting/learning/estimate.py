"""What the learner tells the controller."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Estimate(NamedTuple):
    """θ̂ in physical units, at the reference airspeed."""

    terms: Sequence[str]
    theta: Sequence[float]
    std: Sequence[float] = ()
    """The standard deviation of each term, or none."""
    lag: float = math.nan
    """Seconds from a command to its effect. NaN under `plain`, and before a probe has told."""
