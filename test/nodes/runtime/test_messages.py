import math

import pytest
from sensor_msgs.msg import JointState

from rls_forgetting.learning.method import Estimate
from rls_forgetting.nodes.runtime.messages import read_estimate, write_estimate


@pytest.mark.parametrize("limit", [10 / 3, math.inf])
def test_an_estimate_travels_with_its_lag_and_rate_limit(limit):
    message = write_estimate(JointState(name=["rate"]), 1, Estimate([], [-8.0], [0.5], 0.07, limit))
    assert read_estimate(message)[3:] == (0.07, limit)
    for frame in ("base_link", "rate_limit=", "rate_limit=nan", "rate_limit=-1", "rate_limit=0"):
        message.header.frame_id = frame
        assert read_estimate(message).rate_limit == math.inf
