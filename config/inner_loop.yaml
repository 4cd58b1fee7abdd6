# For `rls-forgetting fly` and autopilot.launch.py: we fly the roll and pitch that ArduPlane demands,
# through the script of `fly --write-script`. It knows nothing of the aircraft: each axis is probed
# on engagement, unless `--parameters` gives a model. See docs/autopilot.md.
autopilot:
  ros__parameters:
    path: script
    system_id: 191  # the script's; not a ground station's, whose failsafe we would mask
    timeout: 0.4  # seconds; the script gives ArduPlane the surfaces after 0.12
    limits:
      bank_deg: 0.0  # ArduPlane's own limits, and 15 more
      pitch_deg: 0.0
      min_height: 20.0  # metres above home
      max_height: 10000.0
      duration: 100000.0  # seconds

estimator:
  ros__parameters:
    method: whitened
    probe: true
    reference_airspeed: 20.0
    keep_on_restart: true

controller:
  ros__parameters:
    design: follow
    effectiveness: 30.0  # ArduPlane fixes the sign, so feedback can hold the aircraft in the probe
    probe: true
    reference_airspeed: 20.0
    wrap: true
    kp: 36.0  # the reference model: 6 rad/s, damped at 0.65; a faster one saturates a weak aileron
    kd: 7.8
    phase_margin: 45.0
    aileron_limit: 1.0  # the full surface

pitch_estimator:
  ros__parameters:
    method: whitened
    probe: true
    reference_airspeed: 20.0
    keep_on_restart: true

pitch_controller:
  ros__parameters:
    design: follow
    effectiveness: 30.0
    probe: true
    reference_airspeed: 20.0
    wrap: true
    kp: 16.0
    kd: 7.0
    phase_margin: 45.0
    aileron_limit: 1.0
