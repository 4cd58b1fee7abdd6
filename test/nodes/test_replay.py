import signal

import numpy as np
import pytest
from bags import positions
from probe import STEP, stamp
from processes import executable
from three_axes import flown, write_table

from rls_forgetting.parameters.config import load_config
from rls_forgetting.simulation.closed_loop import fly


@pytest.fixture
def log(tmp_path):
    time = np.arange(200) / 100
    table = np.column_stack([time, 0.3 * np.sin(time), 0.3 * np.cos(time), 0.1 * np.sin(3 * time)])
    path = tmp_path / "a flight: #1.csv"
    np.savetxt(path, table, delimiter=",", header="time,roll,rate,aileron", comments="")
    return path


def replay(processes, log, config, bag, **settings):
    recorder = processes.node("recorder", directory=bag)
    processes.node("estimator", config)
    player = processes.node("replay", log=log, wait_for_recorder=True, **{"rate": 0, **settings})
    assert player.finish() == 0
    assert recorder.stop() == 0
    return positions(bag, "/estimate")


@pytest.mark.parametrize("config", ["case1", "aileron_loss"])
def test_a_recorded_run_gives_its_estimates_again(processes, tmp_path, config):
    options = ["--config", config, "--set", "plant.duration=6", "plant.noise.start=3"]
    assert (
        processes.run(executable("rls-forgetting"), "loop", *options, "--out", tmp_path).finish()
        == 0
    )
    recorded = positions(tmp_path / "bag", "/estimate")
    replayed = replay(processes, tmp_path / "bag", config, tmp_path / "again")
    assert list(replayed) == list(recorded) == list(range(0, 601 * STEP, STEP))
    np.testing.assert_allclose(list(replayed.values()), list(recorded.values()), rtol=0, atol=1e-9)


def test_with_no_config_each_axis_ends_at_its_true_model(processes, tmp_path):
    """In gusts and under feedback, plain least squares ends far too low."""
    config = load_config("trainer", ["plant.duration=40", "plant.gust.rms=0.2"])
    run = fly(config)
    columns = {"time": run.time, "roll": run.roll, "roll_rate": run.rate, "aileron": run.aileron}
    columns |= {"pitch": run.roll / 4, "pitch_rate": run.rate / 4, "elevator": -run.aileron}
    log = tmp_path / "log.csv"
    table = np.column_stack(list(columns.values()))
    np.savetxt(log, table, delimiter=",", header=",".join(columns), comments="")
    words = ["--ros-args", "--params-file", "flight", "-r", "__node:=pitch_estimator"]
    processes.run(executable("estimator_node"), *words)
    roll = replay(processes, log, "flight", tmp_path / "bag", axes="[roll, pitch]", rate=1e6)
    pitch = positions(tmp_path / "bag", "/pitch_estimate")
    assert list(roll) == list(pitch) == list(positions(tmp_path / "bag", "/state"))
    assert len(roll) >= 2000
    for estimates, true in ((roll, 40.0), (pitch, -10.0)):
        _, _, damping, effectiveness = list(estimates.values())[-1]
        assert effectiveness == pytest.approx(true, rel=0.25)
        assert effectiveness / damping == pytest.approx(true / -8.0, rel=0.15)


def test_a_log_that_identify_refuses_gets_a_warning_and_no_model(processes, log):
    estimator = processes.node("estimator", "flight")
    player = processes.node("replay", log=log, rate=0)
    assert (player.finish(), estimator.stop()) == (0, 0)
    assert "trust no estimate of roll from this log" in player.output
    assert "no model of roll is clear" in estimator.output


def test_no_sample_is_dropped_at_a_rate_beyond_the_estimator(processes, probe, log):
    player = processes.node("replay", log=log, rate=1000, wait_for_estimator=1000)
    probe.health("replay", lambda report: "waiting for an answer on /estimate" in report["message"])
    estimator = processes.node("estimator", "least_squares")
    assert (player.finish(), estimator.stop()) == (0, 0)
    assert "after 199 samples" in estimator.output  # the first has no step before it


def test_a_stalled_estimator_is_waited_for_and_the_lost_time_is_told(processes, probe, log):
    estimator = processes.node("estimator", "least_squares")
    probe.health("estimator")
    player = processes.node("replay", log=log, rate=0.01, wait_for_estimator=6)
    # The clock starts with the first answer, and the first call of a service can take seconds.
    probe.health("replay", lambda report: int(report["states"]) > 1)
    probe.health("estimator", lambda report: report["states"] != "0")
    assert probe.set("replay", rate=0.01).successful
    estimator.send_signal(signal.SIGSTOP)
    assert probe.set("replay", rate=1000).successful
    for _ in range(7):  # a report a second: longer than it waits for one that is gone
        probe.health("replay", lambda report: "waiting for an answer" in report["message"])
    estimator.send_signal(signal.SIGCONT)
    assert (player.finish(), estimator.stop()) == (0, 0)
    assert "after 199 samples" in estimator.output
    assert "dropped" not in estimator.output
    assert "falling behind real time" in player.output


def test_a_looping_log_starts_the_estimator_over(processes, probe, log):
    estimates = probe.listen("estimate")
    processes.node("estimator", "least_squares")
    probe.health("estimator")
    processes.node("replay", log=log, rate=0, loop=True)

    def ends():
        last = [k for k, m in enumerate(estimates) if stamp(m) == 199 * STEP]
        return [list(estimates[k].position) for k in last if stamp(estimates[k - 1]) != 199 * STEP]

    probe.wait(lambda: len(ends()) >= 3)
    assert ends()[0] == ends()[1] == ends()[2] != [0.0] * 4


def test_it_plays_without_an_estimator_at_a_rate_set_in_flight(processes, probe, log):
    states = probe.listen("state")
    processes.node("replay", log=log, rate=1e-6, loop=True, wait_for_estimator=0)
    assert probe.health("replay")["states"] == "1"
    assert probe.set("replay", rate=4).successful
    probe.wait(lambda: len({stamp(m) for m in states}) == 200)
    assert all(m.position[0] == pytest.approx(0.3 * np.sin(stamp(m) / 1e9)) for m in states)


def test_airspeed_and_the_other_axes_are_played(processes, probe, tmp_path):
    truth = flown(2.0)
    columns = {{"airspeed": "v"}.get(name, name): values for name, values in truth.items()}
    log, states = write_table(tmp_path / "log.csv", columns), probe.listen("state")
    options = {"loop": True, "wait_for_estimator": 0, "signals__airspeed": "v:km/h"}
    processes.node("replay", log=log, rate=4, **options)
    probe.wait(lambda: any(stamp(m) > 10**9 for m in states))
    state = next(m for m in states if stamp(m) > 10**9)
    row = round(stamp(state) / 2e7)
    played = dict(zip(state.name, state.position, strict=True))
    expected = {name: truth[name][row] for name in ("roll", "pitch", "yaw", "alpha")}
    expected |= {name: truth[name][row - 1] for name in ("aileron", "elevator", "rudder")}
    assert played == pytest.approx(expected | {"airspeed": truth["airspeed"][row] / 3.6})
    for axis in ("roll", "pitch", "yaw"):
        assert state.velocity[state.name.index(axis)] == truth[f"{axis}_rate"][row]


@pytest.mark.parametrize(
    ("log", "message"), [("''", "log: is empty"), ("nowhere.mcap", "nowhere.mcap")]
)
def test_a_missing_log_is_refused(processes, log, message):
    player = processes.node("replay", log=log)
    assert player.finish() == 2
    assert message in player.output
