"""The figure of a tuning: the score against memory, and the trade-off behind it."""

import math
from typing import TYPE_CHECKING, Any

from rls_forgetting.cli.figures.plotting import LAW_COLOURS, legend_beside, new_figure
from rls_forgetting.tuning.ranking import Score, Tuning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A wound-up candidate can be so far off that showing it would flatten all the others.
WIDEST_RATIO = 10.0


def draw(tuning: Tuning, title: str) -> "Figure":
    """Draw each law in its colour, and mark the winner and the paper's settings."""
    figure, ((left, right),) = new_figure(1, 2, size=(12.5, 4.8), sharex=False)
    figure.suptitle(f"{title}: {tuning.best.candidate}", parse_math=False)
    limit = WIDEST_RATIO * max(tuning.best.total, _finite(tuning.paper.total))
    shown = [score for score in tuning.ranked if score.total <= limit]

    def mark(scores: list[Score], **style: Any) -> None:
        memories = [score.candidate.memory(tuning.step) for score in scores]
        left.plot(memories, [score.total for score in scores], ls="", **style)
        right.plot([s.following for s in scores], [s.wandering for s in scores], ls="", **style)

    totals = tuning.tried | {score.candidate: score.total for score in tuning.ranked}
    tried = sorted((c for c in totals if totals[c] <= limit), key=totals.__getitem__, reverse=True)
    for law in sorted({candidate.law for candidate in tried}):
        colour = LAW_COLOURS.get(law, "#777777")
        scores = [score for score in shown if score.candidate.law == law]
        mark(scores, marker="o", ms=6, alpha=0.7, color=colour, label=law)
        points = [(c.memory(tuning.step), totals[c]) for c in tried if c.law == law]
        left.plot(*zip(*points, strict=True), ".", ms=5, color=colour)
        left.plot(*zip(*sorted(dict(points).items()), strict=True), color=colour, lw=1.2)
    ring = {"mfc": "none", "color": "black"}
    mark([tuning.best], marker="*", ms=17, label="best", **ring)
    mark([tuning.paper], marker="s", ms=10, label="the paper's settings", **ring)

    total, following, wandering = (f"{name} ({tuning.unit})" for name in tuning.names)
    left.set(xlabel="memory at rest (s)", ylabel=total, xscale="log")
    left.set_title("Each line follows the best floor tried for a law", fontsize="medium")
    right.set(xlabel=following, ylabel=wandering)
    hidden = len(tuning.ranked) - len(shown)
    note = f" ({hidden} lost or far off, not shown)" if hidden else ""
    right.set_title(f"The trade-off: lower left is better{note}", fontsize="medium")
    left.xaxis.set_major_formatter("{x:g}")
    _scale(left.set_yscale, left.yaxis, [totals[candidate] for candidate in tried])
    _scale(right.set_xscale, right.xaxis, [score.following for score in shown])
    _scale(right.set_yscale, right.yaxis, [score.wandering for score in shown])
    for plot in (left, right):
        plot.margins(0.06)
    legend_beside(right)
    return figure


def _scale(set_scale: Any, axis: Any, values: list[float]) -> None:
    """Make the axis logarithmic, with plain numbers, where the values span enough for that."""
    from matplotlib.ticker import LogLocator, NullFormatter

    if 0.0 < 4.0 * min(values) < max(values):
        set_scale("log")
        if max(values) < 300.0 * min(values):
            axis.set_major_locator(LogLocator(subs=(1.0, 2.0, 5.0)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def _finite(value: float) -> float:
    return value if math.isfinite(value) else 0.0
