import os

import pytest

from rls_forgetting.errors import InputError
from rls_forgetting.learning import saved_estimate
from rls_forgetting.learning.learner import Learner
from rls_forgetting.parameters.config import load_config
from rls_forgetting.simulation.closed_loop import fly


def learner(*overrides):
    return Learner(load_config("case2", overrides)["estimator"])


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "estimate.json"
    fly(load_config("case2", ["plant.duration=3", f"estimator.save_path={path}"]))
    return path


def test_a_wound_up_estimate_comes_back_exactly(tmp_path):
    first, second = learner("estimator.law=exponential"), learner()
    first.estimator.run([[1.0, 0.5, 0.3, 0.2, 0.1, 0.7]] * 5000, [1.0, 2.0] * 2500)
    saved_estimate.save(first, tmp_path / "file")
    saved_estimate.load(second, tmp_path / "file")
    assert second.estimator.theta.tolist() == first.estimator.theta.tolist()
    assert second.estimator.information.tolist() == first.estimator.information.tolist()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[1]", "not a saved estimate"),
        (lambda text: text.replace("0.", "1.", 1), "checksum"),
        (lambda text: text.replace('"theta"', '"beta"'), "'theta' is missing"),
        (lambda text: text.replace('"version": 1', '"version": 3'), "upgrade"),
    ],
)
def test_a_damaged_file_is_refused_and_changes_nothing(file, damage, message):
    file.write_text(damage(file.read_text()))
    fresh = learner()
    with pytest.raises(InputError, match=message):
        saved_estimate.load(fresh, file)
    assert not fresh.estimator.theta.any()


def test_a_failed_save_leaves_the_old_file_whole(file, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    whole = file.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        saved_estimate.save(learner(), file)
    assert [path.read_bytes() for path in file.parent.iterdir()] == [whole]


def test_another_kind_of_file_is_never_saved_over(tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("mine")
    with pytest.raises(InputError, match="would be lost"):
        fly(load_config("case2", [f"estimator.save_path={notes}"]))
    assert notes.read_text() == "mine"


def test_one_file_may_serve_every_flight_from_the_first(tmp_path):
    both = [f"estimator.{name}_path={tmp_path / 'file'}" for name in ("load", "save")]
    config = load_config("case2", ["plant.duration=10", *both])
    with pytest.warns(UserWarning, match="has not been saved yet"):
        first = fly(config)
    assert fly(config).rmse()[0] == pytest.approx(first.rmse()[-1], rel=0.1)
    with pytest.raises(InputError, match="cannot read"):
        fly(load_config("case2", [f"estimator.load_path={tmp_path / 'absent'}"]))


@pytest.fixture
def probed(tmp_path):
    """A file from a flight that began with no model, and the config of that flight."""
    path = tmp_path / "probed.json"
    unknown = {"probe": "true", "effectiveness": 0, "delay": 0}
    given = [f"{node}.{k}={v}" for node in ("estimator", "controller") for k, v in unknown.items()]
    run = fly(load_config("rough_air", [*given, "plant.duration=6", f"estimator.save_path={path}"]))
    return path, given, run


def test_a_whitened_estimate_comes_back_with_its_lag(probed):
    path, given, run = probed
    fresh = Learner(load_config("rough_air", given).estimator)
    saved_estimate.load(fresh, path)
    assert fresh.estimate().theta == pytest.approx(run.theta[-1], rel=1e-12)
    assert fresh.estimate().lag == pytest.approx(0.07, rel=0.3)


def test_an_estimate_for_another_airspeed_is_refused(probed):
    other = Learner(load_config("rough_air", ["estimator.reference_airspeed=30"]).estimator)
    with pytest.raises(InputError, match="airspeed of 20 m/s"):
        saved_estimate.load(other, probed[0])


def test_the_checksum_covers_the_lag(probed):
    path = probed[0]
    path.write_text(path.read_text().replace('"lag": 0.0', '"lag": 0.1'))
    with pytest.raises(InputError, match="checksum"):
        saved_estimate.load(Learner(load_config("rough_air").estimator), path)
