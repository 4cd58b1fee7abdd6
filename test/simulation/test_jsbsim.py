import socket
import sys

import numpy as np
import pytest
from scipy.signal import lsim

from rls_forgetting.aircraft.axes import AXES, PITCH, ROLL
from rls_forgetting.errors import InputError
from rls_forgetting.parameters.tables import PLANT
from rls_forgetting.simulation.models.jsbsim import trim
from rls_forgetting.simulation.plant import Diverged, Plant

pytest.importorskip("jsbsim")


def a4(**changes):
    named = {name.replace("__", "."): value for name, value in changes.items()}
    return Plant(PLANT.resolve({"model": "jsbsim", "aircraft": "A4", **named}))


def flown(plant, commands):
    rows = []
    for command in commands:
        plant.step(*command)
        rows.append({"roll": plant.state.roll, "roll_rate": plant.state.rate, **plant.state.more})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def test_zero_commands_fly_level_and_nothing_is_printed(capfd):
    plant = a4()
    end = {name: values[-1] for name, values in flown(plant, np.zeros((3000, 3))).items()}
    assert end["roll"] == pytest.approx(0, abs=0.01)
    assert end["height"] == pytest.approx(1200, abs=3)
    assert end["airspeed"] == pytest.approx(plant.model.reference_airspeed, rel=0.002)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("index", range(3))
def test_a_doublet_follows_the_linear_model_behind_the_stated_dead_time(index):
    plant = a4(servo__delay=0.05)
    linear, axis = plant.model.linear, list(AXES.values())[index]
    commands = np.zeros((200, 3))
    commands[:50, index], commands[50:100, index] = 0.02, -0.02
    rate = flown(plant, commands)[axis.rate]
    system = (linear.a, linear.b, np.eye(8), np.zeros((8, 3)))
    late = np.vstack([np.zeros((5, 3)), commands])[:201]
    wanted = lsim(system, late, np.arange(201) / 100, interp=False)[1][1:]
    wanted = wanted[:, linear.states.index(axis.rate)]
    assert np.abs(rate - wanted).max() < 0.03 * np.abs(wanted).max()
    assert plant.truth(axis)[axis.surface] == linear.derivative(axis.rate, axis.surface)


def test_the_modes_agree_with_the_usual_approximations():
    linear = a4().model.linear
    modes, of = linear.modes(), linear.derivative
    stiffness = of("alpha", "alpha") * of("pitch_rate", "pitch_rate") - of("pitch_rate", "alpha")
    assert modes["short_period_frequency"] == pytest.approx(stiffness**0.5, rel=0.05)
    assert modes["roll_time_constant"] == pytest.approx(-1 / of("roll_rate", "roll_rate"), rel=0.1)
    assert modes["dutch_roll_frequency"] == pytest.approx(of("yaw_rate", "beta") ** 0.5, rel=0.2)


def test_damage_strikes_only_the_named_surfaces():
    def rates(plant):
        signals = flown(plant, [(0.02, 0.02, 0.0)] * 20)
        return np.array([signals["roll_rate"][-1], signals["pitch_rate"][-1]])

    whole, damaged = a4(), a4(damage__surfaces="elevator", damage__share=0.5)
    assert rates(damaged) / rates(whole) == pytest.approx([1.0, 0.5], abs=0.01)
    assert damaged.truth(PITCH)["elevator"] == 0.5 * whole.truth(PITCH)["elevator"]
    assert damaged.truth(ROLL) == whole.truth(ROLL)


@pytest.mark.parametrize("altitude", [200, 1200])
def test_turbulence_follows_the_seed_at_any_height(altitude):
    def rate(seed):
        plant = a4(turbulence=2, seed=seed, altitude=altitude)
        return flown(plant, np.zeros((300, 3)))["roll_rate"]

    assert rate(0).std() > 1e-3
    assert np.array_equal(rate(0), rate(0))
    assert not np.allclose(rate(0), rate(1), atol=1e-3)


def test_unmeasured_signals_are_left_out():
    more = a4(measure_flow_angles=False, measure_airspeed=False).state.more
    assert set(more) == {"pitch", "pitch_rate", "elevator", "yaw", "yaw_rate", "rudder", "height"}


def test_the_ground_ends_the_flight():
    with pytest.raises(Diverged, match="reached the ground"):
        flown(a4(altitude=200), [(0, 0.3, 0)] * 3000)


def test_no_socket_or_file_that_an_aircraft_declares_is_opened(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        with socket.create_server(("127.0.0.1", 0)) as spare:
            free = spare.getsockname()[1]
        declared = (
            f'<output name="127.0.0.1" type="SOCKET" port="{listener.getsockname()[1]}" rate="9"/>'
            f'<output name="{tmp_path}/log.csv" type="CSV" rate="9"/><input port="{free}"/>'
        )
        text = trim.find_aircraft("A4").read_text()
        (tmp_path / "own.xml").write_text(text.replace("</fdm_config>", declared + "</fdm_config>"))
        plant = a4(aircraft=str(tmp_path / "own.xml"))
        flown(plant, np.zeros((50, 3)))
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
        socket.create_server(("127.0.0.1", free)).close()
    assert [file.name for file in tmp_path.iterdir()] == ["own.xml"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"aircraft": "c172"}, "did you mean 'c172"),
        ({"aircraft": "SGS"}, "has no engine"),
        ({"airspeed__reference": 10}, "A4 does not trim .* at 10 m/s there is no balance"),
        ({"aircraft": __file__}, "cannot read"),
    ],
)
def test_an_aircraft_that_cannot_fly_is_refused_with_the_reason(changes, message):
    with pytest.raises(InputError, match=message):
        a4(**changes)


def test_a_trim_that_never_ends_is_stopped(monkeypatch):
    monkeypatch.setattr(trim, "TRIM_BUDGET", 0.5)
    with pytest.raises(InputError, match=r"c310 does not trim .* was stopped"):
        a4(aircraft="c310", airspeed__reference=74.5)


def test_an_aircraft_that_is_too_slow_to_linearise_flies_without_a_truth(monkeypatch):
    monkeypatch.setattr(trim, "LINEAR_BUDGET", 0.01)
    with pytest.warns(UserWarning, match="no linear model"):
        plant = a4(aircraft="c182")
    assert np.isnan(plant.truth()["aileron"])
    assert flown(plant, [(0.1, 0, 0)] * 20)["roll_rate"][-1] > 0.02


def test_a_missing_package_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "jsbsim", None)
    with pytest.raises(InputError, match="pip install jsbsim"):
        a4()


def test_settings_of_another_model_are_not_ignored_in_silence():
    with pytest.warns(UserWarning, match="wing_rock, which ignores turbulence"):
        PLANT.resolve({"turbulence": 2})
    with pytest.raises(InputError, match="has no elevator"):
        Plant(PLANT.resolve({"damage.surfaces": "elevator"}))
