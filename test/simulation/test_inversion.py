import numpy as np
import pytest

from rls_forgetting.aircraft.axes import ROLL
from rls_forgetting.parameters.config import load_config
from rls_forgetting.parameters.tables import CONTROLLER
from rls_forgetting.simulation.comparison import compare, peak_sensitivity
from rls_forgetting.simulation.inversion import Inversion, LinearAxis, Tuning, sensitivity, tune
from rls_forgetting.simulation.plant import Plant

STEADY = ["plant.airspeed.low=0", "plant.airspeed.high=0", "plant.damage.time=1e3"]
TRAINER = LinearAxis(-8.0, 0.04, 0.03, 0.01)


@pytest.mark.parametrize(
    "axis", [TRAINER, LinearAxis(0.7, 0, 0, 0.01), LinearAxis(-2, 0.2, 0.1, 0.05)]
)
@pytest.mark.parametrize("peak", [1.5, 2.1])
def test_it_is_tuned_up_to_the_peak_sensitivity_and_not_past_it(axis, peak):
    response, stable = sensitivity(tune(axis, peak, 0.3), axis)
    assert stable and 0.97 * peak < np.abs(response).max() < 1.01 * peak


def test_too_much_gain_is_known_to_be_unstable():
    assert not sensitivity(Tuning(27.0, 60.0, 6.0), TRAINER)[1]


def test_the_flown_loop_has_the_peak_sensitivity_of_follow():
    calm = ["plant.gust.rms=0", "plant.noise.roll=0", "plant.noise.rate=0"]
    config = load_config("rough_air", STEADY + calm)
    plant = Plant(config.plant)
    peak = peak_sensitivity(config, ROLL, plant)
    known = CONTROLLER.resolve({"effectiveness": 40, "damping": -8})
    controller, sums = Inversion(known, config.plant, tune(TRAINER, peak, 0.3)), []
    command = 0.0
    for k in range(1000):  # an impulse is added at the servo, unknown to the controller
        command = controller.command(plant.state._replace(aileron=command))
        sums.append(command + 1e-3 * (k == 0))
        plant.step(sums[-1])
    assert np.abs(np.fft.rfft(sums)).max() / 1e-3 == pytest.approx(peak, rel=0.02)


def test_after_damage_it_beats_the_pid_that_knows_as_much():
    config = load_config("rough_air", ["plant.duration=20", "plant.damage.time=5"])
    found = compare(config, names=("fixed_pid", "fixed_indi", "indi", "told_pid"))
    pid, fixed, oracle = (
        found.ratios(name, ROLL)[0] for name in ("fixed_pid", "fixed_indi", "indi")
    )
    assert oracle < 0.8 and 1.0 < fixed < 0.85 * pid
