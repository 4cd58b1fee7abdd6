# A small trainer as it really flies: in gusts, behind a servo, with noisy sensors and a changing
# airspeed. At 30 s its aileron keeps 40% of its effect and goes out of trim.
plant:
  ros__parameters:
    duration: 90.0
    terms: [rate, aileron]
    theta: [-8.0, 40.0]
    initial: {roll: 0.0, rate: 0.0}
    aileron_limit: 1.0
    servo: {delay: 0.04, lag: 0.03, rate_limit: 10.0}
    gust: {rms: 0.2}
    airspeed: {reference: 20.0, low: 14.0, high: 32.0, period: 30.0}
    damage: {time: 30.0, share: 0.4, trim: 0.075}
    measure_acceleration: false
    noise: {roll: 0.002, rate: 0.01}

# Both nodes get the same guesses. L is guessed 1.5 times too high.
estimator:
  ros__parameters:
    method: whitened
    effectiveness: 60.0
    delay: 0.07
    reference_airspeed: 20.0

controller:
  ros__parameters:
    design: follow
    effectiveness: 60.0
    delay: 0.07
    reference_airspeed: 20.0
    kp: 9.0
    kd: 5.0
    aileron_limit: 1.0
    reference: {amplitude: 0.4, period: 8.0}
