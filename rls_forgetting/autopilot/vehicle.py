"""The autopilot at the other end: finds it, and asks for its streams and parameters."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from rls_forgetting.autopilot.checks import (
    FAST_STREAMS,
    SLOW_STREAMS,
    script_problems,
    setup_problems,
    stream_problems,
)
from rls_forgetting.autopilot.protocol import Protocol, Request
from rls_forgetting.autopilot.telemetry import Telemetry
from rls_forgetting.autopilot.wiring import Travel, Wiring
from rls_forgetting.parameters.sections.autopilot import AutopilotSettings

# ArduPilot queues 20 requests, and drops the rest in silence.
IN_FLIGHT = 12
RETRY = 0.3
# It does not answer for a name that it lacks, so that takes this many tries to tell.
TRIES = 5
# Seconds between readings once all are known, in case the news of a change was lost.
ROUND = 0.1


class Readout:
    """The values that have come, and the requests for the rest.

    Asking for the whole list would slow every stream to a quarter until it had been sent.
    """

    def __init__(self, ask: Callable[[str], None]) -> None:
        self.values: dict[str, float] = {}
        self.absent: set[str] = set()
        """The names that went unanswered, although every other request was answered."""
        self.changes = 0
        self._ask = ask
        self._tries: Counter[str] = Counter()
        self._asked: dict[str, float] = {}
        self._unconfirmed: set[str] = set()
        self._wanted: Sequence[str] = ()
        self._turn, self._last_turn = 0, -math.inf

    def take(self, name: str, value: float) -> None:
        """Take an answer, or the news that someone has changed a parameter."""
        if name in self._wanted and math.isfinite(value):
            self.changes += self.values.get(name) != value
            self.values[name] = value
            self.absent.discard(name)
            self._unconfirmed.discard(name)
            self._asked.pop(name, None)

    def want(self, names: Sequence[str]) -> None:
        """Read these from now on."""
        self._wanted = names

    def read_again(self) -> None:
        """Count every value as unread until it has come anew."""
        self._unconfirmed = set(self.values)
        for name in self._tries:
            self._tries[name] = min(self._tries[name], TRIES - 1)

    def unread(self) -> list[str]:
        """Return the names that are neither known nor known to be absent."""
        return [
            name
            for name in self._wanted
            if name in self._unconfirmed or (name not in self.values and self._tries[name] < TRIES)
        ]

    def tick(self, now: float) -> None:
        """Send the requests that are due."""
        for name in [name for name, when in self._asked.items() if now - when > RETRY]:
            del self._asked[name]
            self._tries[name] += 1
        unread = self.unread()
        absent = {name for name in self._wanted if name not in self.values}
        if self.values and not unread and absent != self.absent:
            self.absent, self.changes = absent, self.changes + 1
        due = [name for name in unread if name not in self._asked]
        if not due and self._wanted and now - self._last_turn > ROUND:
            self._turn, self._last_turn = (self._turn + 1) % len(self._wanted), now
            due = [self._wanted[self._turn]]
        due.sort(key=self.values.__contains__)
        for name in due[: max(IN_FLIGHT - len(self._asked), 0)]:
            self._asked[name] = now
            self._ask(name)


# The most that ArduPlane grants at its default SCHED_LOOP_RATE. It denies more, and keeps what
# it granted before, so this is asked for first.
STOCK_RATE = 40.0
# In seconds.
ASK_AGAIN, SILENT, SERVOS_STALE, ASK_SCRIPT = 2.0, 3.0, 0.15, 0.1


class Vehicle:
    """By itself it sends nothing that changes how the aircraft flies."""

    def __init__(self, settings: AutopilotSettings, write: Callable[[bytes], None]) -> None:
        self.protocol = Protocol(settings.system_id, write)
        self.heard = Telemetry(settings.target_system, settings.system_id)
        self.shares_id = False
        """Whether a ground station has been heard with our system id."""
        self._settings = settings
        self._beat_at = self._asked_at = self._script_asked_at = -math.inf
        self._forget()

    def take(self, message: Any, now: float) -> str:
        """Return the message's kind if it is news from our autopilot, and otherwise nothing."""
        kind: str = message.get_type()
        if kind == "HEARTBEAT" and message.get_srcSystem() == self._settings.system_id:
            self.shares_id |= message.type == mavlink.MAV_TYPE_GCS
        if not self.heard.take(message, now):
            return ""
        if self.heard.reboots != self._reboots:
            self._forget()
        if kind == "PARAM_VALUE":
            self.readout.take(message.param_id, message.param_value)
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
            self._rewire()
            if self.wiring.scripted and now - self._script_asked_at >= ASK_SCRIPT:
                self.ask_script(now)

    def ask_script(
        self,
        now: float,
        kind: Request = Request.ASK,
        session: int = 0,
        stamp: int = 0,
        *surfaces: float,
    ) -> None:
        """Send the script a request. Without arguments it only reports."""
        self._script_asked_at = now
        self.protocol.ask_script(kind, session, stamp, *surfaces)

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
        return list(stream_problems(heard, self._settings, least_rate, now))

    def problems(self, least_rate: float, now: float) -> list[str]:
        """Return what is wrong with the link, the autopilot's parameters and the script."""
        known = self.heard.firmware == "ArduPlane"
        return self.link_problems(least_rate, now) + (self.setup_problems(now) if known else [])

    def setup_problems(self, now: float) -> list[str]:
        """Return what is wrong with ArduPlane's parameters and with the script."""
        problems = list(self._parameter_problems)
        if self.wiring.scripted and not math.isnan(self.wiring.values["SCR_ENABLE"]):
            problems += script_problems(self.heard, self._settings.system_id, now)
        return problems

    def _ask_for_streams(self, now: float) -> None:
        """Ask for all at first, and later for those that a restart or another user has slowed."""
        first, self._asked_at = self._asked_at == -math.inf, now
        settings = self._settings
        for name in FAST_STREAMS[settings.path]:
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
        self._changes = -1
        self._rewire()

    def _rewire(self) -> None:
        readout, settings = self.readout, self._settings
        if readout.changes != self._changes:
            self._changes = readout.changes
            self.wiring = Wiring(readout.values, settings.path)
            readout.want(self.wiring.wanted())
            self._parameter_problems = setup_problems(
                self.wiring, settings.system_id, readout.absent
            )
