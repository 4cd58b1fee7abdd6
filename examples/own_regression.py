"""The estimator on a regression of your own: a motor whose friction doubles halfway.

    acceleration = gain·voltage − friction·speed

Run it with `python examples/own_regression.py`.
"""

import numpy as np

from rls_forgetting import Estimator

STEP, GAIN = 0.01, 3.0
random = np.random.default_rng(1)
# The memory is 1/(1 − mu) = 200 samples. delta bounds the covariance while the input is still.
estimator = Estimator(2, law="shin_lee", mu=0.995, delta=0.001, p0=1.0)

speed = 0.0
for k in range(1, 4001):
    time = k * STEP
    friction = 1.0 if time <= 20.0 else 2.0
    voltage = 1.0 if time % 4.0 < 2.0 else -1.0
    acceleration = GAIN * voltage - friction * speed
    estimator.update([voltage, -speed], acceleration + random.normal(scale=0.05))
    speed += STEP * acceleration
    if k % 1000 == 0:
        print(f"{time:.0f} s: gain {estimator.theta[0]:.2f}, friction {estimator.theta[1]:.2f}")
