"""A tuning as text and as JSON."""

import math
from typing import Any

from rls_forgetting.tuning.ranking import Score, Tuning

TOP = 8


def table(tuning: Tuning) -> list[str]:
    """Return the ranking: the first few, then each other law's best and the paper's settings."""
    header = ["rank", "law", "mu", "delta", "memory, s", "floor", *tuning.names, ""]
    rows, seen = [header], set()
    for place, score in enumerate(tuning.ranked, 1):
        if place <= TOP or score.candidate.law not in seen or score is tuning.paper:
            rows.append(_cells(str(place), score, tuning))
        seen.add(score.candidate.law)
    if tuning.paper not in tuning.ranked:
        rows.append(_cells("", tuning.paper, tuning))
    for candidate, total in tuning.also_ran.items():
        rows.append([*_cells("", Score(candidate, total, 0, 0), tuning)[:-3], "", "", "one seed"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def verdict(tuning: Tuning) -> list[str]:
    """Return the winner, and how it compares with the paper's settings."""
    lines = [
        f"Best: {tuning.best.candidate}.",
        f"Its score is {_figure(tuning.best.total)}; the paper's settings: "
        f"{_figure(tuning.paper.total)}.",
    ]
    if tuning.held_out:
        own, paper = map(_figure, tuning.held_out)
        lines.append(
            f"On the held-out part its prediction error is {own}; the paper's settings: {paper}."
        )
    return lines


def as_json(tuning: Tuning) -> dict[str, Any]:
    """Return every score. A failed run's are null."""

    def entry(score: Score) -> dict[str, Any]:
        figures = zip(tuning.names, score[1:], strict=True)
        return score.candidate.settings | {
            name.replace(" ", "_"): _finite(value) for name, value in figures
        }

    held_out = tuning.held_out and dict(zip(("best", "paper"), tuning.held_out, strict=True))
    return {
        "best": entry(tuning.best),
        "paper": entry(tuning.paper),
        "held_out": held_out,
        "ranked": [entry(score) for score in tuning.ranked],
        "tried": [c.settings | {"score": _finite(total)} for c, total in tuning.tried.items()],
        "warnings": tuning.warnings,
    }


def _cells(place: str, score: Score, tuning: Tuning) -> list[str]:
    candidate = score.candidate
    return [
        place,
        candidate.law,
        f"{candidate.mu:.9g}",
        f"{candidate.delta:g}" if candidate.delta else "-",
        f"{float(f'{candidate.memory(tuning.step):.2g}'):g}",
        f"{candidate.floor:.3g}" if candidate.floor else "-",
        *map(_figure, score[1:]),
        "the paper's" if score is tuning.paper else "",
    ]


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _figure(value: float) -> str:
    return f"{value:.4g}" if math.isfinite(value) else "lost"
