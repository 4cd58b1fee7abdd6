"""The plant's settings."""

from itertools import pairwise

from rls_forgetting.aircraft.terms import TERMS, WING_ROCK
from rls_forgetting.errors import InputError
from rls_forgetting.parameters.section import flag, names, number, numbers, whole
from rls_forgetting.parameters.sections.shared import Source, check_terms


class PlantSettings(Source):
    """The parameters of `plant_node`."""

    duration = number(100.0, "Seconds to fly; 0 is for ever.", low=0.0)
    seed = whole(0, "Seed of the noise.", low=0, high=1e15)
    lockstep = flag(False, "Step when the command comes, not by the clock.")
    rate_hz = number(100.0, "States a second.", low=1.0, high=1e5)
    terms = names(WING_ROCK, "The terms of φ, in order.", choices=tuple(TERMS))
    theta = numbers(
        (0.8, 0.2314, 0.6918, -0.6245, 0.0095, 0.0214), "The true θ at the start, one value a term."
    )
    effectiveness = number(1.0, "L, unless `aileron` is among the terms.")
    aileron_limit = number(1e9, "The surface's travel each way.", low=0.0)
    initial_roll = number(1.2, "Roll at the start.", name="initial.roll")
    initial_rate = number(1.0, "Roll rate at the start.", name="initial.rate")
    change_times = numbers((), "Seconds at which θ changes.", name="change.times", low=0.0)
    change_theta = numbers(
        (), "The whole θ after each change, one after another.", name="change.theta"
    )
    change_ramp = number(
        0.0, "Seconds each change takes; 0 is a jump.", name="change.ramp", low=0.0
    )
    noise_start = number(0.0, "Seconds at which the noise begins.", name="noise.start", low=0.0)
    noise_roll = number(0.0, "Standard deviation on the measured roll.", name="noise.roll", low=0.0)
    noise_rate = number(0.0, "Standard deviation on the measured rate.", name="noise.rate", low=0.0)
    noise_acceleration = number(
        0.0, "Standard deviation on the measured acceleration.", name="noise.acceleration", low=0.0
    )
    measure_acceleration = flag(True, "Put the roll acceleration into `state`.")
    divergence_limit = number(100.0, "A roll or rate beyond this ends the run as lost.", low=1e-9)

    def complete(self) -> None:
        check_terms(self.terms, theta=self.theta)
        times, needed = self.change_times, len(self.terms)
        if any(later <= earlier for earlier, later in pairwise(times)):
            raise InputError(f"change.times: must increase, not {list(times)}")
        if len(self.change_theta) != len(times) * needed:
            raise InputError(
                f"change.theta: has {len(self.change_theta)} values; "
                f"give {needed} for each of the {len(times)} change.times"
            )
