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


TRAINER = {
    "terms": ["rate", "aileron"],
    "theta": [-8, 40],
    "initial.roll": 0,
    "initial.rate": 0,
    "aileron_limit": 1,
}


def trainer(**changes):
    named = {name.replace("__", "."): value for name, value in changes.items()}
    return Plant(PLANT.resolve(TRAINER | named))


@pytest.mark.parametrize(("rate_hz", "delay", "lag"), [(100, 0.04, 0.03), (20, 0.033, 0.002)])
def test_servo_airspeed_and_damage_follow_their_equations(rate_hz, delay, lag):
    def command(t):
        return 0.0 if t < 0 else 1.0 if t < 0.5 else -0.6

    def equations(t, x):
        v = 1.15 + 0.45 * np.sin(2 * np.pi * t / 3)
        felt = x[2] if t < 0.8 else 0.4 * x[2] + 0.075
        servo = np.clip((command(t - delay) - x[2]) / lag, -10, 10)
        return [x[1], v * -8 * x[1] + v * v * 40 * felt, servo]

    plant = trainer(
        rate_hz=rate_hz,
        **{"servo.delay": delay, "servo.lag": lag, "servo.rate_limit": 10},
        **{"airspeed.reference": 20, "airspeed.low": 14, "airspeed.high": 32, "airspeed.period": 3},
        **{"damage.time": 0.8, "damage.share": 0.4, "damage.trim": 0.075},
    )
    states = []
    for k in range(rate_hz):
        plant.step(command(k / rate_hz))
        states.append(plant.state)
    times = np.arange(1, rate_hz + 1) / rate_hz
    wanted = solve_ivp(equations, (0, 1), [0, 0, 0], t_eval=times, max_step=1e-3, rtol=1e-8).y
    holding = 1.6**2 * 40 * 10 * 0.01**2 / 12  # v²·L·δ̇·dt²/12, as δ is held at each step's mean
    assert np.array([state[1:3] for state in states]) == pytest.approx(wanted[:2].T, abs=holding)
    assert [states[0].aileron, states[-1].aileron] == [1.0, -0.6]
    assert plant.state.more["airspeed"] == pytest.approx(23 + 9 * np.sin(2 * np.pi / 3))
    assert plant.truth() == pytest.approx({"rate": -8, "aileron": 16, "bias": 3})


def test_the_gust_has_its_rms_and_time_constant_and_leaves_the_sensor_noise_alone():
    plant, gusts = trainer(gust__rms=0.2), []
    for _ in range(30_000):
        plant.step(0.0)
        gusts.append(plant.state.rate + plant.state.acceleration / 8)
    assert np.std(gusts) == pytest.approx(0.2, rel=0.08)
    assert np.corrcoef(gusts[30:], gusts[:-30])[0, 1] == pytest.approx(np.exp(-1), abs=0.07)
    assert trainer(gust__rms=0.2, noise__roll=1).state.roll == trainer(noise__roll=1).state.roll


def test_a_stuck_surface_stays_where_it_was():
    plant = trainer(damage__time=0.1, damage__stuck=True)
    for k in range(300):
        plant.step(0.2 if k < 10 else -1.0)
    assert plant.state.rate == pytest.approx(0.2 * 40 / 8)
    assert dict(zip(plant.terms, plant.theta, strict=True)) == {"rate": -8, "aileron": 0, "bias": 8}
