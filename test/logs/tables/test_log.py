import re

import numpy as np
import pytest
from generated_logs import csv_text, fly, quaternions, write_csv

from rls_forgetting.errors import InputError
from rls_forgetting.logs.flight import Selection, load_flight

SAMPLES = fly(3.0)
CLEAN = csv_text(SAMPLES)
HEADER, BODY = CLEAN.split("\n", 1)


def load(tmp_path, content, **selection):
    path = tmp_path / "log.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load_flight(path, Selection(**selection))


def assert_clean(flight):
    assert np.array_equal(flight.stamps - flight.origin, SAMPLES.stamps)
    assert np.array_equal(flight.roll, SAMPLES.roll)
    assert np.array_equal(flight.rate, SAMPLES.rate)
    assert np.array_equal(flight.aileron[1:], SAMPLES.aileron[:-1])


SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1252 title": ("Essai n°3, été\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"[^,\n]+", lambda m: f'"{m[0].replace(".", ",")}"', CLEAN),
    "spaces": "# " + CLEAN.replace(",", "   "),
    "case and padding": " Time , ROLL ,Roll Rate, Aileron \n" + BODY,
    "title block": "Flight 12\nmass,1.2\n\n,,,\n" + CLEAN,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "units row": f"{HEADER}\ns,rad,rad/s,rad\n{BODY}",
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "typographic minus": CLEAN.replace(",-", ",−"),
    "negatives in brackets": re.sub(r",-([^,\n]+)", r",(\1)", CLEAN),
    "trailing minus": re.sub(r",-([^,\n]+)", r",\1-", CLEAN),
    "full-width digits": CLEAN.translate({ord(c): ord(c) + 0xFEE0 for c in "0123456789.-"}),
    "no last newline": CLEAN.rstrip(),
    "newest first": "\n".join([HEADER, *BODY.splitlines()[::-1]]),
    "zeros after a power loss": CLEAN + "\0" * 4096,
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_flight(tmp_path, way):
    flight = load(tmp_path, SAVED[way])
    assert_clean(flight)
    assert flight.skipped == {}


def test_run_csv_is_read_without_flags(tmp_path):
    header = f"{HEADER},reference,theta_roll,theta_rate,theta_aileron,true_roll,true_rate\n"
    flight = load(tmp_path, header + BODY.replace("\n", ",0,1,2,3,4,5\n"))
    assert_clean(flight)
    assert flight.sources == {role: role for role in ("time", "roll", "rate", "aileron")}
    assert flight.warnings == []


@pytest.mark.parametrize(
    ("name", "option", "spell"),
    [
        ("time_ms", "", lambda t: round(t * 1e3)),
        ("TimeUS", "", lambda t: round(t * 1e6)),
        ("clock", "clock:us", lambda t: round(t * 1e6)),
        ("timestamp", "", lambda t: 1_750_000_000_000 + round(t * 1e3)),
        ("time", "", lambda t: f"12:30:{t:05.2f}"),
        ("time", "", lambda t: f"2025-06-01T12:30:{t:05.2f}Z"),
    ],
)
def test_units_of_time(tmp_path, name, option, spell):
    rows = [f"{spell(t)},0.1,0.2,0.3" for t in SAMPLES.time]
    flight = load(tmp_path, "\n".join([f"{name},roll,rate,aileron", *rows]), time=option)
    assert flight.times == pytest.approx(SAMPLES.time, abs=1e-6)


def test_degrees_by_flag_by_header_or_with_a_warning(tmp_path):
    big = fly(3.0, stick=0.3)
    degrees = big.but(**{n: np.degrees(getattr(big, n)) for n in ("roll", "rate", "aileron")})
    assert "--degrees" in load(tmp_path, csv_text(degrees)).warnings[0]
    marked = csv_text(degrees, "t,roll (deg),p [°/s],aileron_deg")
    for flight in (load(tmp_path, csv_text(degrees), degrees=True), load(tmp_path, marked)):
        assert flight.roll == pytest.approx(big.roll)
        assert flight.rate == pytest.approx(big.rate)
        assert flight.aileron[1:] == pytest.approx(big.aileron[:-1])
        assert flight.warnings == []


def test_a_scale_states_the_ailerons_unit_and_a_sign_does_not(tmp_path):
    pulses = csv_text(SAMPLES.but(aileron=1500 + 500 * SAMPLES.aileron))
    assert "--aileron-offset 1500" in load(tmp_path, pulses).warnings[0]
    flight = load(tmp_path, pulses, degrees=True, aileron_offset=1500, aileron_scale=0.002)
    assert flight.aileron[1:] == pytest.approx(SAMPLES.aileron[:-1])
    flight = load(tmp_path, CLEAN, degrees=True, aileron_scale=-1)
    assert flight.aileron[1:] == pytest.approx(-np.radians(SAMPLES.aileron[:-1]))


def test_mixed_units_are_noticed(tmp_path):
    flight = load(tmp_path, csv_text(SAMPLES.but(rate=np.degrees(SAMPLES.rate))))
    assert any("0.017" in warning and "units" in warning for warning in flight.warnings)


def test_bad_cells_cost_their_rows_and_are_counted(tmp_path):
    lines = CLEAN.splitlines()
    lines[11], lines[21], lines[31] = "0.1,,1,1", "0.2,1,NaN,1", "0.3,1,1,oops"
    lines[41], lines[51], lines[-1] = ",1,1,1", "0.5,1,1,1,1", "2.99,0.0"
    flight = load(tmp_path, "\n".join(lines))
    assert np.array_equal(flight.roll, np.delete(SAMPLES.roll, [10, 20, 30, 40, 50, 299]))
    assert flight.skipped == {
        "missing or invalid value": 3,
        "no time": 1,
        "more cells than the header": 1,
        "incomplete last row": 1,
    }
    assert "'oops' on line 32" in " ".join(flight.warnings)
    assert "truncated" in " ".join(flight.warnings)


def test_a_mostly_empty_column_is_a_slower_signal(tmp_path):
    slow = np.where(np.arange(300) % 5 == 0, SAMPLES.aileron, np.nan)
    flight = load(tmp_path, csv_text(SAMPLES.but(aileron=slow)).replace("nan", ""))
    assert np.array_equal(flight.aileron[1:], np.repeat(SAMPLES.aileron[::5], 5)[:-1])
    assert flight.skipped == {}


def test_quaternion_columns_give_roll_and_rate(tmp_path):
    table = np.column_stack([SAMPLES.time, 3 * quaternions(SAMPLES.roll), SAMPLES.aileron])
    path = tmp_path / "log.csv"
    np.savetxt(path, table, delimiter=",", header="time,qx,qy,qz,qw,aileron")
    flight = load_flight(path)
    assert flight.roll == pytest.approx(SAMPLES.roll[1:-1])
    assert flight.rate == pytest.approx(SAMPLES.rate[1:-1], abs=2e-3)


@pytest.mark.parametrize(
    ("content", "selection", "message"),
    [
        ("time,phi,bank,aileron\n" + BODY, {}, "any of phi, bank; choose with --roll"),
        ("time,roll,roll,aileron\n" + BODY, {}, "several columns are named 'roll'"),
        ("time,roll,rate,ch1\n" + BODY, {}, "no aileron signal.*candidates: time, roll, rate, ch1"),
        (CLEAN, {"aileron": "aileorn"}, "did you mean aileron"),
        (CLEAN.replace(",-", ",L"), {}, r"cells that are not plain numbers, first 'L.* on line"),
        (BODY, {}, "no header"),
        (HEADER, {}, "no rows of numbers"),
        (CLEAN.replace(".", ","), {}, "decimal commas"),
        ("time;roll;rate;aileron\n0;1;2;1,500\n1;1;2;1,250\n", {}, "line 2: '1,500' could have"),
        (CLEAN.replace("\n2.5,", '\n"2.5,'), {}, "quote that never closes"),
    ],
)
def test_an_unclear_table_is_refused_by_name(tmp_path, content, selection, message):
    with pytest.raises(InputError, match=f"log.csv: .*{message}"):
        load(tmp_path, content, **selection)


def test_milliseconds_taken_for_seconds_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"10 s apart.*COLUMN:ms"):
        load_flight(write_csv(tmp_path / "log.csv", SAMPLES.but(time=SAMPLES.time * 1000)))
