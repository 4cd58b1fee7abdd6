"""Real logs from other projects. They are not part of this one, so these tests may skip."""

import json
from pathlib import Path

import pytest

from rls_forgetting.cli.identify import METHODS
from rls_forgetting.cli.main import main

PLACES = [folder / "shared" for folder in Path(__file__).resolve().parents[2:]]
SHARED = next((place for place in PLACES[:2] if place.is_dir()), PLACES[0])
FLIGHTS = SHARED / "flights"
pytestmark = pytest.mark.skipif(
    not FLIGHTS.is_dir(), reason="the real flight logs are not in ../shared/flights"
)


@pytest.fixture
def run(capsys):
    def run(command, name, *options):
        if package := {".ulg": "pyulog", ".bin": "pymavlink"}.get(Path(name).suffix):
            pytest.importorskip(package)
        assert main([command, str(FLIGHTS / name), *options, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize(
    ("name", "damping", "gain"),
    [
        ("autopilot_in_gusts.csv", -8, 40),
        ("arduplane_doublets.bin", -7.7, 26.2),
        ("arduplane_doublets.tlog", -7.7, 26.2),
        ("long_cruise.csv", -3.5, 13),
        ("ground_time.csv", -6, 40),
        ("vtol_hover.ulg", -6, 40),
        ("tailsitter.ulg", -6, 40),
        ("damage.csv", -6, 16),
        ("reboot.csv", -6, 40),
        ("aileron_stamped_late.csv", -6, 40),
    ],
)
def test_simulated_cases_get_their_truth(run, name, damping, gain):
    found = run("identify", f"../cases/{name}")
    assert found["usable"]
    assert (found["fit"]["rate"], found["fit"]["aileron"]) == pytest.approx(
        (damping, gain), rel=0.12
    )
    assert found["changes"] == ([pytest.approx(60, abs=1)] if name == "damage.csv" else [])


SKYWALKER = "--roll=/plane/euler.point.x --rate=/plane/bodyrate.point.x"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("../cases/feedback_in_gusts.csv", "feedback"),
        ("../cases/disarmed.ulg", "disarmed"),
        ("../cases/slow_log.csv", "too slow for this aircraft"),
        ("formats/px4_disarmed_quad.ulg", "multicopter"),
        ("formats/px4_plane_csv", "disarmed"),
        (f"skywalker.bag {SKYWALKER} --aileron=/plane/actuators.controls[0]", "too slow"),
    ],
)
def test_logs_that_hold_no_answer_are_refused(run, arguments, cause):
    found = run("identify", *arguments.split())
    assert not found["usable"]
    assert cause in found["reason"]


@pytest.mark.parametrize(
    ("name", "steady", "elevator"),
    [
        ("arduplane_default_stock.bin", 4.8, 24.0),
        ("arduplane_default_sluggish.bin", 2.9, 17.0),
        ("px4_default_heavy.ulg", 9.0, 46.0),
    ],
)
def test_default_logs_give_roll_and_pitch(run, name, steady, elevator):
    roll, pitch, yaw = run("identify", f"../cases/{name}", "--axis=all")["axes"].values()
    assert [each["usable"] for each in (roll, pitch, yaw)] == [True, True, False]
    assert roll["steady_rate"] == pytest.approx(steady, rel=0.15)
    assert pitch["fit"]["elevator"] == pytest.approx(elevator, rel=0.25)
    assert roll["changes"] == pitch["changes"] == []


def test_arduplane_in_pitch(run):
    found = run("identify", "../cases/arduplane_doublets.bin", "--axis=pitch")
    assert found["usable"]
    # From the simulator's coefficients, with 400 of its 500 µs of travel.
    truth = 0.5 * 1.225 * found["reference_airspeed"] ** 2 * 0.45 * 0.24 * 0.8
    assert found["fit"]["elevator"] == pytest.approx(truth, rel=0.15)


def test_a_real_arduplanes_pulse_is_reversed(run):
    # Its parameters: SERVO1_REVERSED, and 1000 to 2000 µs.
    wiring = run("identify", "formats/arduplane.bin")["wiring"]
    assert wiring["weights"] == {"1": pytest.approx(-1 / 500, rel=0.05)}


@pytest.mark.parametrize("method", METHODS)
def test_jsbsim_737_against_its_true_model(run, method):
    found = run("identify", "jsbsim_737.csv", "--method", method)
    assert found["usable"]
    assert found["fit"]["rate"] == pytest.approx(-1.679, rel=0.05)
    assert found["fit"]["aileron"] == pytest.approx(1.174, rel=0.05)
    assert abs(found["fit"]["roll"] + 0.474) < 2 * found["std"]["roll"]
    assert found["delay"] + found["servo"] == pytest.approx(0.06, abs=0.01)
    assert found["delay_determined"]


def test_sport_cub(run):
    aileron = "--aileron=/cub1/joy_serial_status.data[0]"
    options = aileron, "--aileron-offset=1500", "--aileron-scale=0.002"
    default = run("identify", "cub.mcap", *options)
    assert default["usable"]
    assert -3.2 < default["steady_rate"] < -2.0
    options += ("--method=least_squares",)
    found = run("identify", "cub.mcap", *options)
    assert -3.4 <= found["fit"]["rate"] <= -1.9
    assert -8.2 <= found["fit"]["aileron"] <= -4.9
    assert 0 < found["delay"] < 0.1
    # The reference R² of 0.19 to 0.27 is for fixed delays; the best delay must do no worse.
    fixed = run("identify", "cub.mcap", *options, "--delay=0.05")
    assert 0.19 <= fixed["r2"] <= 0.27
    assert fixed["r2"] <= found["r2"]
    assert any("one-axis model explains" in warning for warning in found["warnings"])
    signals = run("inspect", "cub.mcap")["signals"]
    assert signals == {"/cub1/pose": 19703, "/cub1/joy_serial_status": 1555}


def test_a430_turn(run):
    found = run("identify", "a430_turn.csv", "--degrees", "--method=least_squares")
    assert -4.6 <= found["fit"]["rate"] <= -2.5
    assert -90 <= found["fit"]["aileron"] <= -71
    assert found["r2"] == pytest.approx(0.4, abs=0.05)
    assert found["skipped"] == 6
    assert any("clips" in warning for warning in found["warnings"])
    assert "taken to be in degrees" in run("identify", "a430_turn.csv")["warnings"][0]


@pytest.mark.parametrize("delay", ["auto", "0", "0.02", "0.06", "0.1", "0.3"])
def test_a430_feedback_only(run, delay):
    found = run("identify", "a430_feedback_only.csv", "--degrees", "--delay", delay)
    assert found["unidentifiable"] == ["roll", "aileron"]


@pytest.mark.parametrize(
    ("name", "rate", "aileron"),
    [
        ("px4_f16.ulg", "vehicle_angular_velocity.xyz[0]", "actuator_controls_0.control[0]"),
        ("px4_old_quad.ulg", "vehicle_attitude.rollspeed", "actuator_controls_0.control[0]"),
        ("arduplane.bin", "IMU.GyrX", "AETR.Ail / 4500"),
    ],
)
def test_autopilot_signals_are_found_without_flags(run, name, rate, aileron):
    found = run("identify", f"formats/{name}")
    assert (found["sources"]["rate"], found["sources"]["aileron"]) == (rate, aileron)
    assert any("ground" in warning for warning in found["warnings"])
    assert not any("truncated" in warning for warning in found["warnings"])
    assert not found["usable"]


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("husky_ros1.bag", {"/imu/data": 11865}),
        ("imu_no_definitions", {"/imu": 1565}),
        ("talker_mcap", {"/topic": 10, "/rosout": 10}),
        ("split_zstd", {"/topic": 383, "/rosout": 392}),
    ],
)
def test_bags_open_and_say_that_they_have_no_aileron(run, name, counts):
    found = run("inspect", f"formats/{name}")
    assert found["signals"].items() >= counts.items()
    assert "no aileron" in found["problem"]
    assert found["warnings"] == []


def test_the_empty_bag(run):
    found = run("inspect", "formats/empty")
    assert found["duration"] is None
    assert "empty" in found["problem"]
