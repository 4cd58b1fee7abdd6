"""Who flies the aircraft: the one state machine that may move a surface or change the mode.

    LISTENING → CHECKING → CLAIMING → SWITCHING → ENGAGED → RELEASING → LISTENING

Only `engage` leaves LISTENING. CHECKING reads the parameters anew. CLAIMING holds the surfaces
where they are, through the script or by overrides, until that is seen to be obeyed. SWITCHING then
asks for MANUAL, which only overrides need. Every way out has its reason, and from CLAIMING on
leads through RELEASING.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from enum import Enum, auto

from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.autopilot import checks
from rls_forgetting.autopilot.overrides import ROUND_TRIP, Handback, Overrides
from rls_forgetting.autopilot.protocol import mode_name
from rls_forgetting.autopilot.script import LAPSE, LAPSED, Session
from rls_forgetting.autopilot.vehicle import Vehicle
from rls_forgetting.autopilot.watchdog import Watchdog
from rls_forgetting.parameters.sections.autopilot import AutopilotSettings

# Seconds after which the last command is sent again, so that the override does not lapse.
KEEP_ALIVE = 0.04
# Seconds after a probe for which the aircraft may still swing.
SWINGING = 1.5
MILLISECOND = SECOND // 1000
NOT_OBEYED = "our commands are not obeyed, or come back late"


class Phase(Enum):
    """How far we have the aircraft."""

    LISTENING = auto()
    CHECKING = auto()
    CLAIMING = auto()
    SWITCHING = auto()
    ENGAGED = auto()
    RELEASING = auto()


HOLDING = (Phase.CLAIMING, Phase.SWITCHING, Phase.ENGAGED)
ENTERING = (Phase.CHECKING, Phase.CLAIMING, Phase.SWITCHING)
_DEADLINES = {
    Phase.CHECKING: (4.0, "the autopilot is slow to tell its parameters; check the link"),
    Phase.CLAIMING: (ROUND_TRIP, NOT_OBEYED),
    Phase.SWITCHING: (0.6, "the autopilot did not switch to MANUAL"),
}


class Engagement:
    """Driven by `tick`, after every batch of messages and at least every 20 ms."""

    output: Overrides | Session
    handback: Handback | Session

    def __init__(
        self,
        settings: AutopilotSettings,
        vehicle: Vehicle,
        watchdog: Watchdog,
        say: Callable[[str], None],
    ) -> None:
        self.settings = settings
        self.phase = Phase.LISTENING
        self.reason = ""
        """Why the last engagement was refused or ended."""
        self._vehicle, self._watchdog, self._say = vehicle, watchdog, say
        self._since = self._probed_at = -math.inf

    def obstacles(self, now: float) -> list[str]:
        """Return every reason not to engage now."""
        if problems := self._vehicle.problems(self.settings.min_rate, now):
            return problems
        return [*self._aircraft_obstacles(), *self._watchdog_obstacles(now)]

    def engage(self, now: float) -> str:
        """Begin to take over, or return why not."""
        if self.phase is not Phase.LISTENING:
            return f"it is {self.phase.name.lower()} already"
        # What was read may be out of date, so the parameters are judged after CHECKING.
        problems = self._vehicle.link_problems(self.settings.min_rate, now)
        if problems := problems or self._watchdog_obstacles(now):
            self._refuse(list(dict.fromkeys(self.obstacles(now) + problems)))
            return self.reason
        self.reason = ""
        self._vehicle.readout.read_again()
        self._enter(Phase.CHECKING, now)
        return ""

    def release(self, reason: str, now: float) -> None:
        """Hand back, if we have the aircraft or are about to."""
        if self.phase is Phase.CHECKING:
            self._refuse([reason])
        elif self.phase in HOLDING:
            self.reason = reason
            self.handback.begin(now, switching=self.phase is Phase.SWITCHING)
            self._enter(Phase.RELEASING, now)
            self._say(f"released: {reason}")

    def fly(self, now: float) -> None:
        """Send the controllers' commands, if engaged and nothing forbids it."""
        if self.phase is not Phase.ENGAGED:
            return
        if reason := next(self._reasons_to_stop(now), ""):
            self.release(reason, now)
            return
        members = self._watchdog.members.items()
        given = {axis.surface: one.command for axis, one in members if one.asked > self._since}
        stamp = min(one.stamp for _, one in members) // MILLISECOND
        self.output.send({**self.output.demands, **given}, stamp, now)

    def tick(self, now: float) -> None:
        """Move on, or out."""
        if self.phase is Phase.CHECKING and not self._vehicle.readout.unread():
            self._claim(now)
        elif self.phase in HOLDING and (reason := next(self._reasons_to_stop(now), "")):
            self.release(reason, now)
        elif self.phase in HOLDING:
            self._hold(now)
        elif self.phase is Phase.RELEASING and self.handback.tick(now):
            self._enter(Phase.LISTENING, now)
            # Again, because the first may have gone down with the link.
            self._say(f"{self.handback.outcome}; {self.reason}")
        patience, excuse = _DEADLINES.get(self.phase, (math.inf, ""))
        if now - self._since > patience:
            self.release(excuse, now)

    def _watchdog_obstacles(self, now: float) -> list[str]:
        return [
            *self._watchdog.problems(self.settings.timeout, now),
            *self._watchdog.not_standing_by(),
        ]

    def _aircraft_obstacles(self) -> Iterator[str]:
        heard, wiring = self._vehicle.heard, self._vehicle.wiring
        problems = [*checks.aircraft_problems(heard, wiring)]
        if wiring.scripted:
            problems += checks.script_mode_problems(heard.mode)
        else:
            problems += checks.mode_problems(wiring, heard.mode)
        problems += checks.cut_off_problems(heard, wiring)
        yield from problems
        # The script knows the same causes, and a few more.
        if heard.script and heard.script.reason and not problems:
            yield heard.script.reason
        if heard.airborne:
            if not wiring.scripted:
                yield from checks.throttle_problems(heard, wiring)
            yield from checks.limit_problems(heard, wiring, self.settings)

    def _claim(self, now: float) -> None:
        vehicle = self._vehicle
        # The controllers were judged by `engage`: in one process with us, they wait for it.
        problems = vehicle.problems(self.settings.min_rate, now) or [*self._aircraft_obstacles()]
        demands = vehicle.demands(now)
        if not problems and any(map(math.isnan, demands.values())):
            problems = ["the servos of the aileron and the elevator have no pulses"]
        if problems:
            self._refuse(problems)
            return
        if vehicle.wiring.scripted:
            self.output = self.handback = Session(vehicle)
        else:
            self.output = Overrides(vehicle)
            self.handback = self.output.handback
        self._keep(demands, now)
        self._enter(Phase.CLAIMING, now)

    def _keep(self, demands: Mapping[str, float], now: float) -> None:
        self.output.send(demands, int(self._vehicle.heard.value("ATTITUDE", "time_boot_ms")), now)

    def _hold(self, now: float) -> None:
        if self.phase is Phase.CLAIMING and self.output.obeyed_at >= self._since:
            self._enter(Phase.SWITCHING, now)
        if self.phase is Phase.SWITCHING and self.output.switch(now):
            self._enter(Phase.ENGAGED, now)
            word = "in" if self._vehicle.wiring.scripted else "from"
            self._say(f"engaged {word} {mode_name(self.handback.came_from)}")
            if self._vehicle.heard.pitot_unused:
                self._say(checks.UNUSED_PITOT)
        if now - self.output.sent_at >= KEEP_ALIVE:
            if self.phase is Phase.ENGAGED:
                self.fly(now)
            else:
                self._keep(self.output.demands, now)

    def _reasons_to_stop(self, now: float) -> Iterator[str]:
        """Yield them with the likeliest root cause first. Each check relies on those before it."""
        vehicle, settings = self._vehicle, self.settings
        heard, wiring = vehicle.heard, vehicle.wiring
        engaged = self.phase is Phase.ENGAGED
        for problem in self.output.problems(engaged, now):
            if problem == LAPSED:  # the script is the first to notice, but cannot know the cause
                yield from self._watchdog.overdue(LAPSE, now)
                problem += f": the link or this computer stalled, or {checks.SLOWED}"
            yield problem
        yield from checks.stream_problems(heard, settings, settings.min_rate / 2, now)
        yield from vehicle.setup_problems(now)
        yield from checks.cut_off_problems(heard, wiring)
        yield from checks.aircraft_problems(heard, wiring)
        if any(one.status == "probing" for one in self._watchdog.members.values()):
            self._probed_at = now
        yield from checks.limit_problems(heard, wiring, settings, now - self._probed_at < SWINGING)
        if engaged:
            yield from self._watchdog.problems(settings.timeout, now, self._since)
            if now - self.output.obeyed_at > ROUND_TRIP + settings.timeout / 2:
                yield NOT_OBEYED
            if now - self._since > settings.duration:
                yield f"limits.duration, {settings.duration:g} s, is up"

    def _refuse(self, problems: list[str]) -> None:
        self.phase, self.reason = Phase.LISTENING, "; ".join(problems)
        self._say(f"refused: {problems[0]}")

    def _enter(self, phase: Phase, now: float) -> None:
        self.phase, self._since = phase, now
