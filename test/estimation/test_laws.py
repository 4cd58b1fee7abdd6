"""Each law against the paper's own equations, with F and K written out as matrices."""

import numpy as np
import pytest

from rls_forgetting import Estimator
from rls_forgetting.aircraft.terms import regressor
from rls_forgetting.estimation.laws import DEAD_ZONE, StallGuard
from rls_forgetting.parameters.config import load_config
from rls_forgetting.simulation.closed_loop import fly

LAWS = ("exponential", "kulhavy", "cao_schwartz", "shin_lee")


def as_printed(law, phis, ys, mu, delta):
    """R = F·R₋ + φφᵀ and θ̂ = θ̂₋ + K·φ·(y − φᵀθ̂₋). Returns every θ̂ and every R."""
    eye = np.eye(phis.shape[1])
    r, theta, thetas, rs = eye, np.zeros(len(eye)), [], []
    for phi, y in zip(phis, ys, strict=True):
        p, outer = np.linalg.inv(r), np.outer(phi, phi)
        spread = phi @ p @ phi
        if law == "exponential":
            f, k = mu * eye, p / (mu + spread)
        elif law == "kulhavy":
            beta = mu - (1 - mu) / spread
            f, k = eye - (1 - beta) * outer @ p, p / (1 + spread)
        elif law == "cao_schwartz":
            f, k = eye - (1 - mu) * r @ outer / (phi @ r @ phi), None
        else:
            f, k = mu * eye + delta * p, None
        r = f @ r + outer
        theta = theta + (np.linalg.inv(r) if k is None else k) @ phi * (y - phi @ theta)
        thetas.append(theta)
        rs.append(r)
    return np.array(thetas), np.array(rs)


def excited(size, count, seed=0):
    rng = np.random.default_rng(seed)
    phis = rng.normal(size=(count, size))
    return phis, phis @ rng.normal(size=size) + 0.1 * rng.normal(size=count)


@pytest.mark.parametrize("size", [1, 2, 6, 12, 30])
@pytest.mark.parametrize(("mu", "delta"), [(0.99, 0.01), (0.9, 0.03), (1.0, 0.0)])
@pytest.mark.parametrize("law", LAWS)
def test_each_law_is_the_papers(law, mu, delta, size):
    phis, ys = excited(size, 300)
    thetas, rs = as_printed(law, phis, ys, mu, delta)
    est, found, information = Estimator(size, law, mu, delta), [], []
    for phi, y in zip(phis, ys, strict=True):
        est.update(phi, y)
        found.append(est.theta)
        information.append(est.information)
    np.testing.assert_allclose(found, thetas, rtol=0, atol=1e-9)
    np.testing.assert_allclose(information, rs, rtol=0, atol=1e-9)
    np.testing.assert_allclose(est.covariance, np.linalg.inv(rs[-1]), rtol=0, atol=1e-9)
    at_once = Estimator(size, law, mu, delta).run(phis, ys)
    np.testing.assert_allclose(at_once, thetas, rtol=0, atol=1e-9)


def test_the_defaults_are_the_papers():
    found = [(est.mu, est.delta) for est in (Estimator(1, law) for law in LAWS)]
    assert found == [(0.99, 0.0), (0.95, 0.0), (0.95, 0.0), (0.99, 0.01)]


def test_kulhavys_beta_is_not_clamped():
    est = Estimator(1, "kulhavy")
    est.update([0.1], 0.0)
    assert est.information.item() == pytest.approx(1 + (0.95 - 0.05 / 0.01) * 0.01)


@pytest.mark.parametrize("law", ["kulhavy", "cao_schwartz"])
@pytest.mark.parametrize(("size", "kept"), [(0.0, 1.0), (0.9, 1.0), (1.1, 0.95**50)])
def test_the_directional_laws_forget_nothing_in_the_dead_zone(law, size, kept):
    est = Estimator(2, law)
    est.run(np.tile([size * DEAD_ZONE, 0.0], (50, 1)), np.zeros(50))  # before any stall check
    assert est.information == pytest.approx(np.diag([kept, 1.0]), rel=1e-6)


@pytest.fixture
def releases(monkeypatch):
    """For each sample that the stall guard saw, whether it changed R."""
    changed, watch = [], StallGuard.watch

    def watched(guard, r, phi):
        after = watch(guard, r, phi)
        changed.append(not np.array_equal(np.tril(after), np.tril(r)))
        return after

    monkeypatch.setattr(StallGuard, "watch", watched)
    return changed


@pytest.mark.parametrize("size", [1, 2, 6, 12])
@pytest.mark.parametrize("mu", [0.5, 0.95, 0.99])
def test_the_stall_guard_leaves_well_excited_data_alone(releases, size, mu):
    phis, ys = excited(size, 3000)
    Estimator(size, "kulhavy", mu).run(phis * np.logspace(0, 1, size), ys)
    assert len(releases) == 3000
    assert not any(releases)


@pytest.mark.parametrize("case", ["case1", "case2"])
def test_the_stall_guard_leaves_the_papers_data_alone(releases, case):
    run = fly(load_config(case))
    phis = np.array([regressor(run.terms, *x, 0.0) for x in zip(run.roll, run.rate, strict=True)])
    Estimator(6, "kulhavy").run(phis, np.zeros(len(phis)))
    assert len(releases) == len(phis)
    assert not any(releases)


def test_the_stall_guard_frees_a_direction_that_one_huge_sample_froze(releases):
    phis = np.vstack([[1e4, 0.0, 0.0], excited(3, 2000)[0]])
    ys = np.append(0.0, phis[1:].sum(axis=1))
    assert as_printed("kulhavy", phis, ys, 0.95, 0.0)[0][-1, 0] < 0.01
    assert Estimator(3, "kulhavy").run(phis, ys)[-1] == pytest.approx(np.ones(3), abs=1e-3)
    assert sum(releases) == 1
