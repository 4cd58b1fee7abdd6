"""The variable_rate law: its guarantees, its detector, and its results against shin_lee."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.straight_flight import Variant
from rls_forgetting import Estimator
from rls_forgetting.estimation.estimator import P_MAX
from rls_forgetting.estimation.variable_rate import LEAST_FLOOR, BlindSpotWatch, ChangeDetector
from rls_forgetting.parameters.config import load_config
from rls_forgetting.simulation.closed_loop import fly

THETA = np.array([0.5, -1.0, 2.0])
QUICK = settings(max_examples=30, derandomize=True, deadline=None, database=None)


def smooth(count):
    k = np.arange(count)
    return np.column_stack([np.ones(count), np.sin(0.05 * k), np.cos(0.13 * k)])


def white(count):
    return np.random.default_rng(1).normal(size=(count, 3))


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def rates(phis, ys):
    """Return each μₜ under the defaults, read back from R − R∞ = μₜ(R₋ − R∞) + φφᵀ."""
    est, found = Estimator(3, "variable_rate", p0=0.5), []
    for phi, y in zip(phis, ys, strict=True):
        before = est.information - np.eye(3)
        est.update(phi, y)
        after = est.information - np.eye(3) - np.outer(phi, phi)
        found.append(after.trace() / before.trace())
        assert np.abs(after - found[-1] * before).max() < 1e-9 * before.trace()
    return np.array(found)


@st.composite
def problems(draw):
    """An estimator that starts on or above its floor, and regressors of every temper."""
    n, rng = draw(st.integers(1, 5)), np.random.default_rng(draw(st.integers(0, 2**32)))
    mu = draw(st.sampled_from([0.5, 0.9, 0.99, 0.9999, 0.99999]))
    floor, above = 10.0 ** draw(st.integers(-3, 2)), draw(st.sampled_from([1.0, 30.0]))
    stretches = {
        "white": lambda: rng.normal(size=(60, n)),
        "smooth": lambda: rng.normal(size=(60, n)).cumsum(axis=0) / 5,
        "constant": lambda: np.tile(rng.normal(size=n), (60, 1)),
        "zero": lambda: np.zeros((60, n)),
    }
    kinds = draw(st.lists(st.sampled_from(sorted(stretches)), min_size=2, max_size=4))
    phis = np.vstack([stretches[kind]() * 10.0 ** rng.integers(-2, 2) for kind in kinds])
    est = Estimator(n, "variable_rate", mu, floor * (1 - mu), p0=1 / (floor * above))
    return est, floor, phis, rng


@QUICK
@given(problems())
def test_r_stays_between_floor_and_ceiling_whatever_y_does(problem):
    est, floor, phis, rng = problem
    thetas = rng.normal(size=(len(phis) // 30, phis.shape[1])).repeat(30, axis=0)
    ys = (phis * thetas).sum(axis=1) * 1.05 ** np.arange(len(phis))
    ceiling, most = est.information[0, 0], (phis**2).sum(axis=1).max()
    for phi, y in zip(phis, ys, strict=True):
        est.update(phi, y)
        ceiling = est.mu * ceiling + most + est.delta
        values = np.linalg.eigvalsh(est.information)
        assert floor * (1 - 1e-6) <= values[0]
        assert values[-1] <= ceiling * (1 + 1e-9)


@QUICK
@given(problems())
def test_v_never_grows(problem):
    est, _, phis, rng = problem
    theta = rng.normal(size=phis.shape[1])
    first = last = theta @ est.information @ theta
    for phi in phis:
        est.update(phi, phi @ theta)
        v = (est.theta - theta) @ est.information @ (est.theta - theta)
        assert v <= last * (1 + 1e-9) + 1e-20 * first
        last = v


@pytest.mark.parametrize("regressors", [smooth, white])
def test_a_jump_empties_the_memory_once(regressors):
    phis = regressors(2000)
    ys = phis @ THETA + 0.05 * noise(2000)
    ys[1500:] += phis[1500:, 1]
    mus = rates(phis, ys)
    assert mus.min() >= 0
    assert mus.max() == pytest.approx(0.9999)
    assert mus[1000:1500].prod() > 0.9
    assert mus[1500:1600].prod() < 0.01
    assert mus[1700:].prod() > 0.9


def test_the_onset_of_noise_is_seldom_taken_for_a_change():
    phis, kept = smooth(1100), []
    for seed in range(10):
        ys = phis @ THETA
        ys[1000:] += 10.0 * noise(100, seed)
        kept.append(rates(phis, ys)[1000:].prod())
    assert np.sum(np.array(kept) > 0.98) >= 9


def test_a_lone_wild_error_raises_no_alarm():
    detector, phi = ChangeDetector(1, 0.9999), np.ones(1)
    detector.moved(phi, phi, 1.0)
    assert [detector.alarm(phi, error) for error in (0.0, 1e9, 0.0, 0.0)] == [0.0] * 4
    assert max(detector.alarm(phi, 1e9) for _ in range(10)) > 0


@pytest.mark.parametrize("scale", [1e-200, 1e-6, -1e6, 1e40])
def test_the_scale_of_y_does_not_matter(scale):
    phis = smooth(1000)
    ys = phis @ THETA + 0.05 * noise(1000) + (np.arange(1000) > 600)
    plain, scaled = Estimator(3, "variable_rate"), Estimator(3, "variable_rate")
    assert scaled.run(phis, scale * ys) / scale == pytest.approx(plain.run(phis, ys), abs=1e-6)
    assert scaled.information == pytest.approx(plain.information, rel=1e-6)


@pytest.mark.parametrize(
    ("phis", "ys"),
    [
        (np.ones((40_000, 3)), 0.3 * noise(40_000)),
        (np.zeros((40_000, 3)), np.zeros(40_000)),  # long enough for the RMS to underflow
        (np.zeros((5000, 3)), noise(5000)),
        (1e-6 * white(5000), 1e-6 * noise(5000)),
        (1e6 * white(5000), 1e6 * noise(5000)),
    ],
    ids=["constant", "zero", "noise alone", "tiny", "huge"],
)
@pytest.mark.parametrize("delta", [None, 0.0])
def test_it_learns_again_after_poor_data(phis, ys, delta):
    est = Estimator(3, "variable_rate", delta=delta)
    assert np.isfinite(est.run(phis, ys)).all()
    est.run(smooth(5000), smooth(5000) @ THETA)
    assert est.theta == pytest.approx(THETA, abs=1e-3)


def test_without_delta_alarms_cannot_take_p_past_its_ceiling():
    assert LEAST_FLOOR == 1 / P_MAX
    est, least = Estimator(2, "variable_rate", delta=0.0), []
    for k in range(600):
        est.update([1.0, 0.0], 1.02**k + 10.0 ** (k // 40))
        least.append(est.information[1, 1])
    assert min(least) == pytest.approx(1 / P_MAX, rel=1e-6, abs=0)


def test_a_low_ceiling_holds_through_alarms_too():
    est = Estimator(2, "variable_rate", delta=0.0, p_max=10.0)
    for k in range(600):
        est.update([1.0, 0.0], 1.02**k + 10.0 ** (k // 40))
        assert est.information[1, 1] >= 0.1
    assert est.information[1, 1] <= 0.4


def test_mu_of_one_is_plain_least_squares():
    phis = smooth(600)
    ys = phis @ THETA + (np.arange(600) > 300)
    plain = Estimator(3, "exponential", mu=1.0).run(phis, ys)
    assert Estimator(3, "variable_rate", 1.0, 0.0).run(phis, ys) == pytest.approx(plain)
    with pytest.raises(ValueError, match="needs delta = 0"):
        Estimator(3, "variable_rate", mu=1.0)


def test_a_reset_clears_the_detector():
    phis, est = smooth(300), Estimator(3, "variable_rate")
    first = est.run(phis, phis @ THETA)
    est.reset()
    assert (est.run(phis, phis @ THETA) == first).all()


@pytest.mark.parametrize(
    ("variant", "seeds"),
    [
        (Variant(), [0]),
        (Variant(seconds=200), range(4)),
        (Variant(seconds=200, n=3), range(2)),
        (Variant(seconds=200, noise=0.03), range(2)),
        (Variant(seconds=200, motion_hz=1.5, jitter=0.05), range(2)),
    ],
)
def test_a_change_after_a_long_straight_flight_is_followed(variant, seeds):
    assert max(map(variant.ratio, seeds)) < 2


@pytest.mark.parametrize("scale", [1e-200, 1.0, -1e40])
def test_the_blind_spot_is_watched_only_when_manoeuvres_resume(scale):
    def alarms(past, error):
        watch, r = BlindSpotWatch(3, 0.9999), np.asfortranarray(past.T @ past + np.eye(3))
        phis, errors = np.vstack([past, white(640)]), noise(len(past) + 640)
        errors[len(past) :] += error * white(640).sum(axis=1)
        return [
            a for phi, e in zip(phis, errors, strict=True) if (a := watch.alarm(r, phi, scale * e))
        ]

    assert alarms(np.ones((6400, 3)), 1.0)[0] == pytest.approx(np.log(3 * 6400), abs=0.7)
    assert not alarms(np.ones((6400, 3)), 0.0)
    assert not alarms(white(6400), 1.0)


def at_and_after_60_s(rmse):
    return rmse[6000], rmse[6001:].max()


def mean_after_20_s(rmse):
    return rmse[2001:].mean()


@pytest.mark.parametrize(
    ("scenario", "figures", "most"),
    [
        ("case1", at_and_after_60_s, 1 / 3),
        ("drift", mean_after_20_s, 1.5),
        ("jumps", mean_after_20_s, 1.5),
        ("noisy", at_and_after_60_s, 1.5),
        ("rate", at_and_after_60_s, 1.5),
    ],
)
def test_against_shin_lee_in_closed_loop(scenario, figures, most):
    def median(law):
        changes = ([f"estimator.law={law}", f"plant.seed={seed}"] for seed in range(3))
        return np.median([figures(fly(load_config(scenario, c)).rmse()) for c in changes], axis=0)

    assert np.all(median("variable_rate") < most * median("shin_lee"))
