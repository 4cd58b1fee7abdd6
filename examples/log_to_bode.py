"""From a flight log to a state-space model of roll, and its Bode plot.

Run it with `python examples/log_to_bode.py LOG bode.png`. If you have no log,
`rls-forgetting simulate --config rough_air --out out` writes one, out/run.csv.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

from rls_forgetting.identification.assessment import assess
from rls_forgetting.identification.export.linear import state_space
from rls_forgetting.logs.flight import load_flight

if len(sys.argv) != 3:
    sys.exit(__doc__)
found = assess(load_flight(sys.argv[1]))
if found.unusable or found.model is None:
    sys.exit(f"Not usable: {found.unusable}")

# The same keys as model.json. With python-control: control.ss(A, B, C, D).
system = state_space([found.model]).as_dict()
a, b = np.array(system["A"]), np.array(system["B"])
aileron, roll_rate = system["inputs"].index("aileron"), system["states"].index("roll_rate")

frequency = np.geomspace(0.3, 30.0, 201)
states = np.array([np.linalg.solve(1j * w * np.eye(len(a)) - a, b) for w in frequency])
response = states[:, roll_rate, aileron] * np.exp(-1j * frequency * system["input_delay"][aileron])
print(f"At {frequency[100]:.0f} rad/s the gain is {abs(response[100]):.2f} rad/s per unit.")

figure, (gain, phase) = plt.subplots(2, sharex=True, layout="constrained")
gain.semilogx(frequency, 20.0 * np.log10(np.abs(response)))
gain.set(title="Aileron to roll rate", ylabel="gain (dB)")
phase.semilogx(frequency, np.degrees(np.unwrap(np.angle(response))))
phase.set(xlabel="frequency (rad/s)", ylabel="phase (°)")
figure.savefig(sys.argv[2])
