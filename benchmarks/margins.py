"""The stability margins of `follow` when its L is wrong, from its linearised loop at 100 Hz.

python -m benchmarks.margins
"""

import numpy as np
from numpy.typing import NDArray

from benchmarks.flights import AIRCRAFT, Aircraft
from rls_forgetting.control import design

STEP = 0.01
FREQUENCIES = np.geomspace(0.3, 300.0, 4000)
RATIOS = (0.5, 0.7, 1.0, 1.4, 2.0)


def open_loop(aircraft: Aircraft, ratio: float) -> NDArray[np.complex128]:
    """Return the loop's gain at each frequency, broken at the command, with L̂ = ratio·L."""
    s, b, lag = 1j * FREQUENCIES, aircraft.damping, aircraft.lag
    w, k, integral = design.gains(b, lag)
    back, kept = np.exp(-s * STEP), np.exp(-STEP / (design.LEAD_FILTER * lag))
    lead = design.LEAD / design.LEAD_FILTER * kept * (1.0 - back) / (1.0 - kept * back)
    error = 1.0 + k / s
    feedback = w * (error + lead) - b * k / s + integral * error * STEP / (1.0 - back)
    surface = np.exp(-s * (aircraft.dead_time + 0.5 * STEP)) / (1.0 + s * aircraft.servo)
    loop: NDArray[np.complex128] = feedback / ratio * surface / (s - b)
    return loop


def margins(aircraft: Aircraft, ratio: float) -> tuple[float, float, float]:
    """Return the gain margin in dB, the phase margin in degrees, and the delay margin in lags."""
    loop = open_loop(aircraft, ratio)
    size, phase = np.abs(loop), np.unwrap(np.angle(-loop))
    crossover = np.flatnonzero(size > 1.0)[-1]
    turned = np.flatnonzero(phase > 0.0)[-1]
    spare = float(phase[crossover])
    return (
        -20 * np.log10(size[turned]),
        np.degrees(spare),
        spare / FREQUENCIES[crossover] / aircraft.lag,
    )


if __name__ == "__main__":
    no_servo = AIRCRAFT["trainer"]._replace(dead_time=0.07, servo=0.0)
    print(f"{'L̂ over L':25}", *(f"{ratio:>20}" for ratio in RATIOS))
    for name, aircraft in {**AIRCRAFT, "trainer, all dead time": no_servo}.items():
        cells = ("{:.1f} dB, {:.0f}°, {:.2f}".format(*margins(aircraft, r)) for r in RATIOS)
        print(f"{name:24}", *(f"{cell:>20}" for cell in cells))
