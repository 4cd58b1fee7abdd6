"""The simulated controllers, against real logs and against their own linear form."""

from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from tuned_flights import ARDUPLANE, PX4_DEFAULTS, Airframe, controller_of, fly, steps

from rls_forgetting.errors import InputError
from rls_forgetting.gains.arduplane import ArduPlane
from rls_forgetting.gains.px4 import PX4
from rls_forgetting.logs.flight import load_flights

PLACES = [folder / "shared" / "cases" for folder in Path(__file__).resolve().parents[3:]]
CASES = next((place for place in PLACES if place.is_dir()), None)
SHAPED = ARDUPLANE | {"RLL2SRV_ACCEL": 500, "RLL_ANGLE_P": 0}


def batch(controller):
    return {role: np.full(1, value) for role, value in controller.current.items()}


@pytest.mark.skipif(CASES is None, reason="the autopilots' logs are not in ../shared/cases")
@pytest.mark.parametrize(
    ("name", "axes", "tolerance"),
    [
        ("arduplane_default_stock.bin", ("roll", "pitch"), 0.04),
        ("arduplane_doublets.bin", ("roll",), 0.04),  # with D, at 100 Hz
        (
            "px4_default_heavy.ulg",
            ("roll", "pitch"),
            0.09,
        ),  # one step of its loop in five is logged
    ],
)
def test_the_law_gives_a_real_logs_own_outputs(name, axes, tolerance):
    for axis, flight in load_flights(CASES / name, axes=axes).items():
        more, period = flight.more, np.median(np.diff(flight.times))
        controller = controller_of(flight.parameters, axis)
        if "eas2tas" in more:
            controller.eas2tas = float(np.nanmedian(more["eas2tas"]))
        flown = np.isfinite(more[f"{axis}_demand"] + more["airspeed"]) & (flight.times > 10)
        first = flown.argmax()
        rows = slice(first, first + ((~flown[first:]).argmax() or len(flown)))
        law = controller.start(batch(controller), period)

        demand = law.rate_demand(more[f"{axis}_demand"][rows], flight.roll[rows])
        if (logged := more.get(f"{axis}_rate_demand")) is not None:
            level = np.abs(more["roll"][rows]) < 0.05
            misses = np.abs(demand - logged[rows])[level]
            assert np.median(misses) < 0.02 * logged[rows][level].std()
            demand = logged[rows]

        inputs = zip(demand, flight.rate[rows], more["airspeed"][rows], strict=True)
        ours = np.array([law.output(*each)[0] for each in inputs])
        surface = "aileron" if axis == "roll" else "elevator"
        theirs = more.get(f"{surface}_demand", more[surface])[rows][1:]
        # The integrator's start is unknown, and the log is slower than the loop.
        band = signal.butter(1, [0.2, 3], "band", fs=1 / period)
        ours, theirs = signal.filtfilt(*band, [(ours[1:] + ours[:-1]) / 2, theirs])[:, 200:-200]
        assert np.std(ours - theirs) < tolerance * np.std(theirs)
        assert np.polyfit(ours, theirs, 1)[0] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    "parameters",
    [
        ARDUPLANE | {"RLL_RATE_D": 0.01, "RLL_RATE_FLTE": 9, "RLL_RATE_D_FF": 0.02},
        SHAPED | {"RLL_ANGLE_P": 3, "RLL_RATE_D_FF": 0.02},
        PX4_DEFAULTS | {"FW_RR_D": 0.01},
        PX4_DEFAULTS | {"FW_RR_FF": -0.02, "FW_USE_AIRSPD": 0},
    ],
)
def test_the_linear_law_is_the_simulated_one_for_small_motions(parameters):
    controller, omega = controller_of(parameters, "roll"), 4 * np.pi
    law = controller.start(batch(controller), controller.period)
    phasor = 1e-3 * np.exp(1j * omega * np.arange(0, 4, controller.period))
    outputs = [law.output(law.rate_demand(0.0, z.real), 2 * z.imag, 25.0)[0] for z in phasor]
    half = len(phasor) // 2
    measured = 2 * np.mean(outputs[half:] / phasor[half:])
    rate, angle = controller.feedback(controller.current, 25.0, np.array([omega]))
    assert measured == pytest.approx(-(angle[0] - 2j * rate[0]), rel=1e-3)


def test_the_slew_limiter_ignores_steps_and_cuts_an_oscillation():
    demand = steps("roll", 8)
    assert not fly(Airframe(), ARDUPLANE | {"RLL_RATE_P": 0.2}, "roll", demand)[3]
    assert fly(Airframe(), ARDUPLANE | {"RLL_RATE_P": 1.2}, "roll", demand)[3]


def test_the_shaper_keeps_to_its_acceleration_and_reaches_the_demand():
    controller = ArduPlane(SHAPED | {"RLL2SRV_TCONST": 0.2, "RLL2SRV_ACCEL": 200}, "roll")
    law, angles = controller.start(batch(controller), 0.02), []
    for _ in range(200):
        law.rate_demand(1.0, 0.0)
        angles.append(law.shaped_angle[0])
    assert np.degrees(np.abs(np.diff(angles, 2)).max()) / 0.02**2 == pytest.approx(200, rel=0.01)
    assert max(angles) == pytest.approx(1, abs=0.01)


def test_px4s_integrator_runs_on_while_the_surface_is_at_its_stop():
    controller = PX4(PX4_DEFAULTS | {"FW_RR_FF": 5}, "roll")
    law = controller.start(batch(controller), 0.01)
    assert [law.output(1.0, 0.0, 17.0)[0] for _ in range(100)] == [1.0] * 100
    assert law.output(0.0, 0.0, 17.0)[0] == pytest.approx(0.098, abs=0.001)


def test_older_names_of_the_airspeeds_are_read():
    older = {name: value for name, value in ARDUPLANE.items() if "AIRSPEED" not in name}
    older |= {"ARSPD_FBW_MIN": 9, "ARSPD_FBW_MAX": 22, "TRIM_ARSPD_CM": 1200}
    assert ArduPlane(older, "roll").airspeeds == (9, 12, 22)
    assert PX4(PX4_DEFAULTS | {"FW_ARSP_MODE": 1}, "roll").scaler(25.0) == 1


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        (ARDUPLANE | {"RLL_RATE_BOOST": 1}, "RLL_RATE_BOOST, which is not known"),
        ({"RLL2SRV_TCONST": 0.5, "RLL2SRV_P": 1}, "RLL2SRV_P, which is not known"),
        ({k: v for k, v in PX4_DEFAULTS.items() if k != "FW_RR_D"}, "FW_RR_D is missing.*1.14"),
        (ARDUPLANE | {"SCALING_SPEED": 0}, "SCALING_SPEED is 0"),
    ],
)
def test_an_unknown_controller_is_refused(parameters, cause):
    with pytest.raises(InputError, match=cause):
        controller_of(parameters, "roll")
