"""The plant's settings."""

import math
import warnings
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.terms import TERMS, WING_ROCK
from rls_forgetting.errors import InputError
from rls_forgetting.parameters.section import flag, names, number, numbers, text, whole
from rls_forgetting.parameters.sections.shared import Source, check_terms

# Each is a module of simulation/models, with the beginnings of the settings that it alone reads.
MODELS = {
    "wing_rock": (
        *("terms", "theta", "effectiveness", "initial.", "change.", "gust."),
        *("upset.", "dutch_roll", "short_period"),
    ),
    "jsbsim": ("aircraft", "altitude", "turbulence"),
}
_PROFILES = (
    *("airspeed.profile", "upset.share", "upset.damping", "upset.trim"),
    *("attitude.error", "pitot.scale"),
)


def profile_at(profile: Sequence[float], time: float, usual: float) -> float:
    """Return the value of a profile: pairs of seconds and a value, joined by straight lines.

    The ends are held, a repeated time makes a jump, and an empty profile is `usual`.

    >>> [profile_at([10, 0, 20, 1, 20, 5], time, 0.0) for time in (0, 15, 20)]
    [0, 0.5, 5]
    """
    if not profile:
        return usual
    after = 2 * bisect_right(profile[::2], time)
    if not 0 < after < len(profile):
        return profile[after - 1 if after else 1]
    start, first, end, last = profile[after - 2 : after + 2]
    return first + (last - first) * (time - start) / (end - start)


class PlantSettings(Source):
    """The parameters of `plant_node`."""

    model = text("wing_rock", "The aircraft's dynamics.", choices=tuple(MODELS))
    aircraft = text("c172p", "Under `jsbsim`: one of its aircraft, or the path of an XML file.")
    altitude = number(1200.0, "Under `jsbsim`: metres at the start.", low=50.0, high=25e3)
    turbulence = whole(
        0,
        "Under `jsbsim`: MIL-F-8785C's severity; 0 is calm, 3 light, 6 severe.",
        low=0,
        high=7,
        live=True,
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
    servo_backlash = number(0.0, "Slop in each linkage, each way.", name="servo.backlash", low=0.0)
    servo_frame_hz = number(
        0.0, "PWM frames a second; 0 takes every command.", name="servo.frame_hz", low=0.0, high=1e5
    )
    servo_resolution = number(
        0.0, "Commands are rounded to this; 0 is not.", name="servo.resolution", low=0.0
    )
    servo_dead_band = number(
        0.0, "A deflection within this of 0 has no effect.", name="servo.dead_band", low=0.0
    )
    servo_negative_share = number(
        1.0,
        "A negative deflection's effect over a positive one's.",
        name="servo.negative_share",
        low=0.0,
    )
    gust_rms = number(
        0.0, "RMS of the rolling gust, in rad/s.", name="gust.rms", low=0.0, live=True
    )
    gust_time = number(0.3, "Its time constant, in seconds.", name="gust.time", low=1e-3, live=True)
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
    airspeed_profile = numbers(
        (), "Profile of the airspeed, in m/s, in place of the sine.", name="airspeed.profile"
    )
    damage_time = number(
        0.0, "Seconds at which the damage comes.", name="damage.time", low=0.0, live=True
    )
    damage_surfaces = names(
        ("aileron",),
        "The surfaces that it strikes.",
        name="damage.surfaces",
        choices=tuple(axis.surface for axis in AXES.values()),
        live=True,
    )
    damage_share = number(
        1.0,
        "The share of its effect that a surface keeps; below 0 reverses.",
        name="damage.share",
        live=True,
    )
    damage_trim = number(
        0.0, "A deflection added to it, in units of command.", name="damage.trim", live=True
    )
    damage_stuck = flag(False, "The surface stays where it was.", name="damage.stuck", live=True)
    upset_share = numbers((), "Profile of a factor on L, as in a stall.", name="upset.share")
    upset_damping = numbers((), "Profile of a factor on the damping.", name="upset.damping")
    upset_trim = numbers((), "Profile of a moment, in units of command.", name="upset.trim")
    dutch_roll = numbers((), "[Lβ, Lr, Nβ, Nr, Nδ, Yβ], which add sideslip and yaw.")
    short_period = numbers((), "[Mα, Zα], with which the one axis moves as pitch does.")
    structure_hz = number(
        0.0, "Frequency of a structural mode; 0 is none.", name="structure.hz", low=0.0, high=1e4
    )
    structure_damping = number(
        0.02, "Its damping ratio.", name="structure.damping", low=0.0, high=10.0
    )
    structure_share = number(
        0.2, "Its acceleration at the gyro, as a share of the surface's.", name="structure.share"
    )
    gyro_filter_hz = number(
        0.0,
        "Corner of the gyro's two-pole low-pass; 0 is none.",
        name="gyro.filter_hz",
        low=0.0,
        high=1e4,
    )
    vibration_amplitude = number(
        0.0, "Of a tone on each gyro, in rad/s.", name="vibration.amplitude", low=0.0
    )
    vibration_hz = number(
        100.0, "Its frequency, which wanders by 13%.", name="vibration.hz", low=0.0, high=1e4
    )
    attitude_error = numbers(
        (), "Profile of an error in the measured roll and pitch, in rad.", name="attitude.error"
    )
    attitude_wrap = flag(False, "Measure roll within ±π, as a vehicle does.", name="attitude.wrap")
    pitot_scale = numbers((), "Profile of a factor on the measured airspeed.", name="pitot.scale")
    pitot_frozen = numbers(
        (), "Pairs of seconds between which the airspeed's reading holds.", name="pitot.frozen"
    )
    link_jitter = number(
        0.0,
        "Mean of a random further delay of commands, in seconds.",
        name="link.jitter",
        low=0.0,
        high=10.0,
    )
    link_loss = number(
        0.0, "The share of states lost at random.", name="link.loss", low=0.0, high=1.0
    )
    link_gap = number(0.0, "Seconds for which every state is lost.", name="link.gap", low=0.0)
    link_start = number(0.0, "Seconds at which the first gap begins.", name="link.start", low=0.0)
    link_period = number(
        0.0, "Seconds from one gap's start to the next; 0 is one gap.", name="link.period", low=0.0
    )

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
        if profile := self.airspeed_profile:
            return profile_at(profile, time, reference)
        low, high = self.airspeed_low or reference, self.airspeed_high or reference
        swing = math.sin(math.tau * time / self.airspeed_period)
        return 0.5 * (low + high) + 0.5 * (high - low) * swing

    def unread(self) -> list[str]:
        """Return the settings that only another model reads."""
        others = tuple(start for name in MODELS if name != self.model for start in MODELS[name])
        return [name for name in self.declared if name.startswith(others)]

    def complete(self) -> None:
        if unread := [name for name in self.unread() if self[name] != self.declared[name].default]:
            warnings.warn(
                f"plant.model is {self.model}, which ignores {', '.join(unread)}", stacklevel=1
            )
        self._check_hazards()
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

    def _check_hazards(self) -> None:
        for name in (*_PROFILES, "pitot.frozen"):
            times = self[name][::2] if name in _PROFILES else self[name]
            if len(self[name]) % 2 or any(later < earlier for earlier, later in pairwise(times)):
                pair = "seconds and a value" if name in _PROFILES else "a start and an end"
                raise InputError(f"{name}: must be pairs of {pair}, in order of time")
        for name, count in (("dutch_roll", 6), ("short_period", 2)):
            if len(self[name]) not in (0, count):
                raise InputError(f"{name}: needs {count} values: {self.declared[name].meaning}")
        if self.upset_damping and "rate" not in self.terms:
            raise InputError("upset.damping: needs rate among the terms")
        if 0.0 < self.link_period <= self.link_gap:
            raise InputError(f"link.gap: must be shorter than link.period = {self.link_period:g}")
        if 0.0 < self.structure_hz < 0.01:
            raise InputError("structure.hz: must be 0 or at least 0.01")

    def _check_airspeed(self) -> None:
        reference = self.airspeed_reference
        needing = ["airspeed.low", "airspeed.high", "airspeed.profile"]
        if self.model == "wing_rock":
            needing += ["pitot.scale", "pitot.frozen", "dutch_roll"]
        for name in needing:
            if self[name] and not reference:
                raise InputError(f"airspeed.reference: is needed with {name}")
        if min(self.airspeed_profile[1::2], default=1.0) < 0.1:
            raise InputError("airspeed.profile: each airspeed must be at least 0.1 m/s")
        low, high = self.airspeed_low or reference, self.airspeed_high or reference
        if low > high:
            raise InputError(f"airspeed.low: {low:g} is above airspeed.high, which is {high:g}")
