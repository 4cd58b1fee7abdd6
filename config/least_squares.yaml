# Where `identify --method least_squares` and `tune LOG` start: a linear roll model, learned by
# plain least squares. Gusts and a servo's lag bias it; `flight` has the unbiased method.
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
