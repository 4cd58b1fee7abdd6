"""What the paper says: its bounds on R, and ranges that a measured figure is inside or not.

Most of the claims are words, so they are given these meanings. An estimate has *recovered* when
under a tenth of the change is left. It *diverges* when it gets further from θ than θ̂₀ = 0 was,
and is *bounded* otherwise. A value of V is *near* the paper's within a factor of ten.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rls_forgetting.estimation.matrices import Array
from rls_forgetting.paper.study import Case, Study
from rls_forgetting.parameters.config import Scenario


def lower_bound(mu: float, delta: float) -> float:
    """Corollary 1: λmin(R) stays above δ/(1−μ), if it starts there.

    >>> lower_bound(0.5, 0.25)
    0.5
    """
    return delta / (1.0 - mu)


def upper_bound(mu: float, delta: float, phis: Array, r0: float = 1.0) -> Array:
    """Theorem 5: λmax(R) after each sample, from R₀ = r0·I and with c the largest φᵀφ.

    >>> upper_bound(0.5, 1.0, np.array([[1.0, 1.0], [0.0, 0.0]])).tolist()
    [3.5, 4.75]
    """
    c = np.max(np.sum(phis**2, axis=1))
    kept = mu ** np.arange(1.0, len(phis) + 1)
    return np.asarray(kept * r0 + (c + delta) * (1.0 - kept) / (1.0 - mu))


RECOVERED = 0.1
NEAR = 10.0
# The paper's settings start R exactly on its lower bound.
ROUND_OFF = 1e-9
DIRECTIONAL = ("kulhavy", "cao_schwartz")
SETTLED_V = {"shin_lee": 1e-11, "kulhavy": 0.06, "cao_schwartz": 0.01}


@dataclass(frozen=True)
class Claim:
    """`paper` is what the paper says of a quantity, and `low` to `high` what that is taken as."""

    case: int
    quantity: str
    law: str
    paper: str
    ours: float
    low: float = -math.inf
    high: float = math.inf

    @property
    def holds(self) -> bool:
        """Whether our figure is in the range. NaN never is."""
        return bool(self.low <= self.ours <= self.high)

    @property
    def criterion(self) -> str:
        """The range in words.

        >>> Claim(2, "V", "kulhavy", "0.06", 0.007, 0.006, 0.6).criterion
        '0.006 to 0.6'
        """
        if self.low == -math.inf:
            return f"≤ {self.high:.2g}"
        return (
            f"≥ {self.low:.2g}" if self.high == math.inf else f"{self.low:.2g} to {self.high:.2g}"
        )


def judge(study: Study) -> list[Claim]:
    """Return a row for each claim, and last the one that the paper lacks."""
    return [
        *_change_and_noise(study.case1),
        *_short_memory(study),
        *_bounds(1, study.case1),
        *_settling(study.case2),
        *_bounds(2, study.case2),
        _tracking(study.case2),
    ]


def _change_and_noise(case: Case) -> Iterator[Claim]:
    time, true, traces = case.flight.time, case.flight.true, case.traces
    assert case.change is not None and case.noise is not None, "case 1 has both"
    quiet = time < case.noise

    name, recovered = f"RMSE at {case.noise:g} s", RECOVERED * _rms(true[-1] - true[0])
    for law in ("exponential", "shin_lee"):
        yield Claim(1, name, law, "recovers", traces[law].rmse[quiet][-1], high=recovered)
    for law in DIRECTIONAL:
        yield Claim(1, name, law, "does not", traces[law].rmse[quiet][-1], low=recovered)

    name, start = f"worst RMSE after {case.noise:g} s", _rms(true[0])
    for law, paper, low, high in (
        ("exponential", "diverges", start, math.inf),
        ("shin_lee", "bounded", -math.inf, start),
    ):
        yield Claim(1, name, law, paper, traces[law].rmse[~quiet].max(), low, high)

    for law in DIRECTIONAL:
        least = traces[law].lyapunov[time >= case.change].min()
        yield Claim(1, f"least V after {case.change:g} s", law, "above 1", least, low=1.0)


def _short_memory(study: Study) -> Iterator[Claim]:
    case, short = study.case1, study.short_memory
    assert case.noise is not None, "case 1 has noise"
    usual, quiet = case.traces["shin_lee"], case.flight.time < case.noise
    pair = f"μ {short.mu:g} / μ {usual.mu:g}"
    more, less = (_rms(case.noise_response("shin_lee", t.mu)[~quiet]) for t in (short, usual))
    yield Claim(1, f"noise in θ̂, {pair}", "shin_lee", "noisier", more / less, low=1.0)
    left = short.rmse[quiet][-1] / usual.rmse[quiet][-1]
    yield Claim(1, f"RMSE at {case.noise:g} s, {pair}", "shin_lee", "quicker", left, high=1.0)


def _settling(case: Case) -> Iterator[Claim]:
    when = f"at {case.flight.time[-1]:g} s"
    for law, value in SETTLED_V.items():
        ours = case.traces[law].lyapunov[-1]
        yield Claim(2, f"V {when}", law, f"near {value:g}", ours, value / NEAR, value * NEAR)
    wound_up, least = case.traces["exponential"], min(SETTLED_V.values()) / NEAR
    yield Claim(2, f"V {when}", "exponential", "falls to 0", wound_up.lyapunov[-1], high=least)
    worst = wound_up.rmse[case.flight.time >= case.straight].max()
    name, start = f"worst RMSE after {case.straight:g} s", _rms(case.flight.true[0])
    yield Claim(2, name, "exponential", "diverges", worst, low=start)


def _bounds(number: int, case: Case) -> Iterator[Claim]:
    trace = case.traces["shin_lee"]
    least = trace.least.min() / lower_bound(trace.mu, trace.delta)
    most = np.max(trace.greatest / upper_bound(trace.mu, trace.delta, case.phis))
    yield Claim(number, "least λmin(R) / bound", "shin_lee", "Corollary 1", least, 1 - ROUND_OFF)
    yield Claim(number, "most λmax(R) / bound", "shin_lee", "Theorem 5", most, high=1 + ROUND_OFF)


def _tracking(case: Case) -> Claim:
    adaptive, plain = (
        _rms(run.tracking_error(Scenario(case.config).controller))
        for run in (case.flight, case.plain)
    )
    return Claim(2, "RMS tracking error, against PD's", "shin_lee", "(none)", adaptive, high=plain)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
