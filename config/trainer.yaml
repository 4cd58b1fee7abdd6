# The small trainer of `rough_air`, whole and in light gusts, for ten minutes of roll steps. It is
# there to be damaged by hand while it flies: see docs/first-run.md.
plant:
  ros__parameters:
    duration: 600.0
    rate_hz: 50.0
    terms: [rate, aileron]
    theta: [-8.0, 40.0]
    initial: {roll: 0.0, rate: 0.0}
    aileron_limit: 1.0
    servo: {delay: 0.04, lag: 0.03, rate_limit: 10.0}
    gust: {rms: 0.05}
    measure_acceleration: false
    noise: {roll: 0.002, rate: 0.01}

# Both nodes get the same guesses. L is guessed 1.5 times too high.
estimator:
  ros__parameters:
    method: whitened
    terms: [bias, rate, aileron]
    effectiveness: 60.0
    delay: 0.07

controller:
  ros__parameters:
    design: follow
    effectiveness: 60.0
    delay: 0.07
    phase_margin: 45.0
    kp: 9.0
    kd: 5.0
    aileron_limit: 1.0
    reference: {amplitude: 0.4, period: 8.0}
