# For `rls-forgetting fly` and autopilot.launch.py. It knows nothing of the aircraft: each axis is
# probed on engagement. Set the limits for your aircraft and your field, and each
# `reference_airspeed` to its cruise in m/s; see docs/autopilot.md.
autopilot:
  ros__parameters:
    system_id: 255  # ArduPlane's MAV_GCS_SYSID
    limits:
      bank_deg: 55.0
      pitch_deg: 35.0  # in rough air the probe alone swings it by 15
      min_height: 30.0  # metres above home
      max_height: 500.0
      duration: 300.0  # seconds

estimator:
  ros__parameters:
    method: whitened
    probe: true
    reference_airspeed: 20.0
    keep_on_restart: true

controller:
  ros__parameters:
    design: follow
    probe: true
    reference_airspeed: 20.0
    wrap: true
    kp: 25.0  # the reference model: 5 rad/s, damped at 0.9
    kd: 9.0
    phase_margin: 45.0
    aileron_limit: 1.0  # the full stick

pitch_estimator:
  ros__parameters:
    method: whitened
    probe: true
    reference_airspeed: 20.0
    keep_on_restart: true

pitch_controller:
  ros__parameters:
    design: follow
    probe: true
    reference_airspeed: 20.0
    wrap: true
    kp: 9.0
    kd: 5.0
    phase_margin: 45.0
    aileron_limit: 1.0
