"""An identification by either method as plain data, and that data as text."""

from typing import Any

import numpy as np

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.identification.assessment import Assessment
from rls_forgetting.identification.diagnosis.response import Response
from rls_forgetting.identification.diagnosis.verdict import Part, has_effect
from rls_forgetting.identification.export.history import Trace, trace_of
from rls_forgetting.identification.export.parameters import find_wiring
from rls_forgetting.identification.least_squares.result import LARGEST_STD, Identification

Report = dict[str, Any]
"""One axis of `identify --json`."""

MODES = {
    "roll_time_constant": ("roll mode", "time constant {:.3g} s"),
    "short_period_frequency": ("short period", "{:.3g} rad/s"),
    "short_period_damping": ("its damping ratio", "{:.2f}"),
    "dutch_roll_frequency": ("Dutch roll", "{:.3g} rad/s"),
    "dutch_roll_damping": ("its damping ratio", "{:.2f}"),
}
MEANINGS = {
    "bias": "rad/s², trim",
    "roll": "1/s², roll stiffness",
    "alpha": "1/s², per rad of angle of attack",
    "beta": "1/s², per rad of sideslip",
    "roll_rate": "1/s, per rad/s of roll rate",
    "yaw_rate": "1/s, per rad/s of yaw rate",
    **{axis.surface: f"rad/s² per unit of {axis.surface}" for axis in AXES.values()},
}
OPTIONAL = (
    "steady_rate",
    "steady_rate_std",
    "total_lag",
    "total_lag_std",
    "swap",
    "rate_limit",
    "reference_airspeed",
    "flow_angle",
    "explained",
    "structure",
    "mix",
    "servo_order",
)


def axis_report(found: Assessment | Identification, trace: Trace | None = None) -> Report:
    """Everything that is known of one axis. `final` needs the `trace` of an assessment."""
    flight = found.flight
    report: Report = {"axis": flight.axis, "summary": ""}
    if isinstance(found, Identification):
        report |= _least_squares(found)
    else:
        report |= _prediction_error(found, trace or trace_of(found, onboard=False))
    report |= {
        "usable": not found.unusable,
        "reason": found.unusable or None,
        "skipped": sum(found.skipped.values()),
        "skipped_by_cause": found.skipped,
        "sources": flight.sources,
    }
    finite: Report = _finite(report | {"summary": _answer(report)})
    return finite


def details(report: Report) -> list[str]:
    """The stretches and signals that were used, the fit, its lags and modes, and its changes."""
    axis, spans = report["axis"], report["segments"]
    causes = ", ".join(f"{count} ({cause})" for cause, count in report["skipped_by_cause"].items())
    heading = f"{axis}, with no stretch to fit"
    if spans:
        stretches = f"{len(spans)} stretches " * (len(spans) > 1)
        seconds, start, end = sum(end - start for start, end in spans), spans[0][0], spans[-1][1]
        heading = f"{axis}, fitted on {seconds:.0f} s: {stretches}from {start:.1f} to {end:.1f} s"
    lines = [heading, *_aligned({**report["sources"], "skipped": causes or "none"}, "  ")]
    if report["r2"] is not None or report["method"] == "least_squares":
        lines += ["", *_term_table(report), "", *_aligned(_facts(report))]
    elif report["unidentifiable"] != list(report["fit"]):
        lines += ["", f"unidentifiable: {', '.join(report['unidentifiable'])}"]
    if report.get("wiring"):
        lines += ["", f"{AXES[axis].surface} = {report['wiring']['text']}"]
    if report["changes"]:
        lines += ["", *(_part_line(axis, part) for part in report["parts"])]
    return lines


def _finite(data: Any) -> Any:
    """JSON has no infinity and no NaN, and a refused fit may have either."""
    if isinstance(data, dict):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_finite(value) for value in data]
    return float(np.nan_to_num(data)) if isinstance(data, float) else data


def _least_squares(result: Identification) -> Report:
    return {
        "method": "least_squares",
        "samples": len(result.samples.ys),
        "delay": result.delay.seconds,
        "delay_std": result.delay.std,
        "delay_determined": not result.delay.doubt,
        "servo": 0.0,
        "reference_airspeed": None,
        "r2": result.r2,
        "fit": result.fit,
        "std": result.std,
        "final": result.final,
        "unidentifiable": result.unidentifiable,
        "changes": [],
        "segments": [result.flight.times[[0, -1]].tolist()],
        "response": None,
    }


def _prediction_error(found: Assessment, trace: Trace) -> Report:
    parts, wiring = [_part(found, part) for part in found.parts], find_wiring(found.flight)
    last = {key: value for key, value in parts[-1].items() if key not in ("start", "end")}
    return {
        "method": "prediction_error",
        **last,
        "samples": len(trace.samples.ys),
        "vehicle": found.flight.vehicle or None,
        "wiring": wiring
        and {"weights": wiring.weights, "offset": wiring.offset, "text": str(wiring)},
        "r2": trace.r2,
        "final": dict.fromkeys(last["fit"]) | trace.final,
        "changes": [round(time, 3) for time in found.changes],
        "segments": found.segments,
        "left_out": found.left_out,
        "parts": parts,
        "response": found.response and _response(found.response),
    }


def _part(found: Assessment, part: Part) -> Report:
    axis, model, spans = found.axis, part.model, found.windows.times(part.among)
    terms = ("bias", *["roll"] * (axis.name == "roll" and found.known.angle), "rate", axis.surface)
    report: Report = {
        "start": spans[0][0] if spans else None,
        "end": spans[-1][1] if spans else None,
        "usable": not part.unusable,
        "reason": part.unusable or None,
        "fit": dict.fromkeys(terms),
        "std": dict.fromkeys(terms),
        "unidentifiable": list((part.feedback and part.feedback.tied) or terms),
        "not_determined": ["rate", axis.surface],
        "delay": found.known.delay or 0.0,
        "delay_std": None,
        "delay_determined": found.known.delay is not None,
        "servo": found.known.servo or 0.0,
        "servo_std": None,
        **dict.fromkeys(OPTIONAL),
        "modes": {},
    }
    if model is None or part.validation is None:
        return report
    sure = has_effect(part) and model.std["delay"] < LARGEST_STD
    if found.known.delay is None:
        report |= {"delay": model.delay, "delay_std": model.std["delay"], "delay_determined": sure}
    if found.known.servo is None:
        report |= {"servo": model.servo, "servo_std": model.std["servo"]}
    if axis.name == "roll" or (axis.name == "pitch" and model.error("steady_rate") < 0.15):
        report |= {"steady_rate": model.steady_rate, "steady_rate_std": model.std["steady_rate"]}
    if axis.flow_angle in model.fit:
        report["flow_angle"] = "rebuilt" if model.rebuilt else "measured"
    if model.swap:
        report["swap"] = dict(zip(("rate", axis.surface, "servo"), model.swap, strict=True))
    if not part.unusable:
        report |= {"not_determined": model.not_determined, "modes": model.modes}
    return report | {
        "fit": model.fit,
        "std": {term: model.widened_std(term) for term in model.fit},
        "unidentifiable": [],
        "total_lag": model.total_lag,
        "total_lag_std": model.std["total_lag"],
        "rate_limit": model.rate_limit,
        "reference_airspeed": model.reference_airspeed,
        "explained": part.validation.explained,
        "structure": model.structure,
        "mix": model.mix,
        "servo_order": 1 + model.second_order,
    }


def _response(response: Response) -> Report:
    """Gains in rad/s per unit, and phases in degrees that run on past ±180."""
    phase = np.degrees(np.unwrap(np.angle(response.modelled)))
    ahead = np.degrees(np.angle(response.measured * response.modelled.conj()))
    return {
        "frequency": response.frequency.tolist(),
        "gain": np.abs(response.measured).tolist(),
        "phase": (phase + ahead).tolist(),
        "coherence": response.coherence.tolist(),
        "model_gain": np.abs(response.modelled).tolist(),
        "model_phase": phase.tolist(),
        "band": response.band and list(response.band),
        "instrument": response.instrument,
    }


def _answer(report: Report) -> str:
    """The verdict in one line, with the figures that a pilot needs."""
    axis, fit = AXES[report["axis"]], report["fit"]
    if not report["usable"]:
        return f"{axis.name}: Do not fly on this fit: {report['reason']}."
    said, modes = [], report.get("modes", {})
    if steady := report.get("steady_rate"):
        error = report["steady_rate_std"] / abs(steady)
        said.append(f"{steady:.3g} rad/s ± {error:.0%} per unit of {axis.surface}")
    elif axis.surface in fit:
        said.append(f"{fit[axis.surface]:.3g} rad/s² per unit of {axis.surface}")
    if said and report["reference_airspeed"]:
        said[0] += f" at {report['reference_airspeed']:g} m/s"
    lag = (
        report["total_lag"] if steady and axis.name == "roll" else report["delay"] + report["servo"]
    )
    said.append(f"lag {max(lag, 0.0):.2f} s")
    mode = "short_period_frequency" if axis.name == "pitch" else "dutch_roll_frequency"
    if axis.name != "roll" and modes.get(mode):
        said.append(f"{MODES[mode][0]} {modes[mode]:.3g} rad/s")
    if report["response"]:
        said.append("trusted from {:.2g} to {:.2g} rad/s".format(*report["response"]["band"]))
    return f"{axis.name}: Usable. {', '.join(said)}."


def _aligned(rows: dict[str, str], indent: str = "") -> list[str]:
    width = max(8, *map(len, rows))
    return [f"{indent}{name:{width}} {text}" for name, text in rows.items()]


def _term_table(report: Report) -> list[str]:
    axis, fit = AXES[report["axis"]], report["fit"]
    meanings = MEANINGS | {"rate": f"1/s, {axis.name} damping"}
    meanings[axis.surface] += ", L"
    rows = {"term": f"{'fit':>10} {'± std':>9} {'recursive, at end':>18}"}
    for term, value in fit.items():
        rows[term] = "unidentifiable"
        if value is not None:
            last = "" if report["final"][term] is None else f"{report['final'][term]:.4g}"
            numbers = f"{value:10.4g} {report['std'][term]:9.2g} {last:>18}"
            rows[term] = f"{numbers}  {meanings.get(term, '')}".rstrip()
    return _aligned(rows)


def _facts(report: Report) -> dict[str, str]:
    def lag(name: str) -> str:
        if (std := report[f"{name}_std"]) is not None:
            return f"{report[name]:.3f} ± {max(std, 0.001):.3f} s"
        return f"{report[name]:.3f} s" + ", as given" * (name != "delay" or determined)

    axis, determined = AXES[report["axis"]], report["delay_determined"]
    delay = lag("delay") + ", not determined" * (not determined)
    if report["method"] == "least_squares":
        return {
            "R²": "undefined" if report["r2"] is None else f"{report['r2']:.3f}",
            "delay": delay,
        }
    facts = {"model": report["structure"]}
    if report["flow_angle"] == "rebuilt":
        facts["model"] += (
            f"; {axis.flow_angle} is not measured, so trust the response over the terms"
        )
    if report["mix"]:
        facts["input"] = (
            f"the aileron with {report['mix']:.2f} of it on the rudder, as they were flown"
        )
    facts["airspeed"] = "none, so the fit is a mean over the speeds flown; --airspeed gives one"
    if report["reference_airspeed"]:
        facts["airspeed"] = f"{report['reference_airspeed']:g} m/s, at which the fit holds"
    facts |= {
        "delay": delay,
        "servo": lag("servo") + ", of second order" * (report["servo_order"] == 2),
    }
    if report["rate_limit"]:
        facts["rate limit"] = f"{report['rate_limit']:.2g} a second"
    if report["steady_rate"] is not None:
        steady = f"{report['steady_rate']:.3g} ± {report['steady_rate_std']:.2g}"
        facts["steady rate"] = f"{steady} rad/s per unit of {axis.surface}"
    if axis.name == "roll":
        facts["total lag"] = f"{lag('total_lag')}: delay, servo and roll mode"
    for name, value in report["modes"].items():
        label, text = MODES[name]
        facts[label] = "not determined" if value is None else text.format(value)
    if report["usable"] and report["not_determined"]:
        names = " and ".join(report["not_determined"])
        facts["not determined"] = f"{names}, which may be more than 15% off"
    share = max(report["explained"], 0.0)
    return facts | {"predicts": f"{share:.0%} of the rate's variance on data left out of the fit"}


def _part_line(axis: str, part: Report) -> str:
    span = f"{part['start']:.0f} to {part['end']:.0f} s:"
    if not part["usable"]:
        return f"{span} not usable"
    damping, gain = (
        f"{part['fit'][term]:.4g} ± {part['std'][term]:.2g}"
        for term in ("rate", AXES[axis].surface)
    )
    return f"{span} damping {damping}, L {gain}, lag {part['delay'] + part['servo']:.3f} s"
