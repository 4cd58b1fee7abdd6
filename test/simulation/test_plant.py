import numpy as np
import pytest
from scipy.integrate import solve_ivp

from rls_forgetting.parameters.config import load_config
from rls_forgetting.parameters.tables import PLANT
from rls_forgetting.simulation.closed_loop import fly
from rls_forgetting.simulation.plant import Plant


def test_it_integrates_the_wing_rock_equation():
    def wing_rock(_, x):
        phi = [1, x[0], x[1], abs(x[0]) * x[1], abs(x[1]) * x[0], x[0] ** 3]
        return [x[1], np.dot(phi, [0.8, 0.2314, 0.6918, -0.6245, 0.0095, 0.0214]) - 0.5]

    plant = Plant(load_config("case2")["plant"])
    for _ in range(100):
        plant.step(-0.5)
    wanted = solve_ivp(wing_rock, (0, 1), [1.2, 1.0], rtol=1e-12, atol=1e-12).y[:, -1]
    assert plant.state == pytest.approx((10**9, *wanted, -0.5, wing_rock(0, wanted)[1]), abs=1e-8)


def test_case_1_changes_at_50_s_and_is_noisy_from_60_s_by_its_seed():
    def noise(seed):
        states = []
        run = fly(load_config("case1", [f"plant.seed={seed}"]), states.append)
        assert run.true[[4999, 5000], 3].tolist() == [-0.6245, 1.1856]
        _, x, v, aileron, measured = np.array(states).T
        phis = np.column_stack([x**0, x, v, abs(x) * v, abs(v) * x, x**3])
        return measured - aileron - (phis * run.true).sum(axis=1)

    first = noise(0)
    assert np.abs(first[:6000]).max() < 1e-12
    assert first[6000:].var() == pytest.approx(0.1, rel=0.1)
    assert np.array_equal(first, noise(0))
    assert not np.allclose(first, noise(1))


def test_a_change_may_ramp_and_the_surface_has_a_limit():
    change = {"change.times": [0.1], "change.theta": [-3.0], "change.ramp": 0.2}
    plant = Plant(PLANT.resolve({"terms": "rate", "theta": -1, "aileron_limit": 1, **change}))
    for _ in range(20):
        plant.step(5.0)
    assert (plant.theta[0], plant.state.aileron) == pytest.approx((-2.0, 1.0))
