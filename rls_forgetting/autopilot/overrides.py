"""RC overrides on the pilot's roll and pitch channels: holding them, and handing them back."""

import math
from collections import deque
from collections.abc import Mapping

from rls_forgetting.autopilot.checks import failsafe_problems, mode_switch_places
from rls_forgetting.autopilot.protocol import MANUAL, Protocol, mode_name
from rls_forgetting.autopilot.telemetry import Telemetry
from rls_forgetting.autopilot.wiring import Stick, Wiring

# Seconds within which a pulse must come back in RC_CHANNELS to count as obeyed.
ROUND_TRIP = 0.3


class Overrides:
    """ArduPlane acknowledges no override, but reports each one as that channel's input."""

    def __init__(self, protocol: Protocol, sticks: Mapping[str, Stick], heard: Telemetry) -> None:
        self.sticks = sticks
        self.demands: Mapping[str, float] = {}
        self.sent_at = self.obeyed_at = -math.inf
        self._protocol, self._heard = protocol, heard
        self._channels = [stick.travel.channel for stick in sticks.values()]
        self._pilots = self._reported()
        self._sent: deque[tuple[float, list[int]]] = deque()

    def send(self, demands: Mapping[str, float], now: float) -> None:
        """Put these demands on the surfaces."""
        pulses = [stick.pulse(demands[surface]) for surface, stick in self.sticks.items()]
        if pulses == self._pilots:  # one µs off, or the pilot's sticks would pass for an echo
            pulses[0] += 1
        self._protocol.override(dict(zip(self._channels, pulses, strict=True)))
        self.demands, self.sent_at = demands, now
        self._sent.append((now, pulses))

    def look_for_echo(self, now: float) -> None:
        """Hold the RC_CHANNELS that has just come against what was sent."""
        while self._sent and now - self._sent[0][0] > ROUND_TRIP:
            self._sent.popleft()
        reported = self._reported()
        if any(pulses == reported for _, pulses in self._sent):
            self.obeyed_at = now

    def release(self) -> None:
        """Give the channels back to the receiver."""
        self._protocol.override(dict.fromkeys(self._channels, 0))

    def _reported(self) -> list[float]:
        return [self._heard.pulse(channel) for channel in self._channels]


# All in seconds.
REPEAT = 0.1
# Releases stop soon, since even they keep ArduPlane from noticing a lost receiver.
RELEASING = 0.45
# A request for MANUAL may still be on its way, so the mode is watched for at least this long.
WATCH = 1.0
# After this long the pilot is flying MANUAL, and a change of mode would come as a surprise.
PATIENCE = 5.0
# No mode is asked for on older news than this: the pilot or a failsafe may have chosen one since.
FRESH = 0.5
# ArduPlane acts on the mode switch, or on a failsafe, within this long.
SWITCH_SETTLES = 0.6


class Handback:
    """Made while the aircraft is still the pilot's, to remember how it was."""

    def __init__(
        self, protocol: Protocol, overrides: Overrides, heard: Telemetry, wiring: Wiring
    ) -> None:
        self.came_from = heard.mode
        self.outcome = ""
        """Where the aircraft is, once that is known."""
        self.failed = False
        self._protocol, self._overrides = protocol, overrides
        self._heard, self._wiring = heard, wiring
        self._switches, self._reboots = mode_switch_places(heard, wiring), heard.reboots
        self._began = self._sent_at = self._moved_at = -math.inf
        self._back_to = self.came_from
        self._chosen = self._overtaken = False

    @property
    def switch_moved(self) -> bool:
        """Whether the pilot's mode switch is somewhere else than it was."""
        return mode_switch_places(self._heard, self._wiring) != self._switches

    @property
    def rebooted(self) -> bool:
        """Whether the autopilot has restarted since."""
        return self._heard.reboots != self._reboots

    def begin(self, now: float, asking_for_manual: bool) -> None:
        """Release at once. Our own request for MANUAL may yet undo someone else's choice."""
        self._began, self._overtaken = now, asking_for_manual
        self.tick(now)

    def tick(self, now: float) -> bool:
        """Send what is due, and return whether the hand-back is over."""
        heard, elapsed = self._heard, now - self._began
        if self.switch_moved:
            self._moved_at = now
        switching = now - self._moved_at < SWITCH_SETTLES
        if heard.mode != MANUAL and self._overtaken and not switching:
            self._back_to = heard.mode
        elif heard.mode != MANUAL and (switching or heard.mode != self._back_to):
            self._chosen = True
        self._chosen |= self.rebooted or not heard.armed
        stranded = heard.mode == MANUAL != self._back_to and not self._chosen
        if now - self._sent_at >= REPEAT:
            self._sent_at = now
            if elapsed < RELEASING:
                self._overrides.release()
            fresh = max(heard.age("HEARTBEAT", now), heard.age("RC_CHANNELS", now)) < FRESH
            yielding = switching or (elapsed < SWITCH_SETTLES and any(failsafe_problems(heard)))
            if stranded and fresh and not yielding:
                self._protocol.ask_mode(self._back_to)

        confirmed = heard.age("HEARTBEAT", now) < elapsed
        if confirmed and (not stranded or (self.switch_moved and elapsed > WATCH)):
            self.outcome = f"the aircraft is in {mode_name(heard.mode)}"
            return elapsed > WATCH
        self.failed = elapsed > PATIENCE
        self.outcome = ""
        if self.failed:
            self.outcome = f"TAKE OVER: {mode_name(self._back_to)} unconfirmed, may be MANUAL"
        return self.failed
