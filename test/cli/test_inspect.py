import json

import numpy as np
import pytest
from generated_logs import (
    csv_text,
    fly,
    px4_topics,
    vehicle_records,
    write_bag,
    write_dataflash,
    write_ulog,
)
from three_axes import flown, write_table

from rls_forgetting.cli.main import main

SAMPLES = fly(2.0)


def report(capsys, path):
    assert main(["inspect", str(path), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_bag_is_listed_with_count_rate_span_and_fields(tmp_path, capsys):
    bag = write_bag(tmp_path / "bag", vehicle_records(SAMPLES))
    assert report(capsys, bag)["signals"] == {"/aileron": 200, "/imu": 200}
    assert main(["inspect", str(bag), "--fields"]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["/imu", "200", "100.00", "0.00", "1.99", "sensor_msgs/msg/Imu"] in lines
    assert ["/imu.angular_velocity.x"] in lines
    assert ["aileron", "/aileron.data"] in lines


def test_a_table_counts_the_cells_that_hold_numbers(tmp_path, capsys):
    path = tmp_path / "log.csv"
    lines = csv_text(SAMPLES, "time,roll,rate,ch1,mode").splitlines()
    path.write_text("\n".join([lines[0], "-0.01,,0,0,manual", *(f"{x},auto" for x in lines[1:])]))
    found = report(capsys, path)
    assert found["signals"] == {"time": 201, "roll": 200, "rate": 201, "ch1": 201, "mode": 0}
    assert found["details"]["roll"]["first"] == pytest.approx(0.01)
    assert found["details"]["roll"]["rate"] == pytest.approx(100)
    assert "no aileron signal" in found["problem"]


def test_autopilot_logs(tmp_path, capsys):
    pytest.importorskip("pyulog")
    pytest.importorskip("pymavlink")
    px4 = report(capsys, write_ulog(tmp_path / "log.ulg", px4_topics(SAMPLES, old=True), 100))
    assert px4["signals"] == {"actuator_controls_0": 200, "vehicle_attitude": 200}
    plane = report(capsys, write_dataflash(tmp_path / "log.bin", SAMPLES))
    assert plane["signals"].items() >= {"ATT": 100, "IMU": 200, "IMU[1]": 200}.items()
    assert plane["details"]["ATT"]["rate"] == pytest.approx(50)
    assert px4["duration"] == plane["duration"] == pytest.approx(1.99)


def test_an_empty_bag_is_called_empty(tmp_path, capsys):
    bag = write_bag(tmp_path / "bag", [])
    assert report(capsys, bag)["duration"] is None
    assert main(["inspect", str(bag)]) == 0
    assert capsys.readouterr().out.startswith(f"{bag}: rosbag2 (MCAP), empty\n")


def test_every_axis_is_shown_with_its_units_and_the_flags(tmp_path, capsys):
    truth = flown()
    columns = truth | {"pitch": np.degrees(truth["pitch"]), "armed": truth["time"] >= 5}
    del columns["rudder"]
    path = write_table(tmp_path / "log.csv", columns)
    found = report(capsys, path)
    assert found["chosen"] == {k: k for k in ("time", "roll", "aileron")} | {"rate": "roll_rate"}
    assert found["axes"]["pitch"]["sources"]["pitch"] == "pitch, from degrees"
    assert "--rudder" in found["axes"]["yaw"]["problem"]
    assert found["not_flying"] == {"disarmed": 0.25}
    assert main(["inspect", str(path)]) == 0
    text = capsys.readouterr().out
    assert "identify --axis pitch would use" in text
    assert "disarmed 25% of the time" in text


def test_what_only_the_samples_show_is_a_problem_too(tmp_path, capsys):
    path = tmp_path / "log.csv"
    path.write_text(csv_text(SAMPLES.but(time=SAMPLES.time * 1000)))
    assert "--time time:ms" in report(capsys, path)["problem"]
