"""What users stored with a release still opens whole. The files beside this one never change."""

import json
from pathlib import Path

import pytest
import yaml
from rls_forgetting.aircraft.learner import Learner

from rls_forgetting.aircraft import saved_estimate
from rls_forgetting.identification.states import states_of
from rls_forgetting.logs.flight import load_flight
from rls_forgetting.parameters.config import load_config

pytestmark = pytest.mark.parametrize("release", [Path(__file__).parent / "0.1"], ids=["0.1"])


def test_a_parameter_file_keeps_every_value(release):
    config = load_config(release / "parameters.yaml")
    for node, section in yaml.safe_load((release / "parameters.yaml").read_text()).items():
        for name, value in section["ros__parameters"].items():
            assert config[node][name] == (tuple(value) if isinstance(value, list) else value)


def test_an_estimate_loads_and_its_bag_gives_it_again(release):
    settings = load_config(release / "parameters.yaml")["estimator"]
    stored = json.loads((release / "estimate.json").read_text())
    loaded, replayed = Learner(settings), Learner(settings)
    saved_estimate.load(loaded, release / "estimate.json")
    assert loaded.estimator.theta.tolist() == stored["theta"]
    assert loaded.estimator.information.tolist() == stored["information"]
    for state in states_of(load_flight(release / "bag"), "", progress=False):
        replayed.observe(state)
    assert replayed.estimator.theta == pytest.approx(stored["theta"], abs=1e-9)
