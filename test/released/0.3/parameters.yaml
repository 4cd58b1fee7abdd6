# Every parameter of release 0.3, for a short flight of the trainer with its hazards.
plant:
  ros__parameters:
    model: "wing_rock"
    aircraft: "c172p"
    altitude: 1200.0
    turbulence: 0
    duration: 1.5
    seed: 0
    lockstep: false
    axes: "[]"
    rate_hz: 100.0
    terms: ["rate", "aileron"]
    theta: [-8.0, 40.0]
    effectiveness: 1.0
    aileron_limit: 1.0
    initial.roll: 0.0
    initial.rate: 0.0
    change.times: "[]"
    change.theta: "[]"
    change.ramp: 0.0
    noise.start: 0.0
    noise.roll: 0.002
    noise.rate: 0.01
    noise.acceleration: 0.0
    noise.airspeed: 0.5
    measure_airspeed: true
    measure_flow_angles: true
    measure_acceleration: false
    divergence_limit: 100.0
    servo.delay: 0.04
    servo.lag: 0.03
    servo.rate_limit: 4.0
    servo.backlash: 0.02
    servo.frame_hz: 50.0
    servo.resolution: 0.004
    servo.dead_band: 0.0
    servo.negative_share: 1.0
    gust.rms: 0.2
    gust.time: 0.3
    airspeed.reference: 20.0
    airspeed.low: 0.0
    airspeed.high: 0.0
    airspeed.period: 30.0
    airspeed.profile: "[]"
    damage.time: 0.0
    damage.surfaces: ["aileron"]
    damage.share: 1.0
    damage.trim: 0.0
    damage.stuck: false
    upset.share: "[]"
    upset.damping: "[]"
    upset.trim: [22.0, 0.0, 22.0, 0.6, 22.4, 0.6, 22.4, 0.0]
    dutch_roll: "[]"
    short_period: "[]"
    structure.hz: 12.0
    structure.damping: 0.04
    structure.share: 0.1
    gyro.filter_hz: 20.0
    vibration.amplitude: 0.03
    vibration.hz: 100.0
    attitude.error: [34.0, 0.0, 34.0, 0.2, 38.0, 0.2, 40.0, 0.0]
    attitude.wrap: false
    pitot.scale: [44.0, 1.0, 44.0, 0.0]
    pitot.frozen: "[]"
    link.jitter: 0.004
    link.loss: 0.0
    link.gap: 0.3
    link.start: 54.0
    link.period: 5.0
    wait_for_estimator: 10.0
    wait_for_recorder: false
estimator:
  ros__parameters:
    method: "whitened"
    law: "shin_lee"
    mu: 0.997
    delta: 0.006
    p0: 0.5
    theta0: [0.0, -3.888888888888889, 40.0, 0.0]
    p_max: 1000000000000.0
    terms: ["bias", "rate", "aileron", "beta"]
    measurement: "rate"
    filter_hz: 3.0
    aileron_delay: 0.0
    servo: 0.045
    trim: 0.0
    enabled: true
    max_gap: 0.25
    spike_threshold: 0.2
    min_excitation: 0.0001
    load_path: ""
    save_path: ""
    save_every: 5.0
    check_delay: true
    guess_from_log: false
    ground_check: true
    keep_on_restart: false
    axis: "roll"
    effectiveness: 40.0
    damping: -3.888888888888889
    delay: 0.09
    reference_airspeed: 20.0
    probe: false
controller:
  ros__parameters:
    design: "follow"
    kp: 9.0
    kd: 5.0
    phase_margin: 0.0
    adaptive: true
    blend_time: 1.0
    min_effectiveness: 2.0
    aileron_limit: 1.0
    aileron_rate_limit: 0.0
    estimate_timeout: 0.5
    lockstep: false
    reference.amplitude: 0.4
    reference.period: 8.0
    reference.until: 0.0
    wrap: false
    supervise: true
    axis: "roll"
    effectiveness: 40.0
    damping: -3.888888888888889
    delay: 0.09
    reference_airspeed: 20.0
    probe: false
replay:
  ros__parameters:
    log: ""
    rate: 1.0
    axes: "[]"
    loop: false
    signals.time: ""
    signals.roll: ""
    signals.rate: ""
    signals.aileron: ""
    signals.pitch: ""
    signals.pitch_rate: ""
    signals.elevator: ""
    signals.yaw: ""
    signals.yaw_rate: ""
    signals.rudder: ""
    signals.airspeed: ""
    signals.alpha: ""
    signals.beta: ""
    sample_rate: 0.0
    boot: 0
    degrees: false
    start: 0.0
    end: 0.0
    aileron_offset: 0.0
    aileron_scale: 1.0
    wait_for_estimator: 10.0
    wait_for_recorder: false
vehicle:
  ros__parameters:
    attitude.topic: "imu"
    attitude.type: "imu"
    attitude.frame: "flu"
    attitude.mounting: [0.0, 0.0, 0.0]
    aileron.topic: "aileron"
    aileron.type: "std_msgs/msg/Float64"
    aileron.field: "data"
    aileron.timeout: 1.0
    aileron.min_rate: 40.0
    aileron.use_stamp: true
    elevator.topic: ""
    elevator.type: ""
    elevator.field: ""
    elevator_offset: 0.0
    elevator_scale: 1.0
    rudder.topic: ""
    rudder.type: ""
    rudder.field: ""
    rudder_offset: 0.0
    rudder_scale: 1.0
    airspeed.topic: ""
    airspeed.type: "std_msgs/msg/Float64"
    airspeed.field: "data"
    rising_stamps: true
    max_gap: 0.25
    aileron_offset: 0.0
    aileron_scale: 1.0
recorder:
  ros__parameters:
    directory: ""
    must_record: true
autopilot:
  ros__parameters:
    connect: ""
    path: "overrides"
    system_id: 255
    target_system: 0
    rate: 50.0
    min_rate: 30.0
    timeout: 0.25
    hold_height: true
    aileron_output: 0
    elevator_output: 0
    limits.bank_deg: 55.0
    limits.pitch_deg: 30.0
    limits.min_airspeed: 0.0
    limits.max_airspeed: 0.0
    limits.min_height: 30.0
    limits.max_height: 500.0
    limits.height_error: 30.0
    limits.duration: 300.0
