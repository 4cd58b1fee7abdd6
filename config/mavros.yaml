# For onboard.launch.py beside mavros. Set the channel, the offset and the guesses for your
# aircraft: `rls-forgetting identify LOG --out DIR` finds them. See docs/onboard.md.
vehicle:
  ros__parameters:
    attitude:
      topic: /mavros/imu/data  # best effort; x forward, rad and rad/s
      type: imu
    aileron:
      topic: /mavros/rc/out  # the servo outputs, in µs of PWM; stream them at 50 Hz
      type: mavros_msgs/msg/RCOut
      field: channels[0]  # output 1
    aileron_offset: 1500.0
    aileron_scale: 0.002  # 1000 to 2000 µs is ±1; negative if a longer pulse rolls left

# Give both nodes the same guesses.
estimator:
  ros__parameters:
    method: whitened
    terms: [bias, roll, rate, aileron]
    effectiveness: 8.0  # rad/s² for full aileron: the right sign, within a factor of three
    damping: -3.0
    delay: 0.07  # seconds from the pulse to the surface: dead time plus the servo's lag
    keep_on_restart: true

controller:
  ros__parameters:
    design: follow
    effectiveness: 8.0
    damping: -3.0
    delay: 0.07
    phase_margin: 45.0  # degrees; the gains are lowered until the model has this
    kp: 9.0  # the reference model: 3 rad/s, damped at 0.83
    kd: 5.0
    wrap: true
    aileron_limit: 1.0
    aileron_rate_limit: 10.0
