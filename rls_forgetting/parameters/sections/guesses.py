"""What an estimator and its controller are both told of the aircraft."""

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.errors import InputError
from rls_forgetting.parameters.section import Section, flag, number, text

USUAL_LAG = 0.1
LEAST_LAG = 0.005


class Guesses(Section):
    """Give both nodes the same."""

    axis = text("roll", "The axis. Nodes named for another default to that.", choices=tuple(AXES))
    effectiveness = number(
        None,
        "L: rad/s² per unit of command, with its sign. Where L is learned, a guess within a "
        "factor of three. Until set it is 1, or with `probe` 0, for unknown.",
        live=True,
    )
    damping = number(
        None, "A guess of the damping in 1/s. Until set it is −0.25/`delay`.", live=True
    )
    delay = number(
        None,
        "The whole lag in seconds: dead time plus the servo's time constant. Until set it is "
        f"{USUAL_LAG}, or with `probe` 0, for unknown. `plain` and `cancel` ignore it.",
        low=0.0,
        high=2.0,
        live=True,
    )
    reference_airspeed = number(
        0.0,
        "The airspeed in m/s at which the model holds; 0 scales nothing with airspeed.",
        low=0.0,
        high=1e4,
    )
    probe = flag(False, "Find L, its sign and the lag by a probe at the first engagement.")

    def complete_guesses(self) -> None:
        """Fill in the guesses that were not given."""
        if self["effectiveness"] is None:
            self.effectiveness = 0.0 if self.probe else 1.0
        if self["delay"] is None:
            self.delay = 0.0 if self.probe else USUAL_LAG
        if self.delay < LEAST_LAG and (self.delay or not self.probe):
            raise InputError(f"delay: must be at least {LEAST_LAG} s; with probe, 0 is unknown")
        if self["damping"] is None:
            self.damping = -0.25 / (self.delay or USUAL_LAG)
