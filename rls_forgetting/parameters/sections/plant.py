"""The plant's settings."""

import math
import warnings
from itertools import pairwise

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.terms import TERMS, WING_ROCK
from rls_forgetting.errors import InputError
from rls_forgetting.parameters.section import flag, names, number, numbers, text, whole
from rls_forgetting.parameters.sections.shared import Source, check_terms

# Each is a module of simulation/models, with the beginnings of the settings that it alone reads.
MODELS = {
    "wing_rock": ("terms", "theta", "effectiveness", "initial.", "change.", "gust."),
    "jsbsim": ("aircraft", "altitude", "turbulence"),
}


class PlantSettings(Source):
    """The parameters of `plant_node`."""

    model = text("wing_rock", "The aircraft's dynamics.", choices=tuple(MODELS))
    aircraft = text("c172p", "Under `jsbsim`: one of its aircraft, or the path of an XML file.")
    altitude = number(1200.0, "Under `jsbsim`: metres at the start.", low=50.0, high=25e3)
    turbulence = whole(
        0, "Under `jsbsim`: MIL-F-8785C's severity; 0 is calm, 3 light, 6 severe.", low=0, high=7
    )
    duration = number(100.0, "Seconds to fly; 0 is for ever.", low=0.0)
    seed = whole(0, "Seed of the noise and the gusts.", low=0, high=1e15)
    lockstep = flag(False, "Step when the command comes, not by the clock.")
    axes = names(
        (),
        "The axes whose commands the node waits for. Empty is those of its parameter file.",
        choices=tuple(AXES),
    )
    rate_hz = number(100.0, "States a second.", low=1.0, high=1e5)
    terms = names(WING_ROCK, "The terms of φ, in order.", choices=tuple(TERMS))
    theta = numbers(
        (0.8, 0.2314, 0.6918, -0.6245, 0.0095, 0.0214), "The true θ at the start, one value a term."
    )
    effectiveness = number(1.0, "L, unless `aileron` is among the terms.")
    aileron_limit = number(1e9, "Each surface's travel each way.", low=0.0)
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
    noise_roll = number(0.0, "Standard deviation on each angle.", name="noise.roll", low=0.0)
    noise_rate = number(0.0, "Standard deviation on each rate.", name="noise.rate", low=0.0)
    noise_acceleration = number(
        0.0, "Standard deviation on the measured acceleration.", name="noise.acceleration", low=0.0
    )
    noise_airspeed = number(
        0.0, "Standard deviation on the measured airspeed.", name="noise.airspeed", low=0.0
    )
    measure_airspeed = flag(True, "Put the airspeed into `state`, where the plant has one.")
    measure_flow_angles = flag(True, "Put `alpha` and `beta` into `state`, where it has them.")
    measure_acceleration = flag(True, "Put the roll acceleration into `state`.")
    divergence_limit = number(100.0, "A roll or rate beyond this ends the run as lost.", low=1e-9)
    servo_delay = number(
        0.0, "Dead time before each servo, in seconds.", name="servo.delay", low=0.0, high=10.0
    )
    servo_lag = number(
        0.0, "Time constant of each servo, in seconds.", name="servo.lag", low=0.0, high=10.0
    )
    servo_rate_limit = number(
        0.0, "A surface's greatest travel a second; 0 is none.", name="servo.rate_limit", low=0.0
    )
    gust_rms = number(0.0, "RMS of the rolling gust, in rad/s.", name="gust.rms", low=0.0)
    gust_time = number(0.3, "Its time constant, in seconds.", name="gust.time", low=1e-3)
    airspeed_reference = number(
        0.0,
        "The airspeed at which θ holds, in m/s. 0 is none, or under `jsbsim` one that trims.",
        name="airspeed.reference",
        low=0.0,
        high=2000.0,
    )
    airspeed_low = number(
        0.0, "The least airspeed of a sine; 0 is the reference.", name="airspeed.low", low=0.0
    )
    airspeed_high = number(
        0.0, "Its greatest airspeed; 0 is the reference.", name="airspeed.high", low=0.0
    )
    airspeed_period = number(
        30.0, "Its period in seconds. It starts midway, rising.", name="airspeed.period", low=1e-3
    )
    damage_time = number(0.0, "Seconds at which the damage comes.", name="damage.time", low=0.0)
    damage_surfaces = names(
        ("aileron",),
        "The surfaces that it strikes.",
        name="damage.surfaces",
        choices=tuple(axis.surface for axis in AXES.values()),
    )
    damage_share = number(
        1.0, "The share of its effect that a surface keeps; below 0 reverses.", name="damage.share"
    )
    damage_trim = number(0.0, "A deflection added to it, in units of command.", name="damage.trim")
    damage_stuck = flag(False, "The surface stays where it was.", name="damage.stuck")

    @property
    def lag(self) -> float:
        """The whole lag from a command to its surface, in seconds."""
        return self.servo_delay + self.servo_lag

    def damages(self, surface: str) -> bool:
        """Return whether this surface comes to harm at `damage.time`."""
        harm = self.damage_share != 1.0 or self.damage_trim != 0.0 or self.damage_stuck
        return harm and surface in self.damage_surfaces

    def airspeed_at(self, time: float, reference: float) -> float:
        """Return the airspeed that the scenario asks for at this time."""
        low, high = self.airspeed_low or reference, self.airspeed_high or reference
        swing = math.sin(math.tau * time / self.airspeed_period)
        return 0.5 * (low + high) + 0.5 * (high - low) * swing

    def complete(self) -> None:
        self._warn_of_unread()
        self._check_airspeed()
        check_terms(self.terms, theta=self.theta)
        times, needed = self.change_times, len(self.terms)
        if any(later <= earlier for earlier, later in pairwise(times)):
            raise InputError(f"change.times: must increase, not {list(times)}")
        if len(self.change_theta) != len(times) * needed:
            raise InputError(
                f"change.theta: has {len(self.change_theta)} values; "
                f"give {needed} for each of the {len(times)} change.times"
            )

    def _warn_of_unread(self) -> None:
        others = tuple(start for name in MODELS if name != self.model for start in MODELS[name])
        changed = (name for name, each in self.declared.items() if self[name] != each.default)
        if unread := [name for name in changed if name.startswith(others)]:
            warnings.warn(
                f"plant.model is {self.model}, which ignores {', '.join(unread)}", stacklevel=1
            )

    def _check_airspeed(self) -> None:
        reference = self.airspeed_reference
        if not reference and (self.airspeed_low or self.airspeed_high):
            raise InputError("airspeed.reference: is needed with airspeed.low or airspeed.high")
        low, high = self.airspeed_low or reference, self.airspeed_high or reference
        if low > high:
            raise InputError(f"airspeed.low: {low:g} is above airspeed.high, which is {high:g}")
