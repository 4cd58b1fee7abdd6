from pathlib import Path

import numpy as np
import pytest
from bags import positions
from probe import STEP, stamp
from processes import executable
from three_axes import flown, write_table

CUB = Path(__file__).resolve().parents[3] / "shared" / "flights" / "cub.mcap"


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
    player = processes.node("replay", log=log, rate=0, wait_for_recorder=True, **settings)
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


@pytest.mark.skipif(not CUB.exists(), reason="needs ../shared/flights")
def test_a_real_flight_has_negative_damping_and_effectiveness(processes, tmp_path):
    signals = {"signals__roll": "/cub1/pose", "signals__aileron": "/cub1/joy_serial_status.data[0]"}
    estimates = replay(
        processes,
        CUB,
        "flight",
        tmp_path / "bag",
        aileron_offset=1500,
        aileron_scale=0.002,
        **signals,
    )
    theta = np.array(list(estimates.values()))
    assert len(theta) > 19_600
    assert np.isfinite(theta).all()
    assert (np.mean(theta[:, 2:] < 0, axis=0) > 0.8).all()


def test_no_sample_is_dropped_at_a_rate_beyond_the_estimator(processes, probe, log):
    player = processes.node("replay", log=log, rate=1000, wait_for_estimator=1000)
    probe.health("replay", lambda report: "waiting for an answer on /estimate" in report["message"])
    estimator = processes.node("estimator", "flight")
    assert (player.finish(), estimator.stop()) == (0, 0)
    assert "after 199 samples" in estimator.output  # the first has no step before it


def test_a_looping_log_starts_the_estimator_over(processes, probe, log):
    estimates = probe.listen("estimate")
    processes.node("estimator", "flight")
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
