import numpy as np
import pytest
from scipy.integrate import solve_ivp

from rls_forgetting.errors import InputError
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


def flown(plant, command, seconds):
    """Return each signal, as measured and as it is, over a flight under command(t)."""
    rows = []
    for k in range(round(seconds * 100)):
        plant.step(command(k / 100))
        state = plant.state
        row = {"time": state.stamp / 1e9, "roll": state.roll, "rate": state.rate, **state.more}
        rows.append(row | {"true_rate": plant.exact["roll_rate"], "delivered": plant.delivered})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def surface(commands, **changes):
    """Return the deflection that the air feels in each step, from an aircraft that only sums it."""
    rates = flown(
        trainer(theta=[0, 1], **changes), lambda t: commands[round(100 * t)], len(commands) / 100
    )
    return np.diff(rates["rate"], prepend=0.0) * 100


@pytest.mark.parametrize(
    ("changes", "felt"),
    [
        ({"servo.backlash": 0.1}, [0.4, 0.4, 0.13, -0.32, -0.32, 0.0]),
        ({"servo.frame_hz": 50}, [0.5, 0.5, 0.03, 0.03, -0.4, -0.4]),
        ({"servo.resolution": 0.1}, [0.5, 0.4, 0.0, -0.4, -0.4, 0.1]),
        ({"servo.dead_band": 0.1, "servo.negative_share": 0.5}, [0.4, 0.3, 0, -0.16, -0.15, 0]),
        (
            {"upset.share": [0.02, 1, 0.02, 2], "upset.trim": [0, 1]},
            [1.5, 1.4, 1.06, 0.16, 0.2, 1.2],
        ),
    ],
)
def test_what_the_air_feels_of_a_command(changes, felt):
    assert surface([0.5, 0.4, 0.03, -0.42, -0.4, 0.1], **changes) == pytest.approx(felt, abs=1e-9)


def test_the_dutch_roll_and_the_short_period_follow_their_equations():
    def equations(t, x):
        roll, p, beta, r, alpha = x
        v, u = 1.5, 0.1 if t < 1 else -0.1
        return [
            p,
            v * (-8 * 0.5 * p + 2 * r) + v * v * (40 * u - 40 * beta - 10 * alpha),
            v * -0.4 * beta - r + 9.81 / 30 * np.sin(roll),
            v * v * (12 * beta - 4 * u) + v * -0.5 * r,
            p + v * -5 * alpha,
        ]

    air = {"airspeed.reference": 20, "airspeed.profile": [0, 30], "upset.damping": [0, 0.5]}
    plant = trainer(dutch_roll=[-40, 2, 12, -0.5, -4, -0.4], short_period=[-10, -5], **air)
    got = flown(plant, lambda t: 0.1 if t < 1 else -0.1, 3)
    wanted = solve_ivp(equations, (0, 3), [0] * 5, t_eval=got["time"], max_step=2e-3, rtol=1e-7).y
    for name, row in (("roll", 0), ("rate", 1), ("beta", 2), ("alpha", 4)):
        assert got[name] == pytest.approx(wanted[row], abs=0.005 * np.abs(wanted[row]).max())


@pytest.mark.parametrize("hz", [2.0, 6.0, 10.0])
def test_the_structural_mode_and_the_gyro_filter_have_their_frequency_responses(hz):
    def response(**changes):
        got = flown(trainer(**changes), lambda t: 0.1 * np.cos(2 * np.pi * hz * t), 6)
        return np.mean((got["rate"] * np.exp(-2j * np.pi * hz * got["time"]))[-100:])

    s, mode, corner, rigid = 2j * np.pi * hz, 2 * np.pi * 6, 2 * np.pi * 8, response()
    bending = 0.25 * s * (s + 8) / (s * s + 2 * 0.05 * mode * s + mode**2)
    flexible = response(structure__hz=6, structure__damping=0.05, structure__share=0.25)
    assert flexible / rigid == pytest.approx(1 + bending, rel=0.04)
    low_pass = corner**2 / (s * s + np.sqrt(2) * corner * s + corner**2)
    assert response(gyro__filter_hz=8) / rigid == pytest.approx(low_pass, rel=0.04)


def test_sensor_faults_change_the_readings_and_not_the_aircraft():
    air = {"airspeed.reference": 20, "airspeed.profile": [0, 20, 4, 28]}
    faults = {"pitot.scale": [2, 1, 3, 0], "pitot.frozen": [0.5, 1], "vibration.amplitude": 0.1}
    faults |= {"attitude.error": [1, 0, 1, 0.5], "attitude.wrap": True}
    true, got = (flown(trainer(**air, **more), lambda t: 0.5, 4) for more in ({}, faults))
    assert np.array_equal(got["true_rate"], true["rate"])
    assert got["airspeed"][[24, 89, 149, 249, 349]] == pytest.approx([20.5, 20.98, 23, 12.5, 0])
    assert np.std(got["rate"] - true["rate"]) == pytest.approx(0.1 / np.sqrt(2), rel=0.1)
    assert np.abs(got["roll"]).max() <= np.pi < true["roll"].max()
    assert np.unwrap(got["roll"]) - true["roll"] == pytest.approx(0.5 * (true["time"] >= 1))


def test_the_link_loses_states_in_its_gaps_but_never_the_last():
    plant = trainer(duration=2.1, link__start=1, link__gap=0.2, link__period=0.5)
    lost = np.flatnonzero(~flown(plant, lambda t: 0, 2.1)["delivered"]) + 1
    assert lost.tolist() == [*range(100, 120), *range(150, 170), *range(200, 210)]
    delivered = flown(trainer(link__loss=0.2), lambda t: 0, 20)["delivered"]
    assert delivered.mean() == pytest.approx(0.8, abs=0.03)


def test_jitter_delays_commands_in_order_by_its_mean():
    commands = np.repeat(np.arange(1, 201), 10) / 1000
    felt = surface(commands, link__jitter=0.02)
    assert np.diff(felt).min() > -1e-9
    assert np.sum(commands - felt) / commands[-1] / 100 == pytest.approx(0.027, abs=0.008)


def test_a_lost_state_is_not_answered():
    run = fly(
        load_config("rough_air", ["plant.duration=2", "plant.link.start=1", "plant.link.gap=0.5"])
    )
    assert np.flatnonzero(np.diff(run.aileron)[50:] == 0).tolist() == list(range(49, 99))


def test_damage_and_gusts_come_and_go_in_flight():
    def rate_after(command, **changes):
        plant.configure(PLANT.resolve(TRAINER | changes))
        return flown(plant, lambda t: command, 3)["rate"][-100:]

    plant = trainer()
    assert rate_after(0.2) == pytest.approx(1.0)
    assert rate_after(0.2, **{"damage.share": 0.4}) == pytest.approx(0.4)
    assert dict(zip(plant.terms, plant.theta, strict=True)) == {
        "rate": -8,
        "aileron": 16,
        "bias": 0,
    }
    assert rate_after(0.2, **{"damage.share": 0.4, "damage.time": 1e3}) == pytest.approx(1.0)
    assert rate_after(-0.2, **{"damage.stuck": True}) == pytest.approx(1.0)
    assert rate_after(0.1, **{"damage.stuck": True, "gust.time": 1}) == pytest.approx(1.0)
    assert rate_after(0.0, **{"gust.rms": 0.2}).std() > 0.02
    assert rate_after(0.0) == pytest.approx(0.0, abs=1e-6)
    with pytest.raises(InputError, match="has no elevator"):
        rate_after(0.0, **{"damage.surfaces": ["elevator"]})
    with pytest.raises(InputError, match=r"set gust\.rms"), pytest.warns(match="ignores"):
        rate_after(0.0, turbulence=3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"upset.trim": [1, 0, 2]}, "pairs of seconds and a value"),
        ({"attitude.error": [2, 0, 1, 1]}, "in order of time"),
        ({"pitot.scale": [1, 0]}, "airspeed.reference: is needed with pitot.scale"),
        ({"airspeed.reference": 20, "airspeed.profile": [1, 0]}, "at least 0.1"),
        ({"short_period": [1]}, "needs 2 values"),
        ({"link.gap": 1, "link.period": 1}, "shorter than link.period"),
    ],
)
def test_a_hazard_that_makes_no_sense_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        trainer(**changes)
