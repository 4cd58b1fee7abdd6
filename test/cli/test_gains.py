"""`gains` on generated logs. Its gains are then flown on the aircraft that made the log."""

import json

import numpy as np
import pytest
from tuned_flights import (
    ARDUPLANE,
    AXES,
    CRUISE,
    PX4_DEFAULTS,
    Airframe,
    controller_of,
    flight,
    fly,
    write_arduplane,
    write_px4,
)

from rls_forgetting.cli.main import main
from rls_forgetting.gains.parameter_files import read_parameters

LIVELY = Airframe(damping=-6, aileron=70, elevator=40, delay=0.04)


def gains(capsys, *arguments):
    assert main(["gains", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def save(path, parameters):
    path.write_text("".join(f"{name},{value}\n" for name, value in parameters.items()))
    return path


def step(airframe, parameters, axis, size, airspeed=CRUISE):
    demand = np.full(600, np.radians(size))
    angle, *_, limited = fly(airframe, parameters, axis, demand, airspeed)
    return np.degrees(angle), limited


@pytest.mark.parametrize(("autopilot", "airframe"), [("arduplane", LIVELY), ("px4", Airframe())])
def test_the_gains_fly_as_predicted_and_may_be_doubled(tmp_path, capsys, autopilot, airframe):
    signals, out = flight(autopilot, airframe), tmp_path / "out"
    if autopilot == "px4":
        today, given = PX4_DEFAULTS, ["--params", save(tmp_path / "p.params", PX4_DEFAULTS)]
        report = gains(capsys, write_px4(tmp_path / "f.ulg", signals), *given, "--out", out)
    else:
        today = ARDUPLANE
        report = gains(capsys, write_arduplane(tmp_path / "f.bin", signals), "--out", out)
        assert (out / "gains.params").read_text().splitlines()[1].startswith("7\t1\tRLL_RATE_FF\t")
        assert report["axes"]["roll"]["outside_range"]["RLL2SRV_TCONST"] == [0.4, 1]
    assert report["autopilot"] == autopilot
    assert report["current"] == {name: today[name] for name in report["gains"]}
    assert read_parameters(out / "gains.param") == report["gains"]
    assert read_parameters(out / "undo.params") == report["current"]
    assert "proposed" in (out / "report.html").read_text()

    tuned = today | report["gains"]
    for axis in AXES:
        after, names = report["axes"][axis]["after"], controller_of(today, axis).names
        assert after["peak_sensitivity"] <= 2
        assert after["gain_margin_db"] > 6
        assert after["phase_margin_deg"] > 29
        assert 0.29 < tuned[names["i"]] / (tuned[names["ff"]] + tuned[names["p"]]) < 1.51
        size = after["step"]["size_deg"]
        (old, _), (new, limited) = (step(airframe, each, axis, size) for each in (today, tuned))
        error = np.abs(new[:300] - size).mean()
        assert error < 0.9 * np.abs(old[:300] - size).mean()
        assert error == pytest.approx(after["step"]["error_deg"], rel=0.15)
        assert new.max() - size < 3
        assert not limited
        doubled = tuned | {names[role]: 2 * tuned[names[role]] for role in ("ff", "p", "i", "d")}
        for airspeed in (14, 28):
            assert np.ptp(step(airframe, doubled, axis, size, airspeed)[0][-150:]) < 0.5


def test_it_says_when_todays_gains_oscillate_and_when_they_are_as_good(tmp_path, capsys):
    log = write_arduplane(tmp_path / "f.bin", flight("arduplane"))
    high = save(tmp_path / "high.param", {"RLL_RATE_P": 3, "RLL2SRV_RMAX": 90, "SERVO3_MAX": 2000})
    first = gains(capsys, log, "--axis", "roll", "--params", high)
    roll = first["axes"]["roll"]
    assert roll["summary"].startswith("Today's gains oscillate")
    assert roll["before"]["gain_margin_db"] < 0
    assert first["gains"]["RLL2SRV_RMAX"] == 90  # The user's own limit stays.
    assert list(first["axes"]) == ["roll"]

    tuned = save(tmp_path / "tuned.param", first["gains"])
    assert main(["gains", str(log), "--axis", "roll", "--params", str(tuned)]) == 0
    text = capsys.readouterr().out
    assert "roll: Today's gains are already as good" in text
    (row,) = (line.split() for line in text.splitlines() if "RLL_RATE_P" in line)
    assert float(row[1]) == float(row[2]) == first["gains"]["RLL_RATE_P"]


def test_a_refused_axis_gets_no_gains_and_the_other_does(tmp_path, capsys):
    log = write_arduplane(tmp_path / "f.bin", flight("arduplane", reversed_="roll"))
    report = gains(capsys, log)
    assert "the aileron is reversed" in report["axes"]["roll"]["reason"]
    assert report["axes"]["pitch"]["usable"]
    assert {name[:4] for name in report["gains"]} == {"PTCH"}


@pytest.mark.parametrize(
    ("log", "given", "cause"),
    [
        ({"without": "CTUN"}, {}, "ARSP.Airspeed) is not the one"),
        ({"without": "AETR"}, {}, "Log AETR"),
        ({}, {"SERVO1_MAX": 2100}, "SERVO1_MAX was 1900 in this flight and is now 2100"),
        ({"signals": "still"}, {}, "in FBWA"),
    ],
)
def test_refusals_name_the_cause_and_leave_no_old_gains(tmp_path, capsys, log, given, cause):
    signals = flight("arduplane", still="roll") if "signals" in log else flight("arduplane")
    path = write_arduplane(tmp_path / "f.bin", **log | {"signals": signals})
    options = ["--params", save(tmp_path / "p.param", given)] if given else []
    save(tmp_path / "gains.param", {"RLL_RATE_P": 1})
    report = gains(capsys, path, "--axis", "roll", "--out", tmp_path, *options)
    assert cause in report["axes"]["roll"]["reason"]
    assert report["gains"] == {}
    assert not (tmp_path / "gains.param").exists()
    assert read_parameters(tmp_path / "gains-earlier-1.param") == {"RLL_RATE_P": 1}
    assert "Refused" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("log", "given", "cause"),
    [
        ({"firmware": "ArduPlane V5.0.0"}, None, "ArduPlane V5.0.0, whose controller is not known"),
        ({"parameters": {}}, None, "give the file with --params"),
        ({"parameters": {}}, PX4_DEFAULTS, "--params is of another autopilot"),
        ({}, ARDUPLANE, "--out would overwrite"),
    ],
)
def test_bad_input_is_an_error(tmp_path, capsys, log, given, cause):
    path = write_arduplane(tmp_path / "f.bin", flight("arduplane"), **log)
    name = "undo.param" if "overwrite" in cause else "p.param"
    options = ["--params", str(save(tmp_path / name, given))] if given else []
    assert main(["gains", str(path), "--out", str(tmp_path), *options]) == 2
    assert cause in capsys.readouterr().err
