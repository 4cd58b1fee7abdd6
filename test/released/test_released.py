"""What users stored with a release still opens whole. The files beside this one never change."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from rls_forgetting.aircraft.learner import Learner
from rls_forgetting.identification.states import states_of
from scipy.io import loadmat

from rls_forgetting.aircraft import saved_estimate
from rls_forgetting.gains.parameter_files import read_parameters
from rls_forgetting.logs.flight import Selection, load_flight, load_flights
from rls_forgetting.parameters.config import load_config

FIRST, SECOND, THIRD = (Path(__file__).parent / name for name in ("0.1", "0.2", "0.3"))


@pytest.mark.parametrize("release", [FIRST, SECOND, THIRD], ids=lambda path: path.name)
def test_a_parameter_file_keeps_every_value(release):
    config = load_config(release / "parameters.yaml")
    for node, section in yaml.safe_load((release / "parameters.yaml").read_text()).items():
        for name, value in section["ros__parameters"].items():
            value = [] if value == "[]" else value  # ROS reads no empty list, so it is text
            assert config[node][name] == (tuple(value) if isinstance(value, list) else value)


def test_an_estimate_loads_and_its_bag_gives_it_again():
    release = FIRST
    settings = load_config(release / "parameters.yaml")["estimator"]
    stored = json.loads((release / "estimate.json").read_text())
    loaded, replayed = Learner(settings), Learner(settings)
    saved_estimate.load(loaded, release / "estimate.json")
    assert loaded.estimator.theta.tolist() == stored["theta"]
    assert loaded.estimator.information.tolist() == stored["information"]
    for state in states_of(load_flight(release / "bag"), "", progress=False):
        replayed.observe(state)
    assert replayed.estimator.theta == pytest.approx(stored["theta"], abs=1e-9)


def test_a_whitened_estimate_loads_whole():
    stored = json.loads((SECOND / "estimate.json").read_text())
    learner = Learner(load_config(SECOND / "parameters.yaml")["estimator"])
    saved_estimate.load(learner, SECOND / "estimate.json")
    again = json.loads(saved_estimate.dumps(learner))
    for key in ("theta", "information", "reference_airspeed", "lag", "servo"):
        assert np.allclose(again[key], stored[key], rtol=1e-12, atol=0.0)


def test_a_bag_of_three_axes_opens_whole():
    flights = load_flights(SECOND / "bag", Selection(), ("roll", "pitch", "yaw"))
    assert [len(flight) for flight in flights.values()] == [151] * 3
    assert {"airspeed", "alpha"} <= set(flights["pitch"].more)


@pytest.mark.parametrize("release", [SECOND, THIRD], ids=lambda path: path.name)
def test_both_files_of_a_linear_model_hold_the_same(release):
    text, matlab = json.loads((release / "model.json").read_text()), loadmat(release / "model.mat")
    for key in "ABCD":
        assert matlab[key].tolist() == text[key]


def test_a_bag_of_a_flight_with_hazards_opens_whole():
    flight = load_flight(THIRD / "bag")
    assert len(flight) == 151
    assert "airspeed" in flight.more


@pytest.mark.parametrize("suffix", [".param", ".params"])
def test_gains_and_their_undo_open_whole(suffix):
    gains, undo = (read_parameters(THIRD / (name + suffix)) for name in ("gains", "undo"))
    assert list(gains) == list(undo)
    assert len(gains) == 17
    assert (gains["RLL_RATE_D"], gains["PTCH2SRV_RMAX_DN"]) == (0.00673, 85)
    assert (undo["RLL_RATE_FF"], undo["PTCH_RATE_P"]) == (0.345, 0.04)
