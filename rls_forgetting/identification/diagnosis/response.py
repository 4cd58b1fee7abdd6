"""The frequency response that the flight shows, with its coherence, and the model's beside it.

Under feedback the plain ratio of spectra tends to the controller's inverse. The spectra are
therefore taken against a signal that the gusts do not move: the demanded angle or rate where the
log has one, and otherwise the surface less what the model's past errors explain of it. See
Tischler and Remple, Aircraft and Rotorcraft System Identification, chapters 7 and 8.
"""

import math
from dataclasses import dataclass

import numpy as np

from rls_forgetting.aircraft.servo import earlier, recursion
from rls_forgetting.identification.data.record import Record, lagged
from rls_forgetting.identification.fit import SIGNIFICANT, solve
from rls_forgetting.identification.fit.prediction_error import Trial
from rls_forgetting.identification.fit.uncertainty import FREQUENCIES, Validation
from rls_forgetting.identification.models.model import Complex, Model
from rls_forgetting.logs.source import Floats, Mask

FEWEST_LINES = 5
"""Of the Fourier transform, that are averaged for one frequency."""
LARGEST_SCATTER, LARGEST_ERROR, LARGEST_MISS = 0.3, 0.15, 0.25
"""Shares of the gain. Inside the band: the measurement's random error, the model's standard error,
and the distance between the two, unless that random error explains it."""
LEAST_COHERENCE = 0.3
"""Tischler asks 0.6 of a sweep. An ordinary flight in gusts has less, over many more averages."""
SAMPLES_A_CYCLE = 3.0
"""Nothing faster is reported."""
LONGEST_LAG = 0.1
"""Seconds by which a logged command may trail the state that it answers."""
YAW_WASHOUT = 0.5
"""Seconds: a usual time constant of a yaw damper's washout."""
TIED = 0.002
"""Less of the surface's variance than this is rounding and noise, not a test input."""


@dataclass(frozen=True, eq=False)
class Response:
    """The body rate per unit of the surface, at the model's reference airspeed."""

    frequency: Floats
    """In rad/s."""
    measured: Complex
    modelled: Complex
    coherence: Floats
    band: tuple[float, float] | None
    """The frequencies between which the flight determines the response, and the model has it."""
    error: float
    """The model's standard error in that band, or at its best without one, as a share."""
    instrument: str
    """The signal against which the spectra were taken."""
    excited: float
    """The share of the surface's variance that is no answer to gusts."""


@dataclass(frozen=True)
class Feedback:
    """`own_share` of the surface's variance is not explained by the angle and the rate.

    `tied` are the terms that it cannot be told from, itself included; empty if there are none.
    """

    own_share: float
    tied: tuple[str, ...] = ()
    constant: bool = False


def measure_response(
    trial: Trial, model: Model, model_error: Floats, check: Validation, step: float
) -> Response:
    """`model_error` is at `FREQUENCIES`, and `step` the seconds between the log's own samples."""
    record = trial.predictor.record
    axis, taper = record.axis, _taper(record, check.weights)
    surface, rate = record.motion[axis.surface] * record.speed, record.motion[axis.rate]
    # The spectra are of what the model leaves, which is free of leakage, airspeed and other inputs.
    share = float(check.explained > 0)
    left = np.nan_to_num(check.measured - check.simulated) if share else rate
    own = _without_feedback(surface, trial, taper, check.explained)
    demands = [name for name in record.motion if name.endswith("_demand")]
    signals = [surface, left, own, *(record.motion[name] for name in demands)]
    u, rest, *instruments = np.fft.rfft(np.array(signals) * taper)
    lines = 2 * np.pi * np.fft.rfftfreq(len(record), record.step)
    u *= np.exp(0.5j * lines * record.step)  # a command's mean over a step belongs to its middle

    shown = 2 * np.pi / (SAMPLES_A_CYCLE * max(step, record.step)) > FREQUENCIES
    shown &= 2 * lines[1] < FREQUENCIES
    shown[np.argmin(np.abs(FREQUENCIES - 2.5 * lines[1]))] |= not shown.any()
    frequency, spacing = FREQUENCIES[shown], lines[1] / taper.mean()
    reach = np.maximum(0.25 * frequency, FEWEST_LINES * spacing / 2)
    bins = np.abs(lines - frequency[:, None]) <= reach[:, None]
    bins[:, 0] = False
    averages = 2 * reach / spacing

    def power(x: Complex, y: Complex) -> Complex:
        summed: Complex = bins @ (x.conj() * y)
        return summed + 1e-300

    # The excitation that each instrument carries. A demand serves if it carries most of it.
    carried = [np.abs(power(r, u)) ** 2 / power(r, r).real for r in instruments]
    best = max(range(len(carried)), key=lambda k: carried[k].sum() * (1.5 if k else 1.0))
    miss = power(instruments[best], rest) / power(instruments[best], u)
    modelled = model.frequency_response(frequency)
    measured = share * modelled + miss
    noise = power(rest, rest) - 2 * miss * power(rest, u) + np.abs(miss) ** 2 * power(u, u)
    signal = np.abs(measured) ** 2 * carried[best]
    coherence = signal / (signal + np.abs(noise.real))
    scatter = np.sqrt((1 - coherence) / (coherence * averages + 1e-300))
    distance = np.abs(measured - modelled) / (np.abs(modelled) + 1e-300)
    holds = (scatter < LARGEST_SCATTER) & (coherence > LEAST_COHERENCE)
    holds &= model_error[shown] < LARGEST_ERROR
    holds &= distance < np.maximum(LARGEST_MISS, SIGNIFICANT / 1.5 * scatter)
    excited = float(np.var(own * taper) / (np.var(surface * taper) or 1.0))
    name = [axis.surface, *demands][best]
    band = _band(frequency, holds)
    inside = (band[0] <= FREQUENCIES) & (band[1] >= FREQUENCIES) if band else model_error.argmin()
    error = float(np.median(model_error[inside]))
    return Response(frequency, measured, modelled, coherence, band, error, name, excited)


def find_feedback(record: Record) -> Feedback:
    """Look for the fewest terms that explain the surface, at any lag of the controller.

    If δa = k·roll, any coefficients with the same a + k·L fit alike. Delaying δa hides this, since
    the delayed copy holds the roll acceleration, so the test is made on the surface as logged.
    """
    axis, rows = record.axis, record.scored

    def steady(name: str) -> Floats:
        """Washed out twice, since a drifting zero is no input of the surface's own."""
        return record.washed(record.washed(record.signals[name], True), True)

    surface = steady(axis.surface)[rows]
    if np.ptp(record.commands[axis.surface]) <= 1e-9 * np.abs(record.signals[axis.surface]).max():
        return Feedback(0.0, ("bias", axis.surface), True)
    names = {axis.name: axis.name, "rate": axis.rate} if axis.holds_angle else {"rate": axis.rate}
    if axis.name == "yaw":  # a rudder also coordinates turns
        names |= {name: name for name in ("roll", "aileron") if name in record.motion}
    states = np.array([steady(name) for name in names.values()])
    if axis.name == "yaw":  # a yaw damper acts on the rate less its low-pass
        states = np.vstack([states, lagged(states[0], record.step, YAW_WASHOUT)])
    index = np.arange(len(record))
    lags = np.arange(0.5, max(LONGEST_LAG / record.step, 1) + 0.1, 0.25)

    def left(used: slice) -> float:
        shares = []
        for lag in lags:
            columns = np.array([np.interp(index[rows] - lag, index, x) for x in states[used]])
            crossed = columns @ surface
            shares.append(
                1 - crossed @ solve(columns @ columns.T, crossed) / (surface @ surface or 1)
            )
        return max(float(min(shares)), 0.0)

    if (own_share := left(slice(None))) >= TIED:
        return Feedback(own_share)
    alone = [name for k, name in enumerate(names) if left(slice(k, k + 1)) < TIED]
    return Feedback(own_share, (*(alone[:1] or names), axis.surface))


def _taper(record: Record, weights: Floats) -> Floats:
    """The weights, faded in and out over half a second at each unscored row."""
    window = np.hanning(2 * round(0.25 / record.step) + 3)
    inner = np.convolve(record.scored, window, "same") > window.sum() - 1e-9
    taper: Floats = np.convolve(weights * inner, window / window.sum(), "same") + 1e-12
    return taper


def _without_feedback(surface: Floats, trial: Trial, taper: Floats, explained: float) -> Floats:
    """The surface less its regression on Laguerre filters of the innovations."""
    record = trial.predictor.record
    errors, columns = (trial.innovations * trial.weights)[:, : len(record)], []
    for seconds in (0.08, 0.6):
        pole = math.exp(-record.step / seconds)
        columns.append(lagged(errors, record.step, seconds))
        for _ in range(4):
            columns.append(recursion(earlier(columns[-1]) - pole * columns[-1], pole))
    table = np.vstack(columns)
    weighted = table * taper**2
    answer = solve(weighted @ table.T, weighted @ surface, 1e-6) @ table
    # Where the model misses little there is little to answer, and a larger share is chance.
    most = 2 * math.sqrt(min(1 - explained, 1.0)) * np.std(surface * taper)
    own: Floats = surface - answer * min(1.0, most / (np.std(answer * taper) or 1.0))
    return own


def _band(frequency: Floats, holds: Mask) -> tuple[float, float] | None:
    """The longest run of frequencies that hold. A single one that does not is passed over."""
    padded = np.pad(holds, 1)
    holds = holds | (padded[:-2] & padded[2:])
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
    if not len(edges):
        return None
    first, after = edges[np.argmax(edges[:, 1] - edges[:, 0])]
    return float(frequency[first]), float(frequency[after - 1])
