"""The signs of trouble: the aircraft runs away, the surface is dead, or the loop oscillates."""

import math
from collections import deque

import numpy as np

from rls_forgetting.control.design import ControlInputs
from rls_forgetting.control.margins import LEAD_FILTER, gains
from rls_forgetting.learning.ground import FREE_PLAY, Response

# Physical: radians that the angle may run away from both the reference and the reference model,
# if the surface is not checking it, and in any case.
RUNAWAY, LOST = 0.45, 1.4
# The same during a probe, which rocks the aircraft and holds it only loosely.
PROBE_ROOM = 0.87


class Divergence:
    """Adds up motion away from where the aircraft is told to go, as far as the gyro confirms it.

    A slow aircraft has none, nor has a jump of the attitude estimate. After an upset, a working
    surface takes away from the outward moment ṗ − b·v·p at once, and then from the rate.
    """

    def __init__(self) -> None:
        self.distance = 0.0
        self._angle: float | None = None
        self._rate = self._recent_rate = self._moment = self._recent_moment = 0.0

    def diverges(self, now: ControlInputs, probing: bool) -> bool:
        """Take the inputs, and return whether the aircraft has run away."""
        angle, rate, dt = now.state.angle, now.state.rate, now.dt
        if self._angle is None:
            self._angle, self._rate, self._recent_rate = angle, rate, rate
        moved, self._angle = angle - self._angle, angle
        low, high = sorted((now.reference, now.reference_model.late_angle))
        out, beyond = (1.0, angle - high) if angle > high else (-1.0, low - angle)
        outward = min(out * moved, (abs(rate) + abs(self._rate) + 0.1) * dt)
        self.distance = max(min(self.distance + outward, beyond), 0.0)

        impulse = rate - self._rate - min(now.model.damping, 0.0) * now.speed * rate * dt
        self._moment += (impulse - self._moment * dt) / (0.03 + dt)
        self._recent_moment += (self._moment - self._recent_moment) * dt / (0.1 + dt)
        self._recent_rate += (rate - self._recent_rate) * dt / (0.03 + dt)
        self._rate = rate
        checked = out * rate < 0.97 * out * self._recent_rate or out * rate < 0.0
        checked = checked or out * self._moment < 0.9 * out * self._recent_moment
        room = (PROBE_ROOM if probing else RUNAWAY) / min(now.speed, 1.0) ** 2  # it may be a stall
        return self.distance > (LOST if checked else min(room, LOST))


# Physical: a command beyond this share of its limit is more than slop or a dead band takes up.
LARGE_COMMAND = 0.4
# Physical: an error of more radians than this is not noise.
LEAST_ERROR = 0.02
# Seconds of such commands without progress after which the surface is suspect, and dead.
SUSPECT_AFTER, DEAD_AFTER = 1.0, 2.0
# Measured: the latter while L̂ shows some effect. Gusts can undo for 2 s what a weak surface gains.
DEAD_IN_GUSTS = 3.2
# Progress is this share of the rate that the healthy aircraft would have made.
LEAST_PROGRESS = 0.03


class DeadSurface:
    """Times how long large commands toward the reference have brought the aircraft no nearer."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.wandered = False
        """Meanwhile the angle has changed by more than landing gear allows."""
        self._start = self._progress = self._rest = 0.0

    def observe(self, now: ControlInputs, command: float, limit: float, healthy: Response) -> None:
        """Take the inputs and their command."""
        angle, dt = now.state.angle, now.dt
        error = now.reference_model.late_angle - angle
        toward = math.copysign(1.0, error)
        push = now.model.side * toward * command
        asked = push > LARGE_COMMAND * min(limit, 1.0) and abs(error) > LEAST_ERROR
        self._rest = 0.0 if asked else self._rest + dt
        if asked:
            rate = abs(healthy.effect) * push * now.speed / max(-healthy.damping, 1.0)
            self._progress += (toward * now.state.rate - LEAST_PROGRESS * rate) * dt
            self.seconds += dt
            self.wandered |= abs(angle - self._start) > FREE_PLAY
        if not self.seconds or self._rest > DEAD_AFTER or self._progress > FREE_PLAY:
            self.seconds, self.wandered, self._start, self._progress = 0.0, False, angle, 0.0
        self._progress = max(self._progress, -FREE_PLAY)


# Seconds of rate in a spectrum, and between spectra.
SPECTRUM, SPECTRUM_EVERY = 1.28, 0.2
# A resonance lies above this many radians per lag, where the loop no longer commands the aircraft.
LOWEST_RESONANCE = 1.2
# It holds this share of the power of the angular acceleration, in five bins, in SPECTRA in a row.
DOMINANT, SPECTRA = 0.6, 4
# Physical: RMS throws a second that a resonance costs the servo, from which it is worth backing
# off, and from which it is worth going below the gains of `pid`.
BUSY, VERY_BUSY = 1.4, 2.5
FIRST_BACKOFF, MOST_BACKOFF = 0.5, 1.6


class Resonance:
    """Finds a peak in the spectrum of the gyro: a structural mode, or vibration."""

    def __init__(self) -> None:
        self.backoff = 0.0
        """Rises while there is one, and fades after: six times slower with each return."""
        self.hertz = 0.0
        self._rates: deque[float] = deque(maxlen=1024)
        self._waited, self._fade, self._seen = 0.0, 0.5, 0

    def observe(self, now: ControlInputs, limit: float) -> None:
        """Take the inputs."""
        self._rates.append(now.state.rate - now.reference_model.late_rate)
        self._waited += now.dt
        if self._waited < SPECTRUM_EVERY:
            return
        count = min(max(round(SPECTRUM / now.step), 48), 1023)
        waited, self._waited = self._waited, 0.0
        if len(self._rates) <= count:
            return
        window = np.hanning(count)
        changes = np.diff(np.array(self._rates)[-count - 1 :]) * window
        power = np.abs(np.fft.rfft(changes)) ** 2
        peak = int(np.argmax(power))
        in_peak = float(power[max(peak - 2, 0) : peak + 3].sum())
        hertz, model = peak / (count * now.step), now.model
        acceleration = math.sqrt(2.0 * in_peak / (count * (window @ window))) / now.step
        # `follow` answers a quick rate with a command of about rate/(L·T).
        gain = 1.0 / (abs(model.effectiveness) * now.speed**2 * model.lag)
        busy = acceleration * gain / min(limit, 1.0)
        found = in_peak > DOMINANT * power.sum() and math.tau * hertz * model.lag > LOWEST_RESONANCE
        self._seen = self._seen + 1 if found and busy > BUSY else 0
        if self._seen < SPECTRA:
            self.backoff *= math.exp(-waited / self._fade) * (self.backoff > 0.01)
            return
        if self.backoff < 0.7 * FIRST_BACKOFF:
            self._fade = min(6.0 * self._fade, 1e3)
        self.hertz, self.backoff = hertz, max(self.backoff, FIRST_BACKOFF)
        tuned = gains(0.0, 1.0, backoff=self.backoff)
        busy *= tuned.rate * (1.0 + tuned.lead / LEAD_FILTER)
        if busy > (BUSY if self.backoff < 1.0 else VERY_BUSY):
            self.backoff = min(self.backoff + 0.1, MOST_BACKOFF)


# Physical: a swing is at least this share of the limit, or of 1, and ends within SLOWEST seconds.
SWING, SLOWEST = 0.35, 2.0
# One that moves the aircraft by fewer radians is the gyro's noise, through a weak surface's gain.
LEAST_TRAVEL = 0.005
# Regular swings in a row after which the gains come down, and after which, if they have lasted
# this many seconds, the oscillation is sustained.
SUSPECT_SWINGS, FATAL_SWINGS, FATAL_SECONDS = 4, 12, 2.5
MOST_CAUTION = 2.0


class LimitCycle:
    """Counts large swings of the command that are regular, and that no manoeuvre explains."""

    def __init__(self) -> None:
        self.caution = 1.0
        """Rises while it oscillates, and fades after: ten times slower with each return."""
        self.hertz = 0.0
        self._fade, self._lag = 0.3, math.inf
        self._swings = 0
        self._lasted = self._since = self._before = 0.0
        self._direction, self._extreme = 1.0, 0.0
        self._travel = self._model_travel = 0.0

    @property
    def swinging(self) -> bool:
        """Whether regular swings have begun, and go on."""
        return self._swings >= 2 and self._since < 2.0 * self._before

    def sustained(self, now: ControlInputs, command: float, limit: float) -> bool:
        """Take the inputs and their command, and return whether to give up."""
        dt, lag = now.dt, now.model.lag
        if lag > self._lag:  # the model now holds part of the lag that `caution` stood in for
            self.caution = max(self.caution * self._lag / lag, 1.0)
        self._lag = lag
        self._since += dt
        self._travel += abs(now.state.rate) * dt
        self._model_travel += abs(now.reference_model.late_rate) * dt
        if self.caution > 1.0 and self._since > 2.0 * self._before:
            self.caution = 1.0 + (self.caution - 1.0) * math.exp(-dt / self._fade)
        back = self._direction * (self._extreme - command)
        if back < 0.0:
            self._extreme = command
        elif back > SWING * min(limit, 1.0):
            self._direction, self._extreme = -self._direction, command
            self._count()
            return self._swings >= FATAL_SWINGS and self._lasted >= FATAL_SECONDS
        return False

    def _count(self) -> None:
        took = self._since
        if not (0.6 * self._before < took < min(1.6 * self._before, SLOWEST)):
            self._swings = 0 if took > 3.0 * self._before else max(self._swings - 3, 0)
            self._lasted *= bool(self._swings)
        elif max(2.0 * self._model_travel, LEAST_TRAVEL) < self._travel:
            self._swings += 1
            self._lasted += took
            self.hertz = 1.0 / (took + self._before)
            if self._swings >= SUSPECT_SWINGS:
                self._fade *= 10.0 if self._swings == SUSPECT_SWINGS and self._fade < 1e3 else 1.0
                self.caution = min(1.1 * self.caution, MOST_CAUTION)
        self._before, self._since, self._travel, self._model_travel = took, 0.0, 0.0, 0.0
