"""Bytes in, states out; commands in, bytes out. It has no clock, socket or thread of its own."""

import math
from collections.abc import Callable

from rls_forgetting.aircraft.axes import PITCH, Axis
from rls_forgetting.aircraft.state import SECOND, State, usable
from rls_forgetting.autopilot.checks import SCRIPT_STALE, SLOW_STREAMS
from rls_forgetting.autopilot.engagement import HOLDING, MILLISECOND, Engagement, Phase
from rls_forgetting.autopilot.height import HeightHold
from rls_forgetting.autopilot.script import Demand
from rls_forgetting.autopilot.vehicle import Vehicle
from rls_forgetting.autopilot.watchdog import Watchdog
from rls_forgetting.parameters.sections.autopilot import AutopilotSettings

# The share of limits.pitch_deg that the height hold may ask for.
PITCH_SHARE = 0.5


class Bridge:
    """Joins an autopilot to our estimators and controllers. `now` is in steady seconds."""

    def __init__(
        self,
        settings: AutopilotSettings,
        write: Callable[[bytes], None],
        log: Callable[[str], object] = lambda text: None,
    ) -> None:
        self.vehicle = Vehicle(settings, write)
        self.watchdog = Watchdog()
        self.engagement = Engagement(settings, self.vehicle, self.watchdog, self._say)
        self.states = 0
        self.references: dict[Axis, float] = {}
        """In radians: ArduPlane's demand under the script, or else the height hold's pitch."""
        self.demand = Demand()
        self._log = log
        self._hold: HeightHold | None = None
        self._pitch_given = False
        self._stamp = 0

    @property
    def engaged(self) -> bool:
        """Whether the controllers' commands reach the surfaces."""
        return self.engagement.phase is Phase.ENGAGED

    def step(self, data: bytes, now: float) -> list[State]:
        """Take what has come, if anything, send what is due, and return the new states."""
        states, engagement = [], self.engagement
        for message in self.vehicle.protocol.parse(data):
            kind = self.vehicle.take(message, now)
            if kind == "ATTITUDE":
                states.append(self._state(now))
            elif kind == "HEARTBEAT":  # a mode that came and went within one batch counts too
                engagement.tick(now)
            elif engagement.phase in HOLDING:
                engagement.output.take(kind, now)
        self.vehicle.tick(now)
        engagement.tick(now)
        if states:
            dt, self._stamp = max(states[-1].stamp - self._stamp, 0) / SECOND, states[-1].stamp
            self._refer(dt, now)
        return states

    def take_command(self, axis: Axis, stamp: int, command: float, now: float) -> None:
        """Take a controller's answer to the state with this stamp."""
        if self.watchdog.take_command(axis, stamp, command):
            self.engagement.fly(now)

    def leave_pitch(self) -> None:
        """Someone else gives the pitch reference: keep no height until the next engagement."""
        self._pitch_given = True

    def _state(self, now: float) -> State:
        heard = self.vehicle.heard
        attitude = heard.newest["ATTITUDE"]
        # Our own commands while they are in force, so that the lag learned includes the link's.
        surfaces = self.engagement.output.demands if self.engaged else self.vehicle.demands(now)
        more = {
            "pitch": attitude.pitch,
            "pitch_rate": attitude.pitchspeed,
            "elevator": surfaces["elevator"],
            "yaw": attitude.yaw,
            "yaw_rate": attitude.yawspeed,
        }
        trusted = (
            heard.age("TUNNEL", now) < SCRIPT_STALE if heard.script else not heard.pitot_unused
        )
        for name, kind, value in (
            ("airspeed", "VFR_HUD", heard.airspeed if trusted else math.nan),
            ("height", "GLOBAL_POSITION_INT", heard.height),
            ("airborne", "EXTENDED_SYS_STATE", float(heard.airborne)),
        ):
            if heard.age(kind, now) < SLOW_STREAMS[kind][1] and usable(value):
                more[name] = value
        stamp = attitude.time_boot_ms * MILLISECOND
        self.watchdog.expect(stamp, now)
        self.states += 1
        return State(stamp, attitude.roll, attitude.rollspeed, surfaces["aileron"]).carrying(more)

    def _refer(self, dt: float, now: float) -> None:
        heard, wiring = self.vehicle.heard, self.vehicle.wiring
        if wiring.scripted:
            ours = self.engagement.output.demands if self.engaged else None
            self.references = self.demand.references(heard, wiring, ours, dt)
        else:
            self._keep_height(dt, now)

    def _keep_height(self, dt: float, now: float) -> None:
        heard, settings = self.vehicle.heard, self.engagement.settings
        self._pitch_given &= self.engaged
        if not (self.engaged and settings.hold_height) or self._pitch_given:
            self._hold, self.references = None, {}
            return
        if self._hold is None:
            pitch = heard.value("ATTITUDE", "pitch")
            self._hold = HeightHold(heard.height, pitch, heard.climb, heard.airspeed)
        following = self.watchdog.members[PITCH].status == "flying"
        most = PITCH_SHARE * math.radians(settings.pitch)
        self.references[PITCH] = self._hold.pitch(
            heard.height, heard.climb, heard.airspeed, dt * following, most
        )
        if abs(error := heard.height - self._hold.height) > settings.height_error:
            self.engagement.release(f"height is {error:+.0f} m off, over limits.height_error", now)

    def _say(self, text: str) -> None:
        self._log(text)
        if self.vehicle.heard.source:
            self.vehicle.protocol.tell(text)
