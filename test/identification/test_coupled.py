"""The coupled models, their frequency response, and the axes that hold no answer."""

import json
from dataclasses import replace

import numpy as np
import pytest
from generated_flights import LIFT, PITCH, axis_of, flight_at, noise, three_axes
from scipy import signal

from benchmarks.random_flights import Lateral, Sortie, _inputs, fly
from rls_forgetting.errors import InputError
from rls_forgetting.identification.assessment import assess
from rls_forgetting.identification.export.linear import state_space
from rls_forgetting.identification.least_squares.result import identify
from rls_forgetting.report.summary import axis_report, details

COLUMNS = three_axes(30.0)
MIXED = Sortie(gust=0.05, manoeuvre="steps", pilot="angle", seconds=25.0, lateral=Lateral())
OMEGA = np.array([1.0, 3.0, 10.0])


@pytest.fixture(scope="module")
def mixed():
    return assess(fly(MIXED))


def as_yaw(flight):
    more = flight.more
    return replace(flight, axis="yaw", rate=more["yaw_rate"], aileron=more["rudder"])


def true_pitch(omega):
    s = 1j * omega
    aircraft = PITCH["elevator"] / (s - PITCH["rate"] - PITCH["alpha"] / (s + LIFT))
    return aircraft * np.exp(-0.04 * s) / (1 + 0.03 * s)


def test_a_mixed_rudder_is_fitted_as_a_part_of_the_aileron(mixed):
    model = mixed.model
    assert (mixed.unusable, model.structure) == ("", "lateral-directional")
    assert model.mix == pytest.approx(0.5, abs=0.01)
    assert "rudder" not in model.fit
    assert model.steady_rate == pytest.approx(MIXED.steady_rate, rel=0.08)
    assert any("0.50 of it on the rudder" in line for line in details(axis_report(mixed)))


def test_a_mixed_rudder_gives_no_yaw_model_and_the_advice_is_for_that_autopilot(mixed):
    refusal = assess(replace(as_yaw(mixed.flight), autopilot="arduplane")).unusable
    assert "only moves with the aileron" in refusal
    assert "rudder doublets in FBWA" in refusal


def test_the_matrices_have_the_models_response_at_any_airspeed(mixed):
    model = replace(mixed.model, reference_airspeed=20.0, second_order=True, servo=0.05)
    system = state_space([model.at(26.0)])
    unit, row = np.eye(len(system.a)), system.states.index("roll_rate")
    found = [np.linalg.solve(1j * w * unit - system.a, system.b[:, 0])[row] for w in OMEGA]
    late = np.exp(-1j * OMEGA * system.delays[0])
    assert found * late == pytest.approx(model.frequency_response(OMEGA, 26.0))
    assert model.at(26.0).steady_rate == pytest.approx(1.3 * model.steady_rate, rel=0.01)


def test_the_alternatives_lie_about_the_model(mixed):
    gains = np.abs([each.frequency_response(3.0) for each in mixed.model.alternatives])
    gain = abs(mixed.model.frequency_response(3.0))
    assert 0.8 * gain < gains.min() < gain < gains.max() < 1.2 * gain


@pytest.mark.parametrize("vane", [True, False])
def test_a_coupled_aircraft_in_gusts_gives_its_derivatives_and_dutch_roll(vane):
    lateral = Lateral(dutch_roll=2.0, mix=0.0, pedals=0.1, vane=vane)
    flight = fly(Sortie(-3.0, 8.0, 0.0, 0.0, gust=0.03, seconds=30.0, lateral=lateral))
    roll, yaw = assess(flight), assess(as_yaw(flight))
    assert (roll.unusable, yaw.unusable, roll.model.rebuilt) == ("", "", not vane)
    found = roll.model.damping, roll.model.effectiveness, yaw.model.effectiveness
    assert found == pytest.approx((-3.0, 8.0, 2.0), rel=0.1)
    assert yaw.model.modes["dutch_roll_frequency"] == pytest.approx(2.2, rel=0.08)


@pytest.mark.parametrize("kind", ["estimated", "unconnected"])
def test_an_angle_of_attack_that_is_no_measurement_is_a_hidden_state(kind):
    late = np.repeat(np.roll(COLUMNS["alpha"], 8)[::5], 5)
    alpha = late if kind == "estimated" else noise(30, (0.1, 3), 0.05, 0)
    marks = frozenset({"alpha"} if kind == "estimated" else ())
    found = assess(
        axis_of(COLUMNS | {"alpha": alpha}, "pitch", estimated=marks), servo=0.03, delay=0.04
    )
    assert (found.unusable, found.model.rebuilt) == ("", True)
    assert found.model.frequency_response(OMEGA) == pytest.approx(true_pitch(OMEGA), rel=0.03)


def test_the_measured_response_is_the_aircrafts_under_feedback_in_gusts():
    sortie = Sortie(gust=0.3, pilot="pid", manoeuvre="sweep", seconds=60.0, size=1.0)
    response = assess(fly(sortie)).response
    (low, high), s = response.band, 1j * response.frequency
    inside = (low <= response.frequency) & (response.frequency <= high)
    truth = 40 / (s + 8) * np.exp(-0.045 * s) / (1 + 0.03 * s)
    assert low < 4 and 10 < high < 40  # the sweep runs from 1.3 to 19 rad/s
    assert np.median(np.abs(response.measured / truth - 1)[inside]) < 0.15
    assert response.coherence[inside].mean() > 0.5 > response.coherence[~inside].mean()


def test_the_spectra_are_taken_against_a_demanded_angle():
    flight = fly(replace(MIXED, lateral=None))
    steps = np.sign(_inputs(replace(MIXED, lateral=None))[::2])
    assert assess(replace(flight, more={"roll_demand": steps})).response.instrument == "roll_demand"


def test_an_axis_that_only_trembles_beside_another_is_refused():
    # An aileron that bends under the elevator's manoeuvre, while the aircraft rolls a little.
    small = {name: 0.02 * COLUMNS[name] for name in ("roll", "p", "r", "beta", "aileron", "rudder")}
    assert "roll axis was not excited" in assess(axis_of(COLUMNS | small, "roll")).unusable


@pytest.mark.parametrize(("pole", "rows"), [(0.96, 1), (0.96, 0), (0.99, 0), (0.9, 1)])
def test_a_yaw_damper_is_not_taken_for_the_aircraft(pole, rows):
    rate = noise(30, (0.1, 1.5), 0.3, 2)
    rudder = -0.1 * signal.lfilter([1, -1], [1, -pole], rate)
    flight = flight_at(50, 0 * rate, rate, np.roll(rudder, rows), axis="yaw")
    assert assess(flight).unusable


def pitch_in_gusts(seed, own_lift=0.0, offset=0.0, vibration=0.1, works=True):
    """Steps of 6° under an autopilot at 20 m/s. The elevator's power is 30, after 0.07 s."""
    a = np.array([[-4, -120, 0, 30], [1, -15, 0, -own_lift], [1, 0, 0, 0], [-1.2, 0, -7, -14]])
    time = np.arange(2500) / 50
    inputs = np.c_[noise(50, (0.05, 3), 0.015, seed), 0.1 * np.sign(np.sin(time))]
    b = np.c_[a[:, 1], [0, 0, 0, 7]]
    states = signal.lsim((a, b, np.eye(4), np.zeros((4, 2))), inputs, time)[1]
    rate, _, pitch, surface = states.T
    turning, heaving, _, moving = a @ states.T + b @ inputs.T
    normal = works * (20 * (heaving - rate) - offset * turning)
    more = {"normal_acceleration": normal + noise(50, (1, 24), vibration, seed + 1)}
    command = surface + moving / 14
    rate = rate + noise(50, (1, 24), 0.005, seed + 2)
    elevator = (command + np.roll(command, 1)) / 2
    return flight_at(50, pitch, rate, elevator, axis="pitch", more=more)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "sensor", [{}, {"own_lift": 0.4}, {"offset": 0.15}, {"offset": -0.15}, {"vibration": 1.0}]
)
def test_an_accelerometer_gives_the_elevators_power_in_gusts(sensor, seed):
    found = assess(pitch_in_gusts(seed, **sensor), servo=1 / 14)
    assert not found.unusable
    assert found.model.effectiveness == pytest.approx(30, rel=0.15)
    assert abs(found.model.effectiveness - 30) < 2 * found.model.std["elevator"] < 6


def test_an_accelerometer_that_only_vibrates_changes_nothing():
    flight = pitch_in_gusts(0, works=False)
    assert assess(flight).model.fit == assess(replace(flight, more={})).model.fit


def test_one_turn_in_a_pitch_flight_does_not_spoil_its_validation():
    burst = np.exp(-((np.arange(1500) / 50 - 8) ** 2))
    turn = {"p": 2 * burst + 0.01 * COLUMNS["p"], "r": 0.5 * burst + 0.01 * COLUMNS["r"]}
    found = assess(axis_of(COLUMNS | turn, "pitch", without=("alpha",)))
    assert found.validation.explained > 0.95


def test_a_vane_that_agrees_only_with_the_airspeed_is_fitted_without_it_too():
    speed = 20 + 4 * np.sin(np.arange(1500) / 60)
    alpha = COLUMNS["alpha"] - 0.02 * (speed - 20)
    found = assess(axis_of(COLUMNS | {"alpha": alpha, "airspeed": speed}, "pitch"))
    assert found.model.effectiveness == pytest.approx(PITCH["elevator"], rel=0.25)


@pytest.mark.parametrize("seed", range(4))
def test_pitch_under_feedback_alone_is_refused(seed):
    a = np.array([[-5, -80, 0, 30], [1, -6, 0, 0], [1, 0, 0, 0], [-3, 0, -15, -25]])
    gust = noise(40, (0.05, 2), 0.02, seed)
    system = a, a[:, [1]], np.eye(4), np.zeros((4, 1))
    rate, _, pitch, _ = signal.lsim(system, gust, np.arange(2000) / 50)[1].T
    rate, pitch = rate + noise(40, (1, 24), 0.005, seed + 9), pitch + noise(40, (1, 24), 0.001, 20)
    elevator = np.roll(-0.12 * rate - 0.6 * pitch, 1) + noise(40, (0.1, 1), 0.0005, seed + 30)
    assert assess(flight_at(50, pitch, rate, elevator, axis="pitch")).unusable


def test_an_unstable_fit_is_simulated_as_it_is():
    stick, rate = noise(20, (0.2, 2), 0.1, 0), np.zeros(1000)
    aileron = np.zeros(1000)
    for k in range(1, 1000):  # an aircraft with a damping of +3, held by feedback
        aileron[k] = stick[k] - 0.8 * rate[k - 1]
        rate[k] = rate[k - 1] + 0.02 * (3 * rate[k - 1] + 10 * aileron[k])
    found = assess(
        flight_at(50, np.cumsum(rate) / 50, rate + noise(20, (5, 20), 0.002, 1), aileron)
    )
    assert found.model.damping > 0
    assert found.unusable
    assert found.validation.explained < 0


def test_a_mode_that_is_not_there_is_not_reported():
    flight = fly(Sortie(-2.0, 6.0, gust=0.0, seconds=15.0))
    found = assess(replace(flight, axis="yaw", more={}))
    assert found.model.modes == {"dutch_roll_frequency": None, "dutch_roll_damping": None}


@pytest.mark.parametrize("seed", [0, 1])
def test_a_surface_at_10_hz_beside_a_faster_gyro_is_right_or_refused(seed):
    flight = fly(Sortie(gust=0.3, pilot="pid", manoeuvre="steps", seconds=30.0, seed=seed))
    held = np.roll(np.repeat(flight.aileron[1::5], 5), 1)
    found = assess(replace(flight, aileron=held, more={}, rates={"aileron": 10.0}))
    assert found.parts[-1].step == 0.1
    assert found.unusable or found.model.steady_rate == pytest.approx(5.0, rel=0.25)


@pytest.mark.parametrize("name", ["roll", "pitch", "yaw"])
@pytest.mark.parametrize("fault", ["noise", "huge", "still", "holes"])
def test_nonsense_gets_a_report_and_no_traceback(name, fault):
    rng, columns = np.random.default_rng(0), {k: x[50:350] for k, x in COLUMNS.items()}
    for key in [*columns][1:]:
        size = {"huge": 1e4, "still": float(key in ("aileron", "elevator", "rudder"))}.get(fault, 1)
        columns[key] = size * np.cumsum(rng.normal(size=300)) / 50
    columns["airspeed"] = np.where(
        rng.random(300) < 0.1 * (fault == "holes"), np.nan, 20 + rng.random(300)
    )
    report = axis_report(assess(axis_of(columns, name)))
    assert not report["usable"]
    assert json.dumps(report, allow_nan=False) and details(report)


def test_least_squares_says_that_it_is_for_roll():
    with pytest.raises(InputError, match="for roll alone"):
        identify(axis_of(COLUMNS, "pitch"))
