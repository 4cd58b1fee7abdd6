from dataclasses import replace

import numpy as np
import pytest

from rls_forgetting import Estimator
from rls_forgetting.paper.claims import Claim, judge
from rls_forgetting.paper.study import follow, run_study


@pytest.fixture(scope="module")
def study():
    return run_study()


def test_the_samples_are_those_that_the_flight_learned_from(study):
    for case in (study.case1, study.case2):
        assert list(case.traces) == ["exponential", "kulhavy", "cao_schwartz", "shin_lee"]
        np.testing.assert_allclose(case.traces["shin_lee"].theta, case.flight.theta, atol=1e-9)


def test_the_noise_is_the_papers(study):
    case = study.case1
    noise = case.ys - np.sum(case.phis * case.flight.true, axis=1)
    assert np.abs(noise[case.flight.time < 60]).max() < 1e-12
    assert noise[case.flight.time >= 60].var() == pytest.approx(0.1, rel=0.1)


def test_the_noise_response_is_what_the_noise_adds(study):
    case, true = study.case1, study.case1.flight.true
    clean = follow("shin_lee", case.phis, np.sum(case.phis * true, axis=1), true)
    added = np.sqrt(np.mean((case.traces["shin_lee"].theta - clean.theta) ** 2, axis=1))
    np.testing.assert_allclose(case.noise_response("shin_lee", 0.99), added, atol=1e-9)


def test_the_estimators_safeguards_do_not_change_the_outcome_of_case_1(study):
    case, rmse = study.case1, {}
    for law in case.traces:
        errors = Estimator(6, law).run(case.phis, case.ys) - case.flight.true
        rmse[law] = np.sqrt(np.mean(errors**2, axis=1))
    quiet = case.flight.time < 60
    for law in ("kulhavy", "cao_schwartz"):
        assert rmse[law][quiet][-1] > 3 * rmse["shin_lee"][quiet][-1]
    assert rmse["exponential"][~quiet].max() > 100 * rmse["shin_lee"][~quiet].max()


def test_the_verdicts_follow_the_run(study):
    traces = study.case1.traces
    swapped = traces | {"shin_lee": traces["exponential"], "kulhavy": traces["shin_lee"]}
    swapped["shin_lee"] = replace(swapped["shin_lee"], delta=0.01)
    wrong = judge(replace(study, case1=replace(study.case1, traces=swapped)))
    lost = {(b.law, b.paper) for a, b in zip(judge(study), wrong, strict=True) if a.holds > b.holds}
    assert lost == {
        ("shin_lee", "bounded"),
        ("shin_lee", "Corollary 1"),
        ("kulhavy", "does not"),
        ("kulhavy", "above 1"),
    }


def test_a_figure_that_is_not_a_number_does_not_hold():
    assert not Claim(1, "V", "kulhavy", "above 1", float("nan"), low=1.0).holds


@pytest.mark.parametrize("law", ["exponential", "kulhavy", "cao_schwartz", "shin_lee"])
def test_a_trace_is_the_estimators_on_well_excited_data(law):
    rng = np.random.default_rng(0)
    phis, ys, true = rng.normal(size=(300, 3)), rng.normal(size=300), np.ones((300, 3))
    est, trace = Estimator(3, law), follow(law, phis, ys, true)
    np.testing.assert_allclose(trace.theta, est.run(phis, ys), atol=1e-9)
    error, values = est.theta - 1, np.linalg.eigvalsh(est.information)
    assert trace.lyapunov[-1] == pytest.approx(0.5 * error @ est.information @ error)
    assert (trace.least[-1], trace.greatest[-1]) == pytest.approx((values[0], values[-1]))


def test_a_trace_has_neither_the_ceiling_nor_the_stall_guard():
    zeros = np.zeros((4000, 1))
    wound_up = follow("exponential", zeros, zeros[:, 0], zeros).least[-1]
    assert wound_up == pytest.approx(0.99**4000, rel=1e-9, abs=0)
    phis = np.vstack([[1e4, 0.0], np.random.default_rng(0).normal(size=(999, 2))])
    assert follow("kulhavy", phis, np.zeros(1000), np.zeros_like(phis)).greatest[-1] > 1e7
