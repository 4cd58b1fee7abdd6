"""Catches the figures that a command saves, and finds their axes that lack a unit."""

import re
from contextlib import contextmanager
from unittest import mock

from matplotlib.category import StrCategoryFormatter
from matplotlib.figure import Figure

UNIT = re.compile(r"\((s|m|m/s|°|rad[^)]*|units? of [^)]+|standard deviations)\)")


@contextmanager
def saved_figures(figures):
    save = Figure.savefig

    def keep(figure, *arguments, **options):
        figures.append(figure)
        save(figure, *arguments, **options)

    with mock.patch.object(Figure, "savefig", keep):
        yield figures


def without_unit(figure):
    """Return each such axis's label. Plots that share an x axis may label it once."""
    missing = []
    for plot in figure.axes:
        shared = plot.get_shared_x_axes().get_siblings(plot)
        labels = " ".join(each.get_xlabel() for each in shared), plot.get_ylabel()
        for axis, label in zip((plot.xaxis, plot.yaxis), labels, strict=True):
            if not (
                isinstance(axis.get_major_formatter(), StrCategoryFormatter) or UNIT.search(label)
            ):
                missing.append(f"{axis.axis_name}: {label}")
    return missing
