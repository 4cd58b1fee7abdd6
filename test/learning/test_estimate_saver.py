import json
import threading

import pytest

from rls_forgetting.aircraft.state import State
from rls_forgetting.errors import InputError
from rls_forgetting.learning import saved_estimate
from rls_forgetting.learning.learner import Learner
from rls_forgetting.parameters.tables import ESTIMATOR

SOON, LONG = 1e-9, 60.0


@pytest.fixture
def learner():
    return Learner(ESTIMATOR.resolve({"terms": ["bias"]}))


def teach(learner):
    learner.observe(State(learner.learned * 10**7, 0.0, 0.0, 0.0, 4.0))


def test_only_news_is_saved_and_a_failed_save_is_tried_again(learner, tmp_path):
    file, kept = tmp_path / "later" / "estimate.json", saved_estimate.EstimateSaver(learner)

    def tick(every=SOON):
        kept.save_if_due(file, every)
        assert kept.wait(LONG)
        return kept.problem

    assert not tick()
    teach(learner)
    assert not tick(0.0)
    assert not tick(LONG)
    assert "cannot write" in tick()
    file.parent.mkdir()
    assert not tick()
    assert json.loads(file.read_text())["theta"] == learner.estimate().theta


def test_a_disk_that_hangs_holds_nothing_up(learner, tmp_path, monkeypatch):
    freed, writes = threading.Event(), []
    monkeypatch.setattr(
        saved_estimate, "write_atomically", lambda *_: writes.append(freed.wait(LONG))
    )
    kept = saved_estimate.EstimateSaver(learner)
    for _ in range(5):
        teach(learner)
        kept.save_if_due(tmp_path / "estimate.json", SOON)
    freed.set()
    kept.close()
    assert writes == [True]


def test_a_folder_that_takes_no_file_is_found_at_the_start(tmp_path):
    saved_estimate.check_writable(str(tmp_path / "estimate.json"))
    assert not list(tmp_path.iterdir())
    with pytest.raises(InputError, match="save_path: cannot write in /proc"):
        saved_estimate.check_writable("/proc/estimate.json")
