"""The controller's settings."""

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.errors import InputError
from rls_forgetting.parameters.section import Section, flag, number, text


class ControllerSettings(Section):
    """The parameters of `controller_node`."""

    axis = text("roll", "The axis to control.", choices=tuple(AXES))
    kp = number(1.5, "Kp of the wanted response, in 1/s².", low=0.0, high=1e6, live=True)
    kd = number(1.3, "Kd of the wanted response, in 1/s.", low=0.0, high=1e6, live=True)
    adaptive = flag(True, "Cancel the estimated dynamics. False is plain PD.", live=True)
    blend_time = number(
        1.0,
        "Seconds over which a switch of `adaptive` takes effect.",
        low=1e-3,
        high=60.0,
        live=True,
    )
    effectiveness = number(
        1.0, "L, and not 0. Where L is estimated it still sets the sign, and serves PD.", live=True
    )
    min_effectiveness = number(
        0.1, "An estimated L is kept at least this far from 0.", low=1e-9, live=True
    )
    aileron_limit = number(100.0, "The largest command each way.", low=1e-9, live=True)
    aileron_rate_limit = number(
        0.0, "The largest change of command a second; 0 is none.", low=0.0, live=True
    )
    estimate_timeout = number(
        0.5, "Seconds after which an estimate is stale.", low=1e-3, high=3600.0, live=True
    )
    lockstep = flag(False, "Wait for the estimate with each state's stamp.")
    reference_amplitude = number(
        0.0,
        "Of the built-in square wave, which starts positive.",
        name="reference.amplitude",
        live=True,
    )
    reference_period = number(
        6.0, "Of the square wave, in seconds.", name="reference.period", low=1e-3, live=True
    )
    reference_until = number(
        0.0,
        "Seconds from the first state after which the square wave is 0; 0 is never.",
        name="reference.until",
        low=0.0,
        live=True,
    )

    def complete(self) -> None:
        if abs(self.effectiveness) < 1e-9:
            raise InputError("effectiveness: must not be 0; give L, with its sign")
