"""Between the aircraft and its controller: sensors with their noise and faults, and the link."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from scipy.linalg import expm

from rls_forgetting.aircraft.axes import Axis
from rls_forgetting.parameters.sections.plant import PlantSettings, profile_at
from rls_forgetting.simulation.models import Model, normals

# A motor's speed is never steady: the vibration's frequency swings by this share, with this period
# in seconds. Sampled, it then sweeps through the controller's band instead of aliasing to one tone.
WANDER, WANDER_PERIOD = 0.13, 19.0
BUTTERWORTH = math.sqrt(0.5)


class SecondOrder:
    """ẍ = ω²·(u − x) − 2ζω·ẋ in steps of dt, exact for an input u that is linear over each step."""

    def __init__(self, hz: float, damping: float, dt: float, start: float = 0.0) -> None:
        w = math.tau * hz
        system = np.zeros((4, 4))  # of x, ẋ, u, and u's change over the step
        system[0, 1], system[1, :3], system[2, 3] = 1.0, (-w * w, -2 * damping * w, w * w), 1 / dt
        self._rows = expm(system * dt)[:2].tolist()
        self.value, self.slope = start, 0.0

    def advance(self, first: float, last: float) -> None:
        """Take one step, over which u goes from `first` to `last`."""
        x, slope, change = self.value, self.slope, last - first
        self.value, self.slope = [
            a * x + b * slope + c * first + d * change for a, b, c, d in self._rows
        ]


class Sensors:
    """Turns the true signals into the measured ones, by the names of `Plant.exact`."""

    def __init__(
        self, settings: PlantSettings, model: Model, exact: dict[str, float], dt: float
    ) -> None:
        self._settings, self._model = settings, model
        self._noise = normals(settings.seed)
        self._more_noise = normals([settings.seed, 2])
        self._deviations = {
            **dict.fromkeys(("pitch", "yaw", "alpha", "beta"), settings.noise_roll),
            **dict.fromkeys(("pitch_rate", "yaw_rate"), settings.noise_rate),
            "airspeed": settings.noise_airspeed,
        }
        self._unmeasured = [] if settings.measure_airspeed else ["airspeed"]
        self._unmeasured += [] if settings.measure_flow_angles else ["alpha", "beta"]
        self._modes = {
            axis: SecondOrder(settings.structure_hz, settings.structure_damping, dt)
            for axis in model.axes
            if settings.structure_hz
        }
        self._filters = {
            axis.rate: SecondOrder(settings.gyro_filter_hz, BUTTERWORTH, dt, exact[axis.rate])
            for axis in model.axes
            if settings.gyro_filter_hz
        }
        self._unfiltered = {name: exact[name] for name in self._filters}
        self._pitot = exact.get("airspeed", 0.0)
        self._pitot_faults = bool(settings.pitot_scale or settings.pitot_frozen)
        self._wrap = settings.attitude_wrap
        self._distorted = bool(
            self._modes or self._filters or settings.vibration_amplitude or settings.attitude_error
        )

    def read(
        self,
        time: float,
        exact: dict[str, float],
        acceleration: float | None,
        surfaces: Sequence[float],
    ) -> tuple[float, float, float | None, dict[str, float]]:
        """Return roll, its rate and acceleration, and the other signals. Call it once a step."""
        settings, more = self._settings, exact.copy()
        if self._distorted:
            self._distort(time, more, surfaces)
        roll, rate = more.pop("roll"), more.pop("roll_rate")
        if time >= settings.noise_start:
            roll += settings.noise_roll * next(self._noise)
            rate += settings.noise_rate * next(self._noise)
            noise = settings.noise_acceleration * next(self._noise)
            acceleration = None if acceleration is None else acceleration + noise
            for name in more:
                if deviation := self._deviations.get(name):
                    more[name] += deviation * next(self._more_noise)
        if self._pitot_faults:
            frozen = settings.pitot_frozen
            if not any(a <= time < b for a, b in zip(frozen[::2], frozen[1::2], strict=True)):
                self._pitot = more["airspeed"] * profile_at(settings.pitot_scale, time, 1.0)
            more["airspeed"] = self._pitot
        for name in self._unmeasured:
            more.pop(name, None)
        return math.remainder(roll, math.tau) if self._wrap else roll, rate, acceleration, more

    def _distort(self, time: float, signals: dict[str, float], surfaces: Sequence[float]) -> None:
        """Add the structure's bending, the gyro's filter, vibration and the attitude's error."""
        settings, model = self._settings, self._model
        swing = WANDER * WANDER_PERIOD / math.tau * math.sin(math.tau * time / WANDER_PERIOD)
        phase = math.tau * settings.vibration_hz * (time + swing)
        error = profile_at(settings.attitude_error, time, 0.0)
        for index, (axis, surface) in enumerate(zip(model.axes, surfaces, strict=True)):
            if self._modes:
                mode, bend = self._modes[axis], self._steady_bend(axis, surface, signals)
                mode.advance(bend, bend)
                signals[axis.name] += mode.value
                signals[axis.rate] += mode.slope
            if gyro := self._filters.get(axis.rate):
                gyro.advance(self._unfiltered[axis.rate], signals[axis.rate])
                self._unfiltered[axis.rate], signals[axis.rate] = signals[axis.rate], gyro.value
            signals[axis.rate] += settings.vibration_amplitude * math.sin(phase + index)
            signals[axis.name] += error * axis.holds_angle

    def _steady_bend(self, axis: Axis, surface: float, signals: dict[str, float]) -> float:
        """Return the angle by which this deflection, if held, would bend the sensors' mount."""
        settings, reference = self._settings, self._model.reference_airspeed
        v = signals["airspeed"] / reference if reference else 1.0
        push = v * v * self._model.coefficients(axis)[axis.surface] * surface
        return settings.structure_share * push / (math.tau * settings.structure_hz) ** 2


class Link:
    """Loses states on their way to the controller, and delays its commands by varying times."""

    def __init__(self, settings: PlantSettings, surfaces: int) -> None:
        self._settings = settings
        self._random = np.random.default_rng([settings.seed, 3])
        self._under_way: deque[tuple[float, list[float]]] = deque()
        self._arrived = [0.0] * surfaces

    def delivers(self, time: float) -> bool:
        """Return whether the state of this time reaches the controller."""
        settings = self._settings
        if settings.link_loss and self._random.random() < settings.link_loss:
            return False
        since = time - settings.link_start + 1e-9
        return since < 0.0 or since % (settings.link_period or math.inf) >= settings.link_gap

    def send(self, time: float, commands: list[float]) -> None:
        """Start commands on their way. They keep their order, so a late one holds up the next."""
        late = self._random.exponential(self._settings.link_jitter)
        self._under_way.append((time + late, commands))

    def arrived(self, time: float) -> list[float]:
        """Return the newest commands that have arrived by this time."""
        while self._under_way and self._under_way[0][0] <= time:
            self._arrived = self._under_way.popleft()[1]
        return self._arrived
