# The trainer of rough_air with what real aircraft have. Take out what yours lacks.
# A profile is pairs of seconds and a value, joined by straight lines; a repeated time is a jump.
plant:
  ros__parameters:
    duration: 70.0
    terms: [rate, aileron]
    theta: [-8.0, 40.0]
    initial: {roll: 0.0, rate: 0.0}
    aileron_limit: 1.0
    gust: {rms: 0.2}
    airspeed: {reference: 20.0}
    measure_acceleration: false
    noise: {roll: 0.002, rate: 0.01, airspeed: 0.5}
    # All the time: a slow servo on 50 Hz PWM with slop, a flexing wing, and a shaking gyro.
    servo: {delay: 0.04, lag: 0.03, rate_limit: 4.0, backlash: 0.02, frame_hz: 50.0, resolution: 0.004}
    structure: {hz: 12.0, damping: 0.04, share: 0.1}
    gyro: {filter_hz: 20.0}
    vibration: {amplitude: 0.03}
    # At 22 s a wing drops, at 34 s the attitude jumps by 11°, and from 44 s the pitot is blocked.
    upset: {trim: [22.0, 0.0, 22.0, 0.6, 22.4, 0.6, 22.4, 0.0]}
    attitude: {error: [34.0, 0.0, 34.0, 0.2, 38.0, 0.2, 40.0, 0.0]}
    pitot: {scale: [44.0, 1.0, 44.0, 0.0]}
    # Commands come a little late, and from 54 s no state comes for 0.3 s in every 5 s.
    link: {jitter: 0.004, gap: 0.3, start: 54.0, period: 5.0}

estimator:
  ros__parameters:
    method: whitened
    effectiveness: 40.0
    delay: 0.09
    reference_airspeed: 20.0

controller:
  ros__parameters:
    design: follow
    effectiveness: 40.0
    delay: 0.09
    reference_airspeed: 20.0
    kp: 9.0
    kd: 5.0
    aileron_limit: 1.0
    reference: {amplitude: 0.4, period: 8.0}
