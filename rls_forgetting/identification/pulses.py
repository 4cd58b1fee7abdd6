"""Finds which servo outputs carry a surface, with their sign and scale against its command."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from rls_forgetting.logs.flight import Flight
from rls_forgetting.logs.source import Floats

MOST_ROWS = 50_000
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
    command = flight.aileron
    rows = np.isfinite(command) & ~flight.not_flying.get("disarmed", np.zeros(len(flight), bool))
    chosen = np.flatnonzero(rows)[:: max(1, int(rows.sum()) // MOST_ROWS)]
    command = command[chosen]
    # A pulse of 0 means no output.
    pulses = {n: np.where(p[chosen] > 0, p[chosen], np.nan) for n, p in flight.pulses.items()}
    moving = [n for n, p in sorted(pulses.items()) if len(np.unique(p[np.isfinite(p)])) > 1]

    def best(count: int) -> Wiring | None:
        fits = (_fit(command, {n: pulses[n] for n in each}) for each in combinations(moving, count))
        # Of two ailerons that do equally well, the first.
        return max(filter(None, fits), key=lambda fit: round(fit.r2, 2), default=None)

    one, two = best(1), best(2)
    if one and two and 1 - two.r2 < min((1 - one.r2) / 4, 0.99 - one.r2):
        return two
    return one or two


def _fit(command: Floats, pulses: dict[int, Floats]) -> Wiring | None:
    columns = np.column_stack(list(pulses.values()))
    known = np.isfinite(columns).all(axis=1)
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
