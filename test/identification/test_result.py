import numpy as np
import pytest
from generated_logs import TRUTH, fly

from rls_forgetting.errors import InputError
from rls_forgetting.identification.data.screening import states_of
from rls_forgetting.identification.least_squares.regression import (
    ShiftedRegression,
    excitation,
    samples_of,
)
from rls_forgetting.identification.least_squares.result import GRID, identify, starting_settings
from rls_forgetting.learning.learner import Learner
from rls_forgetting.logs.flight import Flight
from rls_forgetting.parameters.tables import ESTIMATOR


def flight_of(samples):
    return Flight(samples.stamps, samples.roll, samples.rate, np.append(0, samples.aileron[:-1]))


def untidy_flight():
    """Uneven steps, a gap and a spike."""
    samples = fly(10.0, delay=0.05, noise=0.002)
    samples.rate[700] += 3
    rows = np.r_[0:400, 450:1000]
    return flight_of(samples[rows[(rows % 7 != 3) & (rows % 11 != 5)]])


@pytest.mark.parametrize("delay", [0.0, 0.06, 0.25])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_known_aircraft_is_recovered(delay, sign):
    truth = TRUTH | {"aileron": sign * TRUTH["aileron"]}
    result = identify(flight_of(fly(delay=delay, noise=0.001, truth=truth)))
    assert result.fit == pytest.approx(truth, rel=0.02)
    assert result.final == pytest.approx(truth, rel=0.03)
    assert result.delay.seconds == pytest.approx(delay, abs=0.002)
    assert (result.delay.doubt, result.unusable, result.warnings) == ("", "", [])


def test_standard_errors_cover_the_truth_under_sensor_noise():
    results = [identify(flight_of(fly(10.0, 0.06, noise=0.005, seed=s))) for s in range(25)]
    errors = np.array([[r.fit[term] - TRUTH[term] for term in TRUTH] for r in results])
    stds = np.array([list(r.std.values()) for r in results])
    assert np.mean(np.abs(errors) < 2 * stds) > 0.85
    assert np.all(np.median(stds, axis=0) < 2 * errors.std(axis=0))


def test_a_jump_across_a_gap_is_not_differenced():
    first, second = fly(10.0, seed=1), fly(10.0, seed=2)[500:]
    columns = {n: np.append(getattr(first, n), getattr(second, n)) for n in vars(first)}
    columns["time"][1000:] += 5.15
    result = identify(flight_of(first.but(**columns)))
    assert result.fit == pytest.approx(TRUTH, rel=0.005)


def test_the_search_sees_the_same_regression_as_the_node():
    flight = untidy_flight()
    settings = ESTIMATOR.resolve(starting_settings()["estimator"] | {"aileron_delay": 0.047})
    node = samples_of(flight, settings)
    search = ShiftedRegression(flight, settings, most=0.047, ahead=0.0)
    assert node.skipped == {"spike": 1}
    assert search.y == pytest.approx(node.ys, abs=1e-9)
    assert np.c_[search.columns, search.aileron(0.047)] == pytest.approx(node.phis, abs=1e-9)


def test_the_recursive_estimate_and_excitation_are_the_nodes():
    flight = untidy_flight()
    result = identify(flight)
    learner, thetas, excitations = Learner(ESTIMATOR.resolve(result.estimator)), [], {}
    for state in states_of(flight, "", False):
        learner.observe(state)
        thetas.append(learner.estimator.theta)
        if learner.learned in (100, 700):
            excitations[learner.learned - 1] = learner.excitation()
    assert result.history == pytest.approx(np.array(thetas)[result.samples.rows], abs=1e-9)
    ours = excitation(result.samples.phis)[list(excitations)]
    assert ours == pytest.approx(list(excitations.values()))
    assert result.skipped == {"spike": 1}


def test_the_start_from_the_fit_is_not_overruled_by_the_first_gusts():
    flight = flight_of(fly(60.0, gusts=2.0, stick=0.5))
    result = identify(flight)
    loose = identify(flight, starting_settings("flight", ["estimator.p0=100"])["estimator"])
    stray, loose_stray = (
        np.abs(r.history[:200] - r.estimator["theta0"]).max() for r in (result, loose)
    )
    assert stray < loose_stray / 2


@pytest.mark.parametrize("delay", [None, 0.0, 0.03, 0.1, 0.5])
@pytest.mark.parametrize("lag", [0, 3])
def test_feedback_alone_identifies_neither_roll_nor_aileron(delay, lag):
    samples = fly(10.0, gusts=0.5, stick=0.0, feedback=-0.5, noise=0.001)
    logged = samples.but(aileron=np.roll(samples.aileron, lag).round(4))[10:]
    result = identify(flight_of(logged), delay=delay)
    assert result.unidentifiable == ["roll", "aileron"]
    assert result.fit["aileron"] is result.std["roll"] is result.final["aileron"] is None
    assert "cannot identify roll and aileron" in result.unusable


def test_feedback_with_a_test_input_is_identifiable():
    result = identify(flight_of(fly(delay=0.04, feedback=-0.5, stick=0.03)))
    assert result.fit == pytest.approx(TRUTH, rel=0.01)


@pytest.mark.parametrize(
    ("law", "tied"),
    [
        (lambda s: -0.5 * s.roll - 0.2 * s.rate, ["roll", "rate", "aileron"]),
        (lambda s: 0.1 - 0.5 * s.roll, ["bias", "roll", "aileron"]),
        (lambda s: 0 * s.roll + 0.1, ["bias", "aileron"]),
        (lambda s: 0 * s.roll, ["aileron"]),
    ],
)
def test_the_terms_tied_to_the_aileron_are_named(law, tied):
    samples = fly(10.0)
    assert identify(flight_of(samples.but(aileron=law(samples))[1:])).unidentifiable == tied


def test_a_mirror_image_that_fits_better_is_refused():
    """With a narrow band of input, an undamped model behind a long delay fits best of all."""
    time = np.arange(3000) / 100
    rng = np.random.default_rng(0)
    waves = np.exp(1j * (np.outer(time, w := rng.uniform(11, 15, 30)) + rng.uniform(0, 7, 30)))
    s = 1j * w
    # In the band, the response is that of b = +3 and L = −8 behind a delay of 0.3 s.
    roll = -8 * np.exp(-0.3 * s) / (s**2 - 3 * s + 1.5)
    columns = [0.02 * (waves @ gain).real for gain in (roll, s * roll, np.ones(30))]
    result = identify(
        flight_of(fly(30.0).but(roll=columns[0], rate=columns[1], aileron=columns[2]))
    )
    assert GRID[np.argmax(result.delay.r2)] >= 0.29
    assert result.delay.mirror >= 0.29
    assert result.delay.seconds < result.delay.mirror - 0.1
    assert result.fit["aileron"] > 0 > result.fit["rate"]
    assert "reverses the signs" in result.delay.doubt


def test_a_delay_beyond_the_range_is_not_determined():
    flight = flight_of(fly(delay=0.4, noise=0.001))
    result = identify(flight)
    assert result.delay.doubt
    assert any("delay is not determined" in warning for warning in result.warnings)
    assert identify(flight, delay=0.4).fit == pytest.approx(TRUTH, rel=0.02)


def test_an_aileron_without_effect_is_not_usable():
    result = identify(flight_of(fly(gusts=0.3, truth=TRUTH | {"aileron": 0.0})))
    assert result.unusable
    assert result.delay.doubt


def test_other_terms_and_a_known_effectiveness():
    changes = ["estimator.terms=bias,roll,rate,roll_cubed", "estimator.effectiveness=8"]
    result = identify(flight_of(fly(delay=0.05)), starting_settings("flight", changes)["estimator"])
    assert result.fit == pytest.approx(
        {"bias": 0.1, "roll": -1.5, "rate": -3, "roll_cubed": 0}, abs=0.02
    )


def test_too_little_or_no_motion_is_refused():
    samples = fly(5.0)
    with pytest.raises(InputError, match="a fit needs 30"):
        identify(flight_of(samples[:20]))
    with pytest.raises(InputError, match="never changes"):
        identify(flight_of(samples.but(rate=0 * samples.rate)))
