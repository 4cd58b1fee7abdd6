"""An assessment as plain data, and that data as text."""

from typing import Any

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.cli.identify_outcome import term_table
from rls_forgetting.identification import verdict
from rls_forgetting.identification.assessment import Assessment
from rls_forgetting.identification.delay import LARGEST_STD
from rls_forgetting.identification.part import Part
from rls_forgetting.identification.trace import Trace

Report = dict[str, Any]
MODES = {
    "roll_time_constant": ("roll mode", "time constant {:.3g} s"),
    "short_period_frequency": ("short period", "{:.3g} rad/s"),
    "short_period_damping": ("its damping ratio", "{:.2f}"),
    "dutch_roll_frequency": ("Dutch roll", "{:.3g} rad/s"),
    "dutch_roll_damping": ("its damping ratio", "{:.2f}"),
}


def as_json(found: Assessment, trace: Trace) -> Report:
    """Everything that is known of one axis. The fit is that of the last part."""
    parts = [_part(found, part) for part in found.parts]
    last = {key: value for key, value in parts[-1].items() if key not in ("start", "end")}
    wiring = found.wiring
    return {
        "axis": found.axis.name,
        "method": "prediction_error",
        **last,
        "usable": not found.unusable,
        "reason": found.unusable or None,
        "samples": len(trace.samples.ys) if found.model else 0,
        "skipped": sum(found.skipped.values()),
        "skipped_by_cause": found.skipped,
        "sources": found.flight.sources,
        "vehicle": found.flight.vehicle or None,
        "wiring": wiring
        and {"weights": wiring.weights, "offset": wiring.offset, "text": str(wiring)},
        "r2": trace.r2,
        "final": dict.fromkeys(last["fit"]) | trace.final,
        "changes": [round(time, 3) for time in found.changes],
        "segments": found.segments,
        "left_out": found.left_out,
        "parts": parts,
    }


def _part(found: Assessment, part: Part) -> Report:
    axis, model, spans = found.axis, part.model, found.windows.times(part.among)
    terms = ("bias", *["roll"] * (axis.name == "roll" and found.known.angle), "rate", axis.surface)
    tied = verdict.tied_terms(axis, part.feedback) if part.feedback else []
    report: Report = {
        "start": spans[0][0] if spans else None,
        "end": spans[-1][1] if spans else None,
        "usable": not part.unusable,
        "reason": part.unusable or None,
        "fit": dict.fromkeys(terms),
        "std": dict.fromkeys(terms),
        "unidentifiable": tied or list(terms),
        "not_determined": ["rate", axis.surface],
        "delay": found.known.delay or 0.0,
        "delay_std": None,
        "delay_determined": found.known.delay is not None,
        "servo": found.known.servo or 0.0,
        "servo_std": None,
        **dict.fromkeys(("steady_rate", "steady_rate_std", "total_lag", "total_lag_std", "swap")),
        **dict.fromkeys(("rate_limit", "reference_airspeed", "flow_angle", "explained")),
        "modes": {},
    }
    if model is None or part.validation is None:
        return report
    sure = verdict.has_effect(model) and model.std["delay"] < LARGEST_STD
    if found.known.delay is None:
        report |= {"delay": model.delay, "delay_std": model.std["delay"], "delay_determined": sure}
    if found.known.servo is None:
        report |= {"servo": model.servo, "servo_std": model.std["servo"]}
    if axis.name == "roll":  # in pitch and yaw the flow angle builds up, and no rate is steady
        report |= {"steady_rate": model.steady_rate, "steady_rate_std": model.std["steady_rate"]}
    if axis.flow_angle in model.fit:
        report["flow_angle"] = "rebuilt" if model.rebuilt else "measured"
    if model.swap:
        report["swap"] = dict(zip(("rate", axis.surface, "servo"), model.swap, strict=True))
    if not part.unusable:
        report |= {"not_determined": model.not_determined, "modes": model.modes}
    return report | {
        "fit": model.fit,
        "std": {term: model.doubt(term) for term in model.fit},
        "unidentifiable": [],
        "total_lag": model.total_lag,
        "total_lag_std": model.std["total_lag"],
        "rate_limit": model.rate_limit,
        "reference_airspeed": model.reference_airspeed,
        "explained": part.validation.explained,
    }


def fit_lines(report: Report) -> list[str]:
    """The fit, the lags, the modes and the verdict."""
    axis, lines = report["axis"], []
    if report["explained"] is not None:
        lines = term_table(axis, report["fit"], report["std"], report["final"], "fit")
        facts = _facts(report)
        width = max(len(name) for name, _ in facts) + 1
        lines += ["", *(f"{name:{width}} {text}" for name, text in facts)]
    elif report["unidentifiable"] != list(report["fit"]):
        lines = [f"unidentifiable: {', '.join(report['unidentifiable'])}"]
    if report["wiring"]:
        lines += [*[""] * bool(lines), f"{AXES[axis].surface} = {report['wiring']['text']}"]
    if report["changes"]:
        lines += ["", *(_part_line(axis, part) for part in report["parts"])]
    said = "Usable." if report["usable"] else f"Do not fly on this fit: {report['reason']}."
    return [*lines, *[""] * bool(lines), said]


def _facts(report: Report) -> list[tuple[str, str]]:
    def lag(name: str) -> str:
        if (std := report[f"{name}_std"]) is None:
            return f"{report[name]:.3f} s, as given"
        return f"{report[name]:.3f} ± {max(std, 0.001):.3f} s"

    axis, facts = AXES[report["axis"]], []
    if report["reference_airspeed"]:
        facts.append(("airspeed", f"{report['reference_airspeed']:g} m/s, at which the fit holds"))
    if report["flow_angle"] == "rebuilt":
        facts.append(
            (axis.flow_angle, "rebuilt from the rates, so only the whole response is sure")
        )
    doubt = "" if report["delay_determined"] else ", not determined"
    facts += [("delay", lag("delay") + doubt), ("servo", lag("servo"))]
    if report["rate_limit"]:
        facts.append(("rate limit", f"{report['rate_limit']:.2g} a second"))
    if report["steady_rate"] is not None:
        steady = f"{report['steady_rate']:.3g} ± {report['steady_rate_std']:.2g}"
        facts.append(("steady rate", f"{steady} rad/s per unit of {axis.surface}"))
        facts.append(("total lag", f"{lag('total_lag')}: delay, servo and roll mode"))
    for name, value in report["modes"].items():
        label, text = MODES[name]
        facts.append((label, "not determined" if value is None else text.format(value)))
    if report["usable"] and report["not_determined"]:
        names = " and ".join(report["not_determined"])
        facts.append(("not determined", f"{names}, which may be more than 15% off"))
    share = max(report["explained"], 0.0)
    facts.append(("predicts", f"{share:.0%} of the rate's variance on data left out of the fit"))
    return facts


def _part_line(axis: str, part: Report) -> str:
    span = f"{part['start']:.0f} to {part['end']:.0f} s:"
    if not part["usable"]:
        return f"{span} not usable"
    damping, gain = (
        f"{part['fit'][term]:.4g} ± {part['std'][term]:.2g}"
        for term in ("rate", AXES[axis].surface)
    )
    return f"{span} damping {damping}, L {gain}, lag {part['delay'] + part['servo']:.3f} s"
