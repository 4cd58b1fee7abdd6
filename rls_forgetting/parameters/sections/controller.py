"""The controller's settings."""

import math

from rls_forgetting.errors import InputError
from rls_forgetting.parameters.section import flag, number, text
from rls_forgetting.parameters.sections.shared import Guesses

DESIGNS = ("cancel", "follow", "pid")


class ControllerSettings(Guesses):
    """The parameters of `controller_node`."""

    design = text("cancel", "The control law.", choices=DESIGNS, live=True)
    kp = number(1.5, "Kp of the reference model, in 1/s².", low=0.0, high=1e6, live=True)
    kd = number(1.3, "Kd of the reference model, in 1/s.", low=0.0, high=1e6, live=True)
    phase_margin = number(
        0.0,
        "`follow`: the least phase margin in degrees; 0 keeps the highest gains, at about 35.",
        low=0.0,
        high=65.0,
        live=True,
    )
    adaptive = flag(
        True,
        "Fly on the estimate. False is plain PD under `cancel`, and the guesses under `follow`.",
        live=True,
    )
    blend_time = number(
        1.0,
        "Seconds over which a switch of `adaptive` takes effect.",
        low=1e-3,
        high=60.0,
        live=True,
    )
    min_effectiveness = number(
        None,
        "An estimated L is kept at least this far from 0. Until set it is 0.1 under `cancel`, "
        "and otherwise a twentieth of `effectiveness`.",
        low=1e-9,
        live=True,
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

    wrap = flag(
        False,
        "For a vehicle: turn the short way, refuse a reference beyond ±π, and follow a clock "
        "that steps back.",
        live=True,
    )
    supervise = flag(True, "Give up on an opposite sign, divergence or oscillation.", live=True)

    def complete(self) -> None:
        self.complete_guesses()
        if self.probe and self.design != "follow":
            raise InputError(f"probe: needs design: follow, not {self.design}")
        if abs(self.effectiveness) < 1e-9 and (self.effectiveness or not self.probe):
            raise InputError("effectiveness: must not be 0; give L, with its sign")
        if self["min_effectiveness"] is None:
            share = max(0.05 * abs(self.effectiveness), 1e-9)
            self.min_effectiveness = 0.1 if self.design == "cancel" else share
        if self.wrap and abs(self.reference_amplitude) > math.pi:
            raise InputError("reference.amplitude: is beyond ±π; give radians")
