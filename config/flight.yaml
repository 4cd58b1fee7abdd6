# For replaying a log of any aircraft: each axis is learned by the unbiased method, with a long
# memory. replay_node finds the lag and a first guess in the log. Under another player the
# estimator finds them itself, from the first clear manoeuvres.
estimator:
  ros__parameters:
    terms: [bias, roll, rate, aileron]
    method: whitened
    probe: true  # nothing is known at the start; no probe is flown
    guess_from_log: true
    mu: 0.9999  # a memory of 200 s; a sudden change is still followed at once

pitch_estimator:
  ros__parameters:
    terms: [bias, pitch, rate, elevator]
    method: whitened
    probe: true
    guess_from_log: true
    mu: 0.9999

yaw_estimator:
  ros__parameters:
    terms: [bias, rate, rudder, beta]
    method: whitened
    probe: true
    guess_from_log: true
    mu: 0.9999
