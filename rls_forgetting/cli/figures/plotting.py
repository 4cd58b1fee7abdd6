"""What all the figures share. They are drawn without pyplot, so no display is needed."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from rls_forgetting.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart for colour-blind readers.
LAW_COLOURS = {
    "exponential": "#D55E00",
    "kulhavy": "#009E73",
    "cao_schwartz": "#CC79A7",
    "shin_lee": "#0072B2",
    "variable_rate": "#E69F00",
}


def new_figure(
    rows: int, columns: int = 1, size: tuple[float, float] = (10.0, 8.0), sharex: Any = "col"
) -> tuple["Figure", Any]:
    """Return a figure and its rows × columns array of axes."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("figures need matplotlib: pip install matplotlib") from None
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns, sharex=sharex, squeeze=False)
    for plot in axes.flat:
        plot.grid(alpha=0.3)
        plot.margins(x=0.0)
    return figure, axes


def legend_beside(plot: Any) -> None:
    """Put the legend to the right of the curves, where it hides none."""
    plot.legend(loc="center left", bbox_to_anchor=(1.0, 0.5), frameon=False, fontsize="small")


def save_figure(figure: "Figure", path: Path) -> None:
    """Write the figure, in the format that the file's name asks for."""
    try:
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}; choose another place") from None
