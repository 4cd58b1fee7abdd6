"""report.html: the answer of `identify` or `gains` as one page, with its charts as inline SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rls_forgetting import __version__
from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.files import write_atomically
from rls_forgetting.identification.assessment import Assessment
from rls_forgetting.identification.fit.uncertainty import Validation
from rls_forgetting.identification.least_squares.result import Identification
from rls_forgetting.logs.source import Floats
from rls_forgetting.report.summary import Report, details

PAGE = "report.html"
SIDE = 1000
"""A chart's own units across and down. A longer curve is thinned to about this many points."""
CLOSE_UP = 10.0
"""The seconds of flight over which the fit is drawn."""
_TIME, _FREQUENCY, _DEGREES = "time (s)", "frequency (rad/s)", math.degrees(1)
Found = Assessment | Identification
Row = tuple[str, str, str, str]


class Curve(NamedTuple):
    """`style` is a class of the template."""

    label: str
    style: str
    x: ArrayLike
    y: ArrayLike


@dataclass(frozen=True)
class _Scale:
    low: float
    high: float
    logarithmic: bool = False

    def share(self, values: ArrayLike) -> Floats:
        """Where values lie along the axis, from 0 to 1."""
        form = np.log if self.logarithmic else np.asarray
        low, high = form(self.low), form(self.high)
        return np.asarray((form(np.asarray(values, float)) - low) / ((high - low) or 1.0))

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """Round values, as their place in per cent and their text."""
        if self.logarithmic:
            marks = [first * 10.0**power for power in range(-3, 5) for first in (1, 3)]
        else:
            rough = (self.high - self.low) / 5.5 or 1.0
            decade = 10 ** math.floor(math.log10(rough))
            step = next(decade * first for first in (1, 2, 5, 10) if decade * first >= rough)
            marks = [step * (math.ceil(self.low / step) + k) for k in range(7)]
        shares = self.share(marks)
        return [
            (round(100 * share, 2), f"{mark:g}".replace("-", "−"))
            for share, mark in zip(shares.tolist(), marks, strict=True)
            if 0 <= share <= 1
        ]


def write_page(
    path: Path, title: str, axes: Sequence[tuple[Found, Report]], tuning: Report | None = None
) -> None:
    """Write the page of each assessed axis with its `axis_report`, and of `propose_gains`."""
    from jinja2 import Environment, StrictUndefined

    log = Path(title)

    def without_folders(value: object) -> object:
        """The page is made for posting, and the log's folders may hold the user's name."""
        return value.replace(str(log), log.name) if type(value) is str else value

    environment = Environment(
        autoescape=True,
        finalize=without_folders,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    source = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    fits = [_fit(found, report) for found, report in axes]
    warnings = (text for found, _ in axes for text in found.warnings)
    text = environment.from_string(source).render(
        title=log.name,
        version=__version__,
        firmware=axes[0][0].flight.firmware if axes else "",
        fits=fits,
        tuning=tuning and [_tuning(tuning, name) for name in tuning["axes"]],
        warnings=tuning["warnings"] if tuning else list(dict.fromkeys(warnings)),
    )
    write_atomically(path, text.encode(errors="replace"))


def comparison(tuning: Report, name: str) -> tuple[list[Row], list[Row]]:
    """An axis's gains and its figures, as rows of a label, today's, the proposed and a note."""
    axis, gains = tuning["axes"][name], []
    for parameter in axis["parameters"]:
        old, new = tuning["current"][parameter], tuning["gains"][parameter]
        span = axis["outside_range"].get(parameter)
        note = f"outside the documented {span[0]:g} to {span[1]:g}" if span else ""
        gains.append((parameter, f"{old:.4g}", f"{new:.4g}", note))

    def row(label: str, key: str, form: str) -> Row:
        values = [(side | side["step"])[key] for side in (axis["before"], axis["after"])]
        old, new = (
            "none" if value is None else form.format(value).replace("-", "−") for value in values
        )
        if not axis["before"]["stable"] and key not in ("gain_margin_db", "integral_ratio"):
            old = "unstable"
        return label, old, new, ""

    return gains, [
        row("I/(FF + P)", "integral_ratio", "{:.2f} /s"),
        row("gain margin", "gain_margin_db", "{:.1f} dB"),
        row("phase margin", "phase_margin_deg", "{:.0f}°"),
        row("peak sensitivity", "peak_sensitivity", "{:.2f}"),
        row(f"error in a {axis['after']['step']['size_deg']}° step", "error_deg", "{:.1f}°"),
        row("overshoot", "overshoot_deg", "{:.1f}°"),
        row("rise time", "rise_time_s", "{:.2f} s"),
    ]


def _tuning(tuning: Report, name: str) -> dict[str, Any]:
    axis = tuning["axes"][name]
    section = {"name": name, **axis}
    if not axis["usable"]:
        return section
    sides = [("today", "old", axis["before"]), ("proposed", "model", axis["after"])]
    steps = [Curve(a, b, c["step"]["time"], c["step"]["angle_deg"]) for a, b, c in sides]
    peaks = [Curve(a, b, *c["sensitivity"].values()) for a, b, c in sides]
    step = axis["after"]["step"]
    size = step["size_deg"]
    demand = Curve("demand", "guide", [0, step["time"][-1]], [size, size])
    top = min(max(max(axis["before"]["step"]["angle_deg"]), 1.15 * size), 2 * size)
    peak = min(max(axis["before"]["peak_sensitivity"], 2), 5)
    return section | {
        "tables": comparison(tuning, name),
        "step": _chart([demand, *steps], _TIME, f"{name} (°)", (0, 1.04 * top)),
        "sensitivity": _chart(peaks, _FREQUENCY, "sensitivity (ratio)", (0, 1.1 * peak)),
    }


def _fit(found: Found, report: Report) -> dict[str, Any]:
    flight, name = found.flight, report["axis"]
    label, rate = f"{name} rate (°/s)", [Curve("", "data", flight.times, flight.rate)]
    check = found.validation if isinstance(found, Assessment) else None
    return {
        "name": name,
        "usable": report["usable"],
        "answer": report["summary"].removeprefix(f"{name}: ").removeprefix("Usable. "),
        "details": details(report),
        "flight": _chart(rate, _TIME, label, spans=report["segments"], unit=_DEGREES),
        "fit": check and _close_up(check, label),
        "response": report["response"] and _response(report["response"], AXES[name].surface),
    }


def _close_up(check: Validation, label: str) -> dict[str, Any] | None:
    """The measured and the simulated rate, where the simulated one is largest."""
    energy = np.cumsum(np.nan_to_num(check.simulated) ** 2)
    if not energy.any():
        return None
    ends = np.searchsorted(check.times, check.times + CLOSE_UP) - 1
    first = int(np.argmax(energy[ends] - energy))
    rows = slice(first, ends[first] + 1)
    curves = [
        Curve("measured", "wide", check.times[rows], check.measured[rows]),
        Curve("model", "model", check.times[rows], check.simulated[rows]),
    ]
    return _chart(curves, _TIME, label, unit=_DEGREES)


def _response(response: Report, surface: str) -> list[dict[str, Any]]:
    omega, band = response["frequency"], [response["band"]] if response["band"] else []
    if len(omega) < 2:
        return []
    gains = 20 * np.log10(np.maximum([response["gain"], response["model_gain"]], 1e-9))
    pairs = {
        f"gain (dB of rad/s per {surface})": gains,
        "phase (°)": np.array([response["phase"], response["model_phase"]]),
    }
    charts = []
    for label, (measured, model) in pairs.items():
        curves = [Curve("model", "model", omega, model), Curve("measured", "dots", omega, measured)]
        charts.append(_chart(curves, _FREQUENCY, label, spans=band))
    coherence = [Curve("", "data", omega, response["coherence"])]
    return [*charts, _chart(coherence, _FREQUENCY, "coherence (0 to 1)", (0, 1.05), band)]


def _chart(
    curves: Sequence[Curve],
    x_label: str,
    y_label: str,
    y_range: tuple[float, float] | None = None,
    spans: Sequence[Sequence[float]] = (),
    unit: float = 1.0,
) -> dict[str, Any]:
    """What the template needs to draw curves, times `unit`, with `spans` of x shaded."""
    points = [_thinned(np.asarray(each.x, float), np.asarray(each.y, float)) for each in curves]
    xs, ys = (np.concatenate(each) for each in zip(*points, strict=True))
    ys = unit * ys[np.isfinite(ys)] if np.isfinite(ys).any() else np.zeros(1)
    room = 0.05 * float(np.ptp(ys)) or 1.0
    across = _Scale(float(xs.min()), float(xs.max()), x_label == _FREQUENCY)
    up = _Scale(*(y_range or (float(ys.min()) - room, float(ys.max()) + room)))
    edges = SIDE * np.clip(across.share(np.reshape(spans, (-1, 2))), 0, 1)
    return {
        "x_label": x_label,
        "y_label": y_label,
        "x_ticks": across.ticks,
        "y_ticks": up.ticks,
        "spans": [
            (round(start), max(round(end - start), 1)) for start, end in edges[:SIDE].tolist()
        ],
        "curves": [
            (curve.label, curve.style, _path(across.share(x), up.share(unit * y), curve.style))
            for curve, (x, y) in zip(curves, points, strict=True)
        ],
    }


def _thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest of each block of a long curve, so that its peaks stay."""
    if len(x) <= 2 * SIDE:
        return x, y
    starts = np.linspace(0, len(x), SIDE // 2, endpoint=False).astype(int)
    extremes = np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)])
    return np.repeat(x[starts], 2), extremes.ravel()


def _path(x: Floats, y: Floats, style: str) -> str:
    """SVG's path through points that are given as shares of the axes. A NaN breaks the line."""
    known = np.isfinite(y)
    fresh = np.append(True, ~known[:-1])[known]
    points = zip(SIDE * x[known], SIDE * (1 - np.clip(y[known], -1, 2)), fresh, strict=True)
    if style == "dots":
        return "".join(f"M{a:.0f} {b:.0f}h.01" for a, b, _ in points)
    return "".join(f"{'M' if new else 'L'}{a:.1f} {b:.0f}" for a, b, new in points)
