import math

import pytest
from mavlink_peer import Bench

from rls_forgetting.aircraft.axes import PITCH
from rls_forgetting.autopilot.height import HeightHold


@pytest.mark.parametrize("speed, lag", [(12.0, 0.4), (22.0, 0.7), (60.0, 1.0)])
def test_the_height_comes_back_after_the_level_pitch_has_changed(speed, lag):
    height, pitch, path, alpha, dt = 100.0, 0.05, 0.0, 0.05, 0.02
    hold, errors = HeightHold(height, pitch, 0.0, speed), []
    for _ in range(3000):
        pitch += (hold.pitch(height, speed * path, speed, dt, 0.26) - pitch) * dt / lag
        path += (pitch - alpha - 0.04 - path) * dt / lag
        height += speed * path * dt
        errors.append(abs(height - 100.0))
    assert max(errors) < 0.12 * speed and max(errors[-200:]) < 0.1


def test_it_asks_for_up_when_low_and_yields_to_another_reference_until_engaged_again():
    bench = Bench()
    assert not bench.bridge.references
    bench.engaged().peer.height -= 25.0
    bench.run(5.0)
    assert 0.1 < bench.bridge.references[PITCH] <= math.radians(15)
    bench.bridge.leave_pitch()
    bench.peer.height -= 25.0
    bench.run(0.5)
    assert not bench.bridge.references and bench.bridge.engaged
    bench.engagement.release("asked", bench.now)
    bench.run(1.5)
    assert bench.engaged().bridge.references[PITCH] == 0.0
