import numpy as np
import pytest

from rls_forgetting.aircraft.servo import Servo, through_servo

COMMANDS = np.r_[0.0, np.random.default_rng(0).uniform(-1, 1, 60)]


@pytest.mark.parametrize(("dead_time", "lag"), [(0.033, 0.02), (0.0, 0.05), (0.04, 0.0)])
@pytest.mark.parametrize("unreached_limit", [0.0, 1e12])
def test_the_streaming_servo_and_the_one_for_arrays_agree(dead_time, lag, unreached_limit):
    servo = Servo(dead_time, lag, rate_limit=unreached_limit)
    means = [servo.advance(command, 0.01) / 0.01 for command in COMMANDS]
    assert means == pytest.approx(through_servo(COMMANDS[None], 0.01, dead_time, lag)[0], abs=1e-8)


def test_the_rate_limit_and_the_backlash_hold_the_surface_back():
    servo = Servo(0.05, 0.0, rate_limit=2.0, backlash=0.1)
    for command, dt, position in ((1.0, 0.08, 0.0), (1.0, 0.22, 0.4), (-1.0, 0.1, 0.5)):
        servo.advance(command, dt)
        assert servo.position == pytest.approx(position)
