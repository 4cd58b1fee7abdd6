# Every parameter of release 0.2, for a short flight of JSBSim's Cessna on three axes.
plant:
  ros__parameters:
    model: "jsbsim"
    aircraft: "c172p"
    altitude: 1200.0
    turbulence: 2
    duration: 1.5
    seed: 0
    lockstep: false
    rate_hz: 100.0
    terms: ["bias", "roll", "rate", "abs_roll_rate", "abs_rate_roll", "roll_cubed"]
    theta: [0.8, 0.2314, 0.6918, -0.6245, 0.0095, 0.0214]
    effectiveness: 1.0
    aileron_limit: 1.0
    initial.roll: 1.2
    initial.rate: 1.0
    change.ramp: 0.0
    noise.start: 0.0
    noise.roll: 0.002
    noise.rate: 0.002
    noise.acceleration: 0.0
    noise.airspeed: 0.0
    measure_airspeed: true
    measure_flow_angles: true
    measure_acceleration: false
    divergence_limit: 100.0
    servo.delay: 0.04
    servo.lag: 0.03
    servo.rate_limit: 10.0
    gust.rms: 0.0
    gust.time: 0.3
    airspeed.reference: 0.0
    airspeed.low: 0.0
    airspeed.high: 0.0
    airspeed.period: 30.0
    damage.time: 30.0
    damage.surfaces: ["aileron", "elevator"]
    damage.share: 0.5
    damage.trim: 0.0
    damage.stuck: false
    wait_for_estimator: 10.0
    wait_for_recorder: false
estimator:
  ros__parameters:
    method: "whitened"
    law: "shin_lee"
    mu: 0.997
    delta: 0.006
    p0: 0.5
    theta0: [0.0, -3.571428571428571, 11.3, 0.0]
    p_max: 1000000000000.0
    terms: ["bias", "rate", "aileron", "beta"]
    measurement: "rate"
    filter_hz: 3.0
    aileron_delay: 0.0
    servo: 0.035
    trim: 0.0
    enabled: true
    max_gap: 0.25
    spike_threshold: 0.2
    min_excitation: 0.0001
    load_path: ""
    save_path: ""
    save_every: 5.0
    check_delay: true
    ground_check: true
    keep_on_restart: false
    axis: "roll"
    effectiveness: 11.3
    damping: -3.571428571428571
    delay: 0.07
    reference_airspeed: 45.0
    probe: false
controller:
  ros__parameters:
    design: "follow"
    kp: 4.0
    kd: 3.4
    adaptive: true
    blend_time: 1.0
    min_effectiveness: 0.5650000000000001
    aileron_limit: 1.0
    aileron_rate_limit: 0.0
    estimate_timeout: 0.5
    lockstep: false
    reference.amplitude: 0.2
    reference.period: 8.0
    reference.until: 0.0
    wrap: false
    supervise: true
    axis: "roll"
    effectiveness: 11.3
    damping: -3.571428571428571
    delay: 0.07
    reference_airspeed: 45.0
    probe: false
replay:
  ros__parameters:
    log: ""
    rate: 1.0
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
pitch_estimator:
  ros__parameters:
    method: "whitened"
    law: "shin_lee"
    mu: 0.997
    delta: 0.006
    p0: 0.5
    theta0: [0.0, -3.571428571428571, -15.3, 0.0]
    p_max: 1000000000000.0
    terms: ["bias", "rate", "elevator", "alpha"]
    measurement: "rate"
    filter_hz: 3.0
    aileron_delay: 0.0
    servo: 0.035
    trim: 0.0
    enabled: true
    max_gap: 0.25
    spike_threshold: 0.2
    min_excitation: 0.0001
    load_path: ""
    save_path: ""
    save_every: 5.0
    check_delay: true
    ground_check: true
    keep_on_restart: false
    axis: "pitch"
    effectiveness: -15.3
    damping: -3.571428571428571
    delay: 0.07
    reference_airspeed: 0.0
    probe: false
pitch_controller:
  ros__parameters:
    design: "follow"
    kp: 4.0
    kd: 3.4
    adaptive: true
    blend_time: 1.0
    min_effectiveness: 0.7650000000000001
    aileron_limit: 1.0
    aileron_rate_limit: 0.0
    estimate_timeout: 0.5
    lockstep: false
    reference.amplitude: 0.05
    reference.period: 10.0
    reference.until: 0.0
    wrap: false
    supervise: true
    axis: "pitch"
    effectiveness: -15.3
    damping: -3.571428571428571
    delay: 0.07
    reference_airspeed: 0.0
    probe: false
yaw_estimator:
  ros__parameters:
    method: "whitened"
    law: "shin_lee"
    mu: 0.997
    delta: 0.006
    p0: 0.5
    theta0: [0.0, -3.571428571428571, -1.7, 0.0]
    p_max: 1000000000000.0
    terms: ["bias", "rate", "rudder", "beta"]
    measurement: "rate"
    filter_hz: 3.0
    aileron_delay: 0.0
    servo: 0.035
    trim: 0.0
    enabled: true
    max_gap: 0.25
    spike_threshold: 0.2
    min_excitation: 0.0001
    load_path: ""
    save_path: ""
    save_every: 5.0
    check_delay: true
    ground_check: true
    keep_on_restart: false
    axis: "yaw"
    effectiveness: -1.7
    damping: -3.571428571428571
    delay: 0.07
    reference_airspeed: 0.0
    probe: false
yaw_controller:
  ros__parameters:
    design: "follow"
    kp: 1.5
    kd: 1.3
    adaptive: true
    blend_time: 1.0
    min_effectiveness: 0.085
    aileron_limit: 1.0
    aileron_rate_limit: 0.0
    estimate_timeout: 0.5
    lockstep: false
    reference.amplitude: 0.0
    reference.period: 6.0
    reference.until: 0.0
    wrap: false
    supervise: true
    axis: "yaw"
    effectiveness: -1.7
    damping: -3.571428571428571
    delay: 0.07
    reference_airspeed: 0.0
    probe: false
