"""Settings and checks that several nodes have."""

from collections.abc import Sequence

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.errors import InputError
from rls_forgetting.parameters.section import Section, flag, number, text


class Calibrated(Section):
    """For a node that reads a raw aileron."""

    aileron_offset = number(0.0, "aileron = (raw − offset)·scale.")
    aileron_scale = number(1.0, "aileron = (raw − offset)·scale.")


class Source(Section):
    """For a node that sends `state` and waits for its listeners."""

    wait_for_estimator = number(
        10.0, "In real time, seconds to wait for the estimator before starting without it.", low=0.0
    )
    wait_for_recorder = flag(
        False, "Start only when the recorder listens, and end only when it has everything."
    )


def check_terms(terms: Sequence[str], **vectors: Sequence[float]) -> None:
    """Refuse terms that are none or repeated, and vectors without one value a term."""
    if not terms or len(set(terms)) < len(terms):
        raise InputError(f"terms: must name at least one term, and each once, not {list(terms)}")
    for name, vector in vectors.items():
        if len(vector) != len(terms):
            raise InputError(
                f"{name}: has {len(vector)} values for {len(terms)} terms; "
                f"give one for each of {', '.join(terms)}"
            )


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
        None, "A guess of the damping in 1/s. Until set it is −0.5/`delay`.", live=True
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
            self.damping = -0.5 / (self.delay or USUAL_LAG)
