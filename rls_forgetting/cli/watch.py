"""`rls-forgetting watch`: a running loop or replay, live in the terminal or as lines in a pipe."""

import argparse
import math
import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.nodes.runtime.discovery import LOCAL, RANGE, valid_namespace
from rls_forgetting.nodes.starting.main import require_ros
from rls_forgetting.process import Stop

if TYPE_CHECKING:
    from rls_forgetting.nodes.watch import AxisView, Watcher

# Seconds between two frames in a terminal. A pipe gets its lines once a second.
FRAME = 0.25
BARS, ASCII_BARS = "▁▂▃▄▅▆▇█", "_.-=+*#"
ASCII = str.maketrans({"²": "2", "σ": "s", "±": "+-", "°": " deg"})
# A history spans at least this share of its value, and ±2σ, so that noise does not fill it.
LEAST_SPAN = 0.5
COLOURS = {"flying": "green", "learning": "green", "fault": "bold red", "silent": "bold red"}
ROW = "  {:<14.14}{:>9} {:<9}{:>8}  {:<8} "


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("--namespace", default="", help="the ROS namespace of the nodes to watch")


def run(args: argparse.Namespace) -> int:
    """Show what the nodes on this ROS_DOMAIN_ID publish, until Ctrl-C."""
    namespace = valid_namespace(args.namespace)
    require_ros()
    os.environ.setdefault(RANGE, LOCAL[RANGE])

    from rls_forgetting.nodes.watch import watching

    console, stop = Console(markup=False, emoji=False, highlight=False), Stop()
    try:
        with watching(namespace) as watcher:
            if console.file.isatty() and not console.is_dumb_terminal:
                _show_live(watcher, console, stop)
            else:
                _print_lines(watcher, console, stop)
    finally:
        stop.release()
    raise KeyboardInterrupt


def _show_live(watcher: "Watcher", console: Console, stop: Stop) -> None:
    with Live(console=console, screen=True, auto_refresh=False) as live:
        while not stop.requested:
            live.update(_screen(watcher, console), refresh=True)
            watcher.listen(FRAME)
    console.print(_screen(watcher, console))  # the last frame stays in the scrollback


def _screen(watcher: "Watcher", console: Console) -> Group:
    """Return one frame. In a low window each axis keeps only its damping and its surface."""
    for brief in (False, True):
        lines = list(_lines(watcher, console, brief))
        if sum(1 if x.no_wrap else len(x.wrap(console, console.width)) for x in lines) <= (
            console.height
        ):
            break
    return Group(*lines)


def _lines(watcher: "Watcher", console: Console, brief: bool) -> Iterator[Text]:
    def line(text: str, style: str = "", wrap: bool = False) -> Text:
        return Text(_encodable(text, console), style=style, no_wrap=not wrap, overflow="crop")

    clock = "" if math.isnan(watcher.time) else f"   t = {watcher.time:.1f} s"
    yield line(f"{_place(watcher)}{clock}   Ctrl-C ends", "bold")
    if watcher.silent:
        yield line(_silence(watcher), "yellow", wrap=True)
    width = max(console.width - len(ROW.format(*[""] * 5)), 1)
    if watcher.axes:
        yield line(ROW.format("term", "estimate", "± σ", "true", "unit") + f"last {width} s", "dim")
    bars = ASCII_BARS if console.options.ascii_only else BARS
    for axis, view in _in_order(watcher):
        heading, mode = line(f"{axis.name:<6}", "bold"), _mode(view, watcher.silent)
        heading.append(line(f"{mode:<10.10}", COLOURS.get(mode, "yellow")))
        heading.append(line("".join(f"  {fact}" for fact in _facts(view)), "not bold"))
        yield heading
        if view.fault:
            yield line(f"  gave up: {view.fault}", "bold red", wrap=True)
        for name, term in view.terms.items():
            if not brief or name in ("rate", axis.surface):
                std = "" if math.isnan(term.std) else f"± {_number(term.std, 2)}"
                cells = name, _number(term.value), std, _number(term.true), _unit(axis, name)
                row = line(ROW.format(*cells), "bold" if name == axis.surface else "")
                yield row.append(_sparkline(list(term.history)[-width:], bars, term.std), "cyan")
        if view.paused and not brief:
            yield line(f"  not learning: {view.paused}", "dim")
    for error, text in watcher.problems:
        yield line(text, "red" if error else "yellow", wrap=True)


def _print_lines(watcher: "Watcher", console: Console, stop: Stop) -> None:
    """Print a line a second for each axis, and each problem when it begins."""
    standing: list[str] = []
    while not stop.requested:
        for _ in range(round(1 / FRAME)):
            if not stop.requested:
                watcher.listen(FRAME)
        problems = [f"{'error' if bad else 'warning'}: {text}" for bad, text in watcher.problems]
        problems += [_silence(watcher)] * watcher.silent
        lines, standing = [text for text in problems if text not in standing], problems
        for axis, view in () if watcher.silent else _in_order(watcher):
            terms = (
                f"{name} {_number(term.value)}" + f" ± {_number(term.std, 2)}" * (term.std >= 0)
                for name, term in view.terms.items()
            )
            notes = [f"gave up: {view.fault}"] * bool(view.fault)
            facts = ", ".join([_mode(view, False), *_facts(view), *terms, *notes])
            lines.append(f"{watcher.time:.2f} s {axis.name}: {facts}")
        for text in lines:
            print(_encodable(text, console), flush=True)


def _in_order(watcher: "Watcher") -> list[tuple[Axis, "AxisView"]]:
    return [(axis, watcher.axes[axis]) for axis in AXES.values() if axis in watcher.axes]


def _place(watcher: "Watcher") -> str:
    return f"namespace {watcher.namespace} on ROS_DOMAIN_ID={os.environ.get('ROS_DOMAIN_ID') or 0}"


def _silence(watcher: "Watcher") -> str:
    if not math.isnan(watcher.time):
        return "no state is coming any more"
    if others := watcher.other_namespaces():
        return f"no state yet in {_place(watcher)}; try --namespace {' or '.join(others[:5])}"
    return f"no state yet in {_place(watcher)}; `loop` prints the domain that it is on"


def _mode(view: "AxisView", silent: bool) -> str:
    """Return the controller's mode, or without a controller what the estimator is doing."""
    return view.mode or (
        "-" if silent or not view.terms else "paused" if view.paused else "learning"
    )


def _facts(view: "AxisView") -> list[str]:
    facts = [
        (view.reference, "reference {:+.3f} rad"),
        (view.angle, "angle {:+.3f} rad"),
        (view.lag, "lag {:.3f} s"),
    ]
    return [form.format(value) for value, form in facts if abs(value) < 1e9]


def _unit(axis: Axis, term: str) -> str:
    """Return the unit of a term's coefficient; a surface's is per unit of its command."""
    if term.endswith("rate") and not term.startswith("abs"):
        return "1/s"
    if term in (axis.name, "alpha", "beta"):
        return "1/s²"
    return "rad/s²" if term == "bias" or term in (a.surface for a in AXES.values()) else ""


def _number(value: float, digits: int = 3) -> str:
    return "" if math.isnan(value) else f"{value:.{digits}g}"


def _sparkline(values: Sequence[float], bars: str, std: float = math.nan) -> str:
    """Return a bar for each value.

    >>> _sparkline([40, 41, 20, 16, math.nan], BARS), _sparkline([40, 41, 40], BARS)
    ('██▂▁ ', '▄▅▄')
    """
    known = [value for value in values if abs(value) < 1e100]
    low, high = min(known, default=0.0), max(known, default=0.0)
    span = max(high - low, LEAST_SPAN * max(-low, high), 4 * std if std < 1e100 else 0) or 1.0
    levels = (len(bars) * (0.5 + (value - (low + high) / 2) / span) for value in values)
    return "".join(
        bars[min(max(int(level), 0), len(bars) - 1)] if abs(level) < 1e3 else " "
        for level in levels
    )


def _encodable(text: str, console: Console) -> str:
    if not console.options.ascii_only:
        return text
    return text.translate(ASCII).encode("ascii", "replace").decode()
