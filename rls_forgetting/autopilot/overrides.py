"""Our hold on the pilot's roll and pitch channels, and the proof that it is obeyed."""

import math
from collections import deque
from collections.abc import Mapping

from rls_forgetting.autopilot.protocol import Protocol
from rls_forgetting.autopilot.telemetry import Telemetry
from rls_forgetting.autopilot.wiring import Stick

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
