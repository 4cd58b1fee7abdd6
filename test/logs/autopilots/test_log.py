import numpy as np
import pytest
from generated_logs import fly, px4_topics, truncate, write_dataflash, write_ulog

from rls_forgetting.errors import InputError
from rls_forgetting.logs.flight import Selection, load_flight

pytest.importorskip("pyulog")
pytest.importorskip("pymavlink")

SAMPLES = fly(5.0)


def assert_samples(flight, roll_tolerance=1e-6):
    samples = SAMPLES[: len(flight)]
    assert flight.times == pytest.approx(samples.time)
    assert flight.roll == pytest.approx(samples.roll, abs=roll_tolerance)
    assert flight.rate == pytest.approx(samples.rate, abs=1e-6)
    # The mean of the cubic over each step. The ends lack neighbours, and are of lower order.
    means = np.convolve(samples.aileron, np.array([1, -9, 80, 80, -9, 1]) / 144, "valid")
    assert flight.aileron[3:-2] == pytest.approx(means, abs=1e-6)
    chords = (samples.aileron[1:] + samples.aileron[:-1]) / 2
    assert flight.aileron[1:] == pytest.approx(chords, abs=1e-3)


@pytest.mark.parametrize(
    ("old", "rate", "aileron"),
    [
        (True, "vehicle_attitude.rollspeed", "actuator_controls_0.control[0]"),
        (False, "vehicle_angular_velocity.xyz[0]", "vehicle_torque_setpoint.xyz[0]"),
    ],
)
def test_px4_old_and_current(tmp_path, old, rate, aileron):
    flight = load_flight(write_ulog(tmp_path / "log.ulg", px4_topics(SAMPLES, old), start=100))
    assert len(flight) == 500
    assert_samples(flight)
    assert (flight.sources["rate"], flight.sources["aileron"]) == (rate, aileron)
    assert flight.warnings == []


def test_px4_vtol_uses_the_control_surfaces(tmp_path):
    def aileron(topics, **options):
        return load_flight(write_ulog(tmp_path / "log.ulg", topics, **options)).sources["aileron"]

    new, old = px4_topics(SAMPLES), px4_topics(SAMPLES, old=True)
    new["vehicle_torque_setpoint", 1] = new["vehicle_torque_setpoint"]
    old["actuator_controls_1"] = old["actuator_controls_0"]
    assert aileron(new) == "vehicle_torque_setpoint[1].xyz[0]"
    assert aileron(old, parameters=["VT_TYPE"]) == "actuator_controls_1.control[0]"
    assert aileron(old) == "actuator_controls_0.control[0]"


def test_px4_samples_from_before_the_start_are_counted(tmp_path):
    flight = load_flight(write_ulog(tmp_path / "log.ulg", px4_topics(SAMPLES), start=101))
    assert flight.times[0] == 0
    assert flight.skipped == {"stamped before the log's start": 300}


def test_px4_without_an_aileron_lists_its_topics(tmp_path):
    topics = px4_topics(SAMPLES)
    topics["actuator_servos"] = topics.pop("vehicle_torque_setpoint")
    path = write_ulog(tmp_path / "log.ulg", topics, start=100)
    with pytest.raises(InputError, match=r"no aileron signal.*actuator_servos"):
        load_flight(path)
    assert_samples(load_flight(path, Selection(aileron="actuator_servos.xyz[0]")))


def test_ardupilot_units_and_instances(tmp_path):
    path = write_dataflash(tmp_path / "log.bin", SAMPLES)
    flight = load_flight(path)
    assert len(flight) == 499
    assert_samples(flight, roll_tolerance=3e-4)
    assert flight.warnings == []
    assert load_flight(path, Selection(rate="IMU[1]")).rate == pytest.approx(flight.rate + 0.5)
    assert np.array_equal(load_flight(path, Selection(degrees=True)).roll, flight.roll)
    with pytest.raises(InputError, match="did you mean GyrX"):
        load_flight(path, Selection(rate="IMU.GyroX"))


def test_time_on_the_ground_is_pointed_out(tmp_path):
    path = write_dataflash(tmp_path / "log.bin", SAMPLES, flying_from=2.0)
    assert "--start 2.0 --end 4.9" in load_flight(path).warnings[0]
    assert load_flight(path, Selection(start=2.0, end=4.9)).warnings == []


@pytest.mark.parametrize("kind", ["ulg", "bin"])
def test_a_truncated_log_gives_what_is_there_and_prints_nothing(tmp_path, capfd, kind):
    path = tmp_path / f"log.{kind}"
    if kind == "ulg":
        write_ulog(path, px4_topics(SAMPLES), start=100)
    else:
        write_dataflash(path, SAMPLES)
    flight = load_flight(truncate(path))
    assert 280 < len(flight) < 305
    assert_samples(flight, roll_tolerance=3e-4)
    assert "truncated" in flight.warnings[0]
    assert capfd.readouterr().out == ""
