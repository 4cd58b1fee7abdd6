# JSBSim's Cessna 172 in turbulence: roll and pitch follow steps, and yaw is damped. At 30 s the
# aileron and the elevator lose half their effect. Needs `pip install jsbsim`.
plant:
  ros__parameters:
    model: jsbsim
    aircraft: c172p
    duration: 60.0
    turbulence: 2
    aileron_limit: 1.0
    servo: {delay: 0.04, lag: 0.03, rate_limit: 10.0}
    damage: {time: 30.0, surfaces: [aileron, elevator], share: 0.5}
    measure_acceleration: false
    noise: {roll: 0.002, rate: 0.002}

# Each guess of L is 1.5 times the Cessna's, with JSBSim's signs.
estimator:
  ros__parameters: {method: whitened, effectiveness: 11.3, delay: 0.07}

controller:
  ros__parameters:
    design: follow
    effectiveness: 11.3
    delay: 0.07
    kp: 4.0
    kd: 3.4
    aileron_limit: 1.0
    reference: {amplitude: 0.2, period: 8.0}

pitch_estimator:
  ros__parameters: {method: whitened, effectiveness: -15.3, delay: 0.07}

pitch_controller:
  ros__parameters:
    design: follow
    effectiveness: -15.3
    delay: 0.07
    kp: 4.0
    kd: 3.4
    aileron_limit: 1.0
    reference: {amplitude: 0.05, period: 10.0}

yaw_estimator:
  ros__parameters: {method: whitened, effectiveness: -1.7, delay: 0.07}

yaw_controller:
  ros__parameters: {design: follow, effectiveness: -1.7, delay: 0.07, aileron_limit: 1.0}
