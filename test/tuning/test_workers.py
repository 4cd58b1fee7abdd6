import math
import multiprocessing
import os

import pytest

from rls_forgetting.errors import RunError
from rls_forgetting.tuning.ranking import map_in_order


@pytest.mark.parametrize("processes", [1, 2])
def test_results_keep_the_order_of_the_jobs(processes):
    assert map_in_order(math.isqrt, [n * n for n in range(30)], "", processes) == list(range(30))
    assert not multiprocessing.active_children()


def test_a_job_s_error_reaches_the_caller():
    with pytest.raises(ValueError, match="nonnegative"):
        map_in_order(math.isqrt, [1, -1, 4], "", 2)
    assert not multiprocessing.active_children()


def test_a_dead_worker_is_an_error_and_not_a_hang():
    with pytest.raises(RunError, match="killed"):
        map_in_order(os._exit, [1, 1], "", 2)
