"""Finds a change that a long straight flight hides.

That flight leaves R huge along its one regressor and near the floor elsewhere. When manoeuvres
resume, θ̂ moves in every direction but that one, so a `ChangeDetector`, which follows θ̂'s motion,
is blind there. This fits a correction d to the recent errors without R's help, and asks whether
φᵀd foretells the errors of the next window.

It listens only while the past, S = Σμᵏφφᵀ, is lopsided against today's data. In today's samples,
S is worth

    dᵀSd / mean of (φᵀd)²  along d,  and  n / mean of φᵀS⁻¹φ  in a usual direction.
"""

import math

import numpy as np

from rls_forgetting.estimation.matrices import Array, dot, solve, times

WINDOW = 64
# The past must hold this many times more along d, and in all, than in a usual direction.
LOPSIDED = 4.0
# What is left of d a window later.
KEPT = 0.7
# Errors are summed in runs of this many before they count as independent.
RUN = 4
# Each window adds its agreement, in standard deviations under white noise, less DOUBT.
DOUBT = 0.5
ENOUGH = 4.0
# This share of R settles the directions that nothing excites.
PRIOR = 1e-5


class BlindSpotWatch:
    """Call `alarm` once a sample, with R and the error from before the update."""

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
        today, prior = phis.T @ phis, PRIOR * r
        self._past = past = self._fade * self._past + today
        self._weight = self._fade * self._weight + WINDOW
        leverage = solve(past + prior, today).trace() / WINDOW
        largest = np.abs(self._errors).max()
        if leverage * self._weight < LOPSIDED * len(d) or not largest:
            return 0.0
        errors = self._errors / largest
        errors /= math.sqrt(dot(errors, errors))
        self._correction = KEPT * d + solve(today + prior, errors @ phis)

        foretold = phis @ d
        runs = (errors * foretold).reshape(-1, RUN).sum(axis=1)
        spread, power = math.sqrt(dot(runs, runs)), dot(foretold, foretold) / WINDOW
        if not spread or leverage * dot(d, times(past, d)) < LOPSIDED * len(d) * power:
            return 0.0
        evidence += runs.sum() / spread - DOUBT
        if evidence < ENOUGH:
            self._evidence = max(evidence, 0.0)
            return 0.0
        return math.log(max(dot(d, times(r, d)) / power, 1.0))  # leaves one sample's worth along d
