"""The autopilot at the other end: finds it, asks for its streams and parameters, and listens."""

import math
from collections.abc import Callable
from typing import Any

from rls_forgetting.autopilot.flight_checks import FAST_STREAMS, SLOW_STREAMS, stream_problems
from rls_forgetting.autopilot.protocol import COMPONENT, Protocol
from rls_forgetting.autopilot.readout import Readout
from rls_forgetting.autopilot.setup_checks import setup_problems
from rls_forgetting.autopilot.telemetry import Telemetry
from rls_forgetting.autopilot.wiring import Travel, Wiring
from rls_forgetting.parameters.sections.autopilot import AutopilotSettings

# The most that ArduPlane grants at its default SCHED_LOOP_RATE. It denies more, and keeps what
# it granted before, so this is asked for first.
STOCK_RATE = 40.0
# In seconds.
ASK_AGAIN, SILENT, SERVOS_STALE = 2.0, 3.0, 0.15


class Vehicle:
    """Sends nothing that changes how the aircraft flies."""

    def __init__(self, settings: AutopilotSettings, write: Callable[[bytes], None]) -> None:
        self.protocol = Protocol(settings.system_id, write)
        self.heard = Telemetry(settings.target_system)
        self.shares_id = False
        """Whether a ground station has been heard with our system id."""
        self._settings = settings
        self._beat_at = self._asked_at = -math.inf
        self._forget()

    def take(self, message: Any, now: float) -> str:
        """Return the message's kind if it is news from our autopilot, and otherwise nothing."""
        kind: str = message.get_type()
        if kind == "HEARTBEAT" and message.get_srcSystem() == self._settings.system_id:
            self.shares_id |= message.get_srcComponent() != COMPONENT
        if not self.heard.take(message, now):
            return ""
        if self.heard.reboots != self._reboots:
            self._forget()
        if kind == "PARAM_VALUE":
            self.readout.take(message.param_id, message.param_value)
            if self.readout.changes != self._changes:
                self._rewire()
        return kind

    def tick(self, now: float) -> None:
        """Send the heartbeat and the requests that are due."""
        heard = self.heard
        alive = heard.age("HEARTBEAT", now) < SILENT
        # Our heartbeat would hide the loss of a ground station with the same id from its failsafe.
        if now - self._beat_at >= 1.0 and not (self.shares_id and alive):
            self._beat_at = now
            self.protocol.heartbeat()
        if not (alive and heard.source):
            return
        self.protocol.target = heard.source
        if now - self._asked_at >= ASK_AGAIN:
            self._ask_for_streams(now)
        if heard.firmware == "ArduPlane":
            self.readout.tick(now)

    def demands(self, now: float) -> dict[str, float]:
        """Return the aileron and the elevator that the servos show, or NaN."""

        def pulse_of(output: int) -> float:
            return self.heard.value("SERVO_OUTPUT_RAW", f"servo{output}_raw")

        settings = self._settings
        outputs = {"aileron": settings.aileron_output, "elevator": settings.elevator_output}
        if self.heard.age("SERVO_OUTPUT_RAW", now) > SERVOS_STALE:
            return dict.fromkeys(outputs, math.nan)
        if self.heard.firmware == "ArduPlane":
            return self.wiring.demands(pulse_of)
        return {
            surface: Travel(abs(n), 1000, 1500, 2000, n < 0).share(pulse_of(abs(n)))
            for surface, n in outputs.items()
        }

    def link_problems(self, least_rate: float, now: float) -> list[str]:
        """Return why this is not one ArduPlane that we hear well."""
        heard = self.heard
        if heard.source is None or heard.age("HEARTBEAT", now) > SILENT:
            system = self._settings.target_system
            return ["no heartbeat from " + (f"system {system}" if system else "an autopilot")]
        if heard.firmware != "ArduPlane":
            return [f"this is {heard.firmware}, to which we only listen; only ArduPlane is flown"]
        if others := heard.others(now):
            systems = " and ".join(map(str, [heard.source[0], *others]))
            return [f"systems {systems} are on this link: set our target_system to one of them"]
        return list(stream_problems(heard, self._settings.timeout, least_rate, now))

    def problems(self, least_rate: float, now: float) -> list[str]:
        """Return what is wrong with the link, and with the autopilot's parameters."""
        known = self.heard.firmware == "ArduPlane"
        return self.link_problems(least_rate, now) + (self.setup_problems if known else [])

    def _ask_for_streams(self, now: float) -> None:
        """Ask for all at first, and later for those that a restart or another user has slowed."""
        first, self._asked_at = self._asked_at == -math.inf, now
        settings = self._settings
        for name in FAST_STREAMS:
            if first or self.heard.rate(name, now) < settings.min_rate:
                for rate in sorted({min(STOCK_RATE, settings.rate), settings.rate}):
                    self.protocol.ask_stream(name, rate)
        flown = self.heard.firmware == "ArduPlane"
        for name, (rate, _) in SLOW_STREAMS.items():
            needed = flown or name not in ("RC_CHANNELS", "HEARTBEAT", "SYS_STATUS")
            if needed and (first or self.heard.rate(name, now) < rate * 0.7):
                self.protocol.ask_stream(name, rate)

    def _forget(self) -> None:
        self._reboots, self._asked_at = self.heard.reboots, -math.inf
        self.readout = Readout(self.protocol.ask_parameter)
        self._rewire()

    def _rewire(self) -> None:
        self._changes = self.readout.changes
        self.wiring = Wiring(self.readout.values)
        self.readout.want(self.wiring.wanted())
        self.setup_problems = setup_problems(self.wiring, self._settings.system_id)
