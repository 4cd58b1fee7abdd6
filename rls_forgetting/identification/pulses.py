"""Finds which servo outputs carry a surface, with their sign and scale against its command."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from rls_forgetting.logs.flight import Flight
from rls_forgetting.logs.source import SECOND, Floats
from rls_forgetting.logs.stamps import usual_step

MOST_ROWS = 10_000
SMOOTHING = 0.4
"""Seconds. Pulses are often logged more slowly than the command, and a little later."""
LEAST_R2 = 0.9
"""Of the command's variance, for the pulses to be taken as that command."""


@dataclass(frozen=True)
class Wiring:
    """command = offset + Σ weight·pulse, for channels numbered from 1 and pulses in µs."""

    weights: dict[int, float]
    offset: float
    r2: float

    def __str__(self) -> str:
        if len(self.weights) == 1:
            ((channel, weight),) = self.weights.items()
            return f"(output {channel} − {-self.offset / weight:.0f} µs) × {weight:.4g}"
        terms = " ".join(f"{w:+.4g} × output {channel}" for channel, w in self.weights.items())
        return f"{terms} {self.offset:+.4g}"

    def vehicle_parameters(self, surface: str) -> dict[str, str | float]:
        """What `vehicle_node` needs to read the command from mavros's servo outputs."""
        source = {"topic": "/mavros/rc/out", "type": "mavros_msgs/msg/RCOut"}
        (channel, weight), *others = self.weights.items()
        field = f"channels[{channel - 1}]"
        for other, each in others:
            field += f" {'-' if each * weight < 0 else '+'} {abs(each / weight):.4f}"
            field += f"*channels[{other - 1}]"
        return {
            **{f"{surface}.{name}": value for name, value in (source | {"field": field}).items()},
            f"{surface}_offset": round(-self.offset / weight, 1),
            f"{surface}_scale": float(f"{weight:.5g}"),
        }


def find_wiring(flight: Flight) -> Wiring | None:
    """One output if one will do, else two, as for elevons or a V-tail. None if neither does."""
    if not flight.pulses:
        return None
    size = max(1, round(SMOOTHING * SECOND / usual_step(flight.stamps)))
    armed = ~flight.not_flying.get("disarmed", np.zeros(len(flight), dtype=bool))
    starts = np.flatnonzero(armed[: max(len(flight) - size, 0)])
    rows = starts[:: len(starts) // MOST_ROWS + 1, None] + np.arange(size)
    command = flight.aileron[rows].mean(axis=1)
    # A pulse of 0 means no output.
    pulses = {
        n: np.where(p[rows] > 0, p[rows], np.nan).mean(axis=1, dtype=np.float64)
        for n, p in flight.pulses.items()
    }
    moving = [n for n, p in sorted(pulses.items()) if len(np.unique(p[np.isfinite(p)].round())) > 1]

    def best(count: int) -> Wiring | None:
        fits = (_fit(command, {n: pulses[n] for n in each}) for each in combinations(moving, count))
        # Of two ailerons that do equally well, the first.
        return max(filter(None, fits), key=lambda fit: round(fit.r2, 2), default=None)

    one = best(1)
    two = None if one and one.r2 > 0.99 else best(2)
    return two if two and (not one or 1 - two.r2 < (1 - one.r2) / 4) else one


def _fit(command: Floats, pulses: dict[int, Floats]) -> Wiring | None:
    columns = np.column_stack(list(pulses.values()))
    known = np.isfinite(columns).all(axis=1) & np.isfinite(command)
    columns, command = columns[known], command[known]
    if len(command) < 30 or not np.ptp(command):
        return None
    centre, swing = columns.mean(axis=0), command - command.mean()
    weights = np.linalg.lstsq(columns - centre, swing, rcond=1e-3)[0]
    r2 = float(1 - np.var(swing - (columns - centre) @ weights) / swing.var())
    if r2 < LEAST_R2 or not weights.all():
        return None
    weights /= np.sqrt(r2)  # pulses logged slowly are blurred, which would shrink the scale
    offset = float(command.mean() - centre @ weights)
    return Wiring(dict(zip(pulses, weights.tolist(), strict=True)), offset, r2)
