"""The stability margins of `follow` when its L is wrong, from its linearised loop at 100 Hz.

python -m benchmarks.margins
"""

import numpy as np

from benchmarks.flights import AIRCRAFT, Aircraft
from rls_forgetting.control.margins import Margins, gains, margins, open_loop

FREQUENCIES = np.geomspace(0.3, 300.0, 2000)
RATIOS = (0.5, 0.7, 1.0, 1.4, 2.0)


def margins_of(aircraft: Aircraft, ratio: float = 1.0, phase_margin: float = 0.0) -> Margins:
    """Return the margins with L̂ = ratio·L."""
    tuned = gains(aircraft.damping, aircraft.lag, phase_margin)
    loop = open_loop(tuned, aircraft.damping, aircraft.lag, aircraft.servo, 0.01, FREQUENCIES)
    return margins(loop / ratio, FREQUENCIES)


if __name__ == "__main__":
    no_servo = AIRCRAFT["trainer"]._replace(dead_time=0.07, servo=0.0)
    for asked in (0.0, 45.0):
        print(f"{f'phase_margin {asked:g}; L̂/L':25}", *(f"{ratio:>22}" for ratio in RATIOS))
        for name, aircraft in {**AIRCRAFT, "trainer, all dead time": no_servo}.items():
            found = (margins_of(aircraft, ratio, asked) for ratio in RATIOS)
            cells = ("{:.1f} dB, {:.0f}°, {:.3f} s".format(*each) for each in found)
            print(f"{name:24}", *(f"{cell:>22}" for cell in cells))
