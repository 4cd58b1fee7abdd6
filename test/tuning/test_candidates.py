import numpy as np
import pytest

from rls_forgetting.estimation.registry import LAWS
from rls_forgetting.learning.learner import Learner
from rls_forgetting.parameters.tables import ESTIMATOR
from rls_forgetting.tuning.candidates import floors_for, grid

PHIS = np.random.default_rng(0).normal(size=(500, 3))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("step", [1e-5, 0.01, 0.5])
@pytest.mark.parametrize("scale", [0.0, 1e-9, 1.0, 1e9])
def test_the_node_takes_every_candidate_without_a_warning(step, scale):
    candidates = grid(LAWS, floors_for(scale * PHIS, step, 1e12), step, 3600.0, p0=1e12)
    assert {candidate.law for candidate in candidates} == set(LAWS)
    for candidate in candidates:
        assert Learner(ESTIMATOR.resolve(candidate.settings)).estimator.mu == candidate.mu


def test_floors_follow_the_size_of_the_signals():
    assert floors_for(PHIS, 0.01, 1e12) == [1.0, 10.0, 100.0, 1e3, 1e4]
    assert floors_for(PHIS / 100, 0.01, 1e12) == [1e-4, 1e-3, 0.01, 0.1, 1.0]


@pytest.mark.parametrize("step", [0.001, 0.01])
def test_memories_are_seconds_and_no_longer_than_the_data(step):
    memories = [c.memory(step) for c in grid(["kulhavy"], [1.0], step, 12.0, p0=1.0)]
    assert memories == pytest.approx([0.1, 0.3, 1.0, 3.0, 10.0], rel=0.12)
