# A starting point for real aircraft: a linear roll model from roll, rate and aileron.
# `rls-forgetting identify LOG --method least_squares --out DIR` writes one like it for your own.
estimator:
  ros__parameters:
    terms: [bias, roll, rate, aileron]
    theta0: [0.0, 0.0, 0.0, 0.0]
    measurement: rate
    filter_hz: 3.0
    law: shin_lee
    mu: 0.999  # a memory of 10 s at 100 Hz
    delta: 1.0e-5  # a floor of 0.01, for angles near 0.1 rad
    p0: 100.0
