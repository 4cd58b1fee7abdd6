"""Variable-rate forgetting: a law that forgets when θ changes, and its two change detectors."""

import math
from math import exp, hypot, log, sqrt

import numpy as np
from scipy.linalg.blas import daxpy, dscal

from rls_forgetting.estimation.laws import Law
from rls_forgetting.estimation.matrices import Array, dot, faded, solve, times

# The newest error's share of the mean and of the mean square: a window of 25 samples.
NEWEST = 0.04
# A significance level: three standard deviations of that mean under white noise, in units of the
# RMS. It takes five errors of one sign to pass it, so a single outlier cannot.
SIGNIFICANT = 3.0 * sqrt(NEWEST / 2.0)
# The rest were tuned on the scenarios of benchmarks/law_table.py.
# The forgetting factor of θ̂'s motion and of the peak excess: a memory of 800 samples.
KEPT = 0.99875
# The peak is held between these multiples of the RMS, so that a marginal excess raises only a small
# alarm, and large old errors cannot hide a new change. The motion is scaled down along with it.
LEAST_PEAK, MOST_PEAK = 0.05, 20.0
# The alarm's gains for an excess below the peak, as in a drift, and above it, as after a jump.
DRIFT_GAIN, JUMP_GAIN = 0.01, 25.0
# On steady data φᵀPφ averages at least 1 − μ. Below this share of that, R is dominated by old data
# far larger than the present, and the peak from that data is dropped.
LEAST_LEVERAGE = 0.01

_OLD, _NEW = sqrt(1.0 - NEWEST), sqrt(NEWEST)
_TINY = 1e-300  # keeps the RMS above zero when every error is zero


class ChangeDetector:
    """Call `alarm` before each update of θ̂, and `moved` after it.

    After a change θ̂ keeps moving one way, so its recent motion d predicts the sign of the next
    error: e·sign(φᵀd) has a positive mean. Under noise that mean is near zero however loud the
    noise is, so the onset of noise raises no alarm. Only ratios of errors count, so the scale of y
    does not.

        excess = mean of e·sign(φᵀd) − SIGNIFICANT·(RMS of e)
        alarm  = DRIFT_GAIN·min(excess/peak, 1) + JUMP_GAIN·ln(max(excess/peak, 1))

    `peak` is the largest recent excess, and decays. After a jump the excess passes it once, which
    empties the memory. The errors that follow are smaller, so the new memory can grow. In a drift
    the excess stays near the decaying peak, which keeps the memory short.
    """

    def __init__(self, size: int, mu: float) -> None:
        self._size = size
        self._least_leverage = LEAST_LEVERAGE * (1.0 - mu)
        self._leverage = 1.0
        self._motion: Array = np.zeros(size)
        self._agreement = 0.0
        self._rms = 0.0
        self._peak = 0.0

    def alarm(self, phi: Array, error: float) -> float:
        """Return how much to forget, as the logarithm of a factor on R: 0 while nothing changes."""
        # Comparisons stand in for min and max, whose calls would double the time taken here.
        predicted = dot(phi, self._motion)
        agreeing = error if predicted > 0.0 else -error if predicted < 0.0 else 0.0
        self._agreement = agreement = (1.0 - NEWEST) * self._agreement + NEWEST * agreeing
        self._rms = rms = hypot(_OLD * self._rms, _NEW * error) + _TINY

        peak = KEPT * self._peak
        most = MOST_PEAK if self._leverage > self._least_leverage else LEAST_PEAK
        if peak < LEAST_PEAK * rms:
            peak = LEAST_PEAK * rms
        elif peak > most * rms:
            dscal(most * rms / peak, self._motion)
            peak = most * rms
        excess = agreement - SIGNIFICANT * rms
        if excess > peak:
            self._peak = excess
            return DRIFT_GAIN + JUMP_GAIN * log(excess / peak)
        self._peak = peak
        return DRIFT_GAIN * excess / peak if excess > 0.0 else 0.0

    def moved(self, phi: Array, gain: Array, error: float) -> None:
        """Note that θ̂ moved by gain·error.

        Only the gain's direction counts, or the large steps just after one change would outweigh
        the small ones at the start of the next.
        """
        self._leverage += NEWEST * (dot(phi, gain) - self._leverage)
        dscal(KEPT, self._motion)
        if length := sqrt(dot(gain, gain)):
            daxpy(gain, self._motion, self._size, error / length)


WINDOW = 64
# The past must hold this many times more along d, and in all, than in a usual direction. This and
# the figures below, except the CUSUM test's, were tuned on changes after a long straight flight.
IMBALANCE = 4.0
# What is left of d a window later.
CORRECTION_KEPT = 0.7
# Errors are summed in runs of this many before they count as independent.
RUN = 4
# The usual CUSUM test, in standard deviations under white noise: each window adds its agreement
# less the drift, and the alarm comes at the threshold.
CUSUM_DRIFT, CUSUM_THRESHOLD = 0.5, 4.0
# This share of R settles the directions that nothing excites.
PRIOR = 1e-5


class BlindSpotWatch:
    """Finds a change that a long straight flight hides. Call `alarm` before each update of θ̂.

    That flight leaves R huge along its one regressor and near the floor elsewhere. When manoeuvres
    resume, θ̂ moves in every direction but that one, so a `ChangeDetector`, which follows θ̂'s
    motion, is blind there. This fits a correction d to the recent errors without R's help, and asks
    whether φᵀd predicts the errors of the next window.

    It acts only while the past, S = Σμᵏφφᵀ, is out of balance with the window's data. Counted in
    the window's samples, S is worth

        dᵀSd / mean of (φᵀd)²  along d,  and  n / mean of φᵀS⁻¹φ  in a usual direction.
    """

    def __init__(self, size: int, mu: float) -> None:
        self._phis: Array = np.zeros((WINDOW, size))
        self._errors: Array = np.zeros(WINDOW)
        self._count = 0
        self._fade = mu**WINDOW
        self._past: Array = np.zeros((size, size))
        self._weight = 0.0
        """How many samples the past holds."""
        self._correction: Array = np.zeros(size)
        self._evidence = 0.0

    def alarm(self, r: Array, phi: Array, error: float) -> float:
        """Return how much to forget, as the logarithm of a factor on R: nearly always 0."""
        count = self._count
        self._phis[count], self._errors[count] = phi, error
        self._count = (count + 1) % WINDOW
        return 0.0 if self._count else self._judge(r)

    def _judge(self, r: Array) -> float:
        phis, d, evidence = self._phis, self._correction, self._evidence
        self._correction, self._evidence = np.zeros(len(d)), 0.0
        recent, prior = phis.T @ phis, PRIOR * r
        self._past = past = self._fade * self._past + recent
        self._weight = self._fade * self._weight + WINDOW
        leverage = solve(past + prior, recent).trace() / WINDOW
        largest = np.abs(self._errors).max()
        if leverage * self._weight < IMBALANCE * len(d) or not largest:
            return 0.0
        errors = self._errors / largest
        errors /= math.sqrt(dot(errors, errors))
        self._correction = CORRECTION_KEPT * d + solve(recent + prior, errors @ phis)

        predicted = phis @ d
        runs = (errors * predicted).reshape(-1, RUN).sum(axis=1)
        spread, power = math.sqrt(dot(runs, runs)), dot(predicted, predicted) / WINDOW
        if not spread or leverage * dot(d, times(past, d)) < IMBALANCE * len(d) * power:
            return 0.0
        evidence += runs.sum() / spread - CUSUM_DRIFT
        if evidence < CUSUM_THRESHOLD:
            self._evidence = max(evidence, 0.0)
            return 0.0
        return math.log(max(dot(d, times(r, d)) / power, 1.0))  # leaves one sample's worth along d


# An alarm can empty R in one step, so even with δ = 0 the law keeps this floor.
LEAST_FLOOR = 1e-12


class VariableRate(Law):
    """μₜ rests at μ, and drops while the `ChangeDetector` raises an alarm.

    Between the default μ and 1 the alarm counts for less and less, so that μ = 1 is plain RLS.

        R = μₜR₋ + φφᵀ + (1−μₜ)·R∞        K = P        R∞ = δ/(1−μ)·I

    For any μₜ from 0 to 1 this keeps Shin and Lee's floor R∞. Varying μₜ with the prediction error
    is variable-rate forgetting, after Bruce, Goel and Bernstein, "Convergence and consistency of
    recursive least squares with variable-rate forgetting".
    """

    name = "variable_rate"
    default_mu = 0.9999
    default_delta = 1e-4
    has_floor = True

    def __init__(self, size: int, mu: float, delta: float) -> None:
        super().__init__(size, mu, delta)
        self._floor = max(delta / (1.0 - mu), LEAST_FLOOR) if mu < 1.0 else 0.0
        self._alarm_weight = min((1.0 - mu) / (1.0 - self.default_mu), 1.0)
        self._detector = ChangeDetector(size, mu)
        self._watch = BlindSpotWatch(size, mu)

    def step(self, r: Array, phi: Array, error: float) -> tuple[Array, Array]:
        alarm = self._detector.alarm(phi, error) + self._watch.alarm(r, phi, error)
        mu = self.mu * exp(-self._alarm_weight * alarm) if alarm else self.mu
        r = faded(r, mu, phi, (1.0 - mu) * self._floor)
        gain = solve(r, phi)
        self._detector.moved(phi, gain, error)
        return r, gain

    def least_kept(self, p_max: float) -> float:
        return self.mu if self.mu == 1.0 or self._floor * p_max >= 1.0 else 0.0
