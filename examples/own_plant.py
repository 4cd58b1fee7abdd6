"""`AdaptiveLoop` flying a plant of your own, which loses half of its aileron after 30 s.

    roll acceleration = damping·rate + effectiveness·aileron

Run it with `python examples/own_plant.py`.
"""

from collections import deque

import numpy as np

from rls_forgetting import AdaptiveLoop

STEP, DAMPING, DEAD_TIME, SERVO = 0.01, -6.0, 0.04, 0.03
random = np.random.default_rng(1)
# Both values are guesses. Leave them out, and the loop begins with a probe.
loop = AdaptiveLoop(effectiveness=20.0, delay=DEAD_TIME + SERVO)

roll = rate = aileron = command = 0.0
on_the_way = deque([0.0] * round(DEAD_TIME / STEP))
for k in range(1, 6001):
    time = k * STEP
    effectiveness = 30.0 if time <= 30.0 else 15.0
    reference = 0.3 if (time - STEP) % 10.0 < 5.0 else -0.3
    measured = roll + random.normal(scale=0.002), rate + random.normal(scale=0.01)
    command = loop.step(time, *measured, applied=command, reference=reference)

    on_the_way.append(command)
    aileron += (on_the_way.popleft() - aileron) * STEP / SERVO
    rate += STEP * (DAMPING * rate + effectiveness * aileron)
    roll += STEP * rate
    if k % 1500 == 0:
        print(
            f"{time:.0f} s: {loop.mode}, roll {roll:.2f} rad for {reference:.2f}, "
            f"effectiveness {loop.model['effectiveness']:.1f} for {effectiveness:.1f}"
        )
