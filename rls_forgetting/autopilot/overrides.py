"""RC overrides on the pilot's roll and pitch channels: holding them, and handing them back."""

import math
from collections import deque
from collections.abc import Iterator, Mapping

from rls_forgetting.autopilot.checks import (
    LONGEST_PULSE,
    SHORTEST_PULSE,
    failsafe_problems,
    mode_switch_places,
)
from rls_forgetting.autopilot.protocol import FBWA, MANUAL, UNLEVELLED, mode_name
from rls_forgetting.autopilot.vehicle import Vehicle

# Seconds within which a pulse must come back in RC_CHANNELS to count as obeyed, and for which it
# is still known as ours.
ROUND_TRIP, REMEMBERED = 0.3, 2.0
# So many reports of pulses that we did not send, within REMEMBERED, show another sender.
FOREIGN_REPORTS = 4
# Seconds between checks of the receiver, and the most to wait for the answer to one.
CHECK_EVERY, CHECK_TAKES = 2.0, 0.7
# Seconds of the pause before the marker expires, and in all. The rest of it must hold a receiver's
# frame, a loop and a report, and the whole must be shorter than any accepted RC_OVERRIDE_TIME.
PAUSE_LEAD, LONGEST_PAUSE = 0.03, 0.13
# Checks in a row without an answer after which the receiver counts as lost.
MISSES = 3


class ReceiverCheck:
    """Finds a silent receiver, which ArduPlane cannot: it counts overrides as RC input.

    ArduPlane updates its channels only when a receiver's frame or an override comes. So a spare
    channel is overridden once, by 1 µs, and we pause just as that marker expires. If the channel
    returns to its own value, a frame has come. The override that ends the pause sets a second
    marker, so that a slow link delays the answer and does not change it.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self.misses = 0
        self._channel = vehicle.wiring.spare_channels()[-1]
        self._heard, self._held = vehicle.heard, vehicle.wiring.values["RC_OVERRIDE_TIME"]
        self._due = self._pause_at = math.inf
        self._marker = 0
        self._marker_seen = self._resumed = False

    def pausing(self, now: float) -> bool:
        """Return whether no override may be sent now."""
        return 0.0 <= now - self._pause_at < LONGEST_PAUSE

    def marker(self, now: float) -> dict[int, int]:
        """Return the pulse to add to the override that is being sent, if any."""
        self._due = min(self._due, now + CHECK_EVERY)
        if self._pause_at == math.inf and now >= self._due:
            pulse = self._heard.pulse(self._channel)
            self._marker = int(pulse) + 1 if SHORTEST_PULSE < pulse < LONGEST_PULSE else 1500
            self._marker_seen = self._resumed = False
            self._pause_at = now + self._held - PAUSE_LEAD
            return {self._channel: self._marker}
        if now > self._pause_at and not self._resumed:
            self._resumed = True
            return {self._channel: self._marker + 1}
        return {}

    def take_channels(self, now: float) -> None:
        """Look at the RC_CHANNELS that has just come."""
        pulse = self._heard.pulse(self._channel)
        self._marker_seen |= pulse == self._marker
        changed = self._marker_seen and pulse != self._marker and now >= self._pause_at
        if changed and not (self._resumed and pulse == self._marker + 1):
            self.misses, self._due, self._pause_at = 0, now + CHECK_EVERY, math.inf
        elif changed or now - self._pause_at > CHECK_TAKES:
            self.misses, self._due, self._pause_at = self.misses + 1, now + self._held, math.inf


class Overrides:
    """ArduPlane acknowledges no override, but reports each one as that channel's input."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.demands: Mapping[str, float] = {}
        self.sent_at = self.obeyed_at = self._asked_at = self._alive_at = -math.inf
        self.handback = Handback(vehicle, self)
        self._vehicle, self._protocol, self._heard = vehicle, vehicle.protocol, vehicle.heard
        self._sticks, self._held = (
            vehicle.wiring.sticks(),
            vehicle.wiring.values["RC_OVERRIDE_TIME"],
        )
        self._channels = [stick.travel.channel for stick in self._sticks.values()]
        self._pilots = self._reported()
        self._receiver = ReceiverCheck(vehicle)
        self._sent: deque[tuple[float, list[int]]] = deque()
        self._foreign: deque[float] = deque([-math.inf], maxlen=FOREIGN_REPORTS)

    def send(self, demands: Mapping[str, float], stamp: int, now: float) -> None:
        """Put these demands on the surfaces, unless the receiver is being checked."""
        self._alive_at = now
        if self._receiver.pausing(now):
            return
        pulses = [stick.pulse(demands[surface]) for surface, stick in self._sticks.items()]
        if pulses == self._pilots:  # one µs off, or the pilot's sticks would pass for an echo
            pulses[0] += 1
        sticks = dict(zip(self._channels, pulses, strict=True))
        self._protocol.override(sticks | self._receiver.marker(now))
        self.demands, self.sent_at = demands, now
        self._sent.append((now, pulses))

    def take(self, kind: str, now: float) -> None:
        """Compare an RC_CHANNELS that has just come with what was sent."""
        if kind != "RC_CHANNELS":
            return
        self._receiver.take_channels(now)
        while self._sent and now - self._sent[0][0] > REMEMBERED:
            self._sent.popleft()
        reported = self._reported()
        sent_at = max((at for at, pulses in self._sent if pulses == reported), default=None)
        if sent_at is None and self.obeyed_at > -math.inf and reported != self._pilots:
            self._foreign.append(now)
        elif sent_at is not None and now - sent_at <= ROUND_TRIP:
            self.obeyed_at = now

    def switch(self, now: float) -> bool:
        """Ask for MANUAL, and return whether the aircraft is in it."""
        if self._heard.mode != MANUAL and now - self._asked_at >= REPEAT:
            self._asked_at = now
            self._protocol.ask_mode(MANUAL)
        return self._heard.mode == MANUAL

    def problems(self, engaged: bool, now: float) -> Iterator[str]:
        """Yield this path's own reasons to stop."""
        mode, wiring = self._heard.mode, self._vehicle.wiring
        if self.handback.rebooted:
            yield "the autopilot restarted"
        if mode != MANUAL and (engaged or mode != self.handback.came_from):
            yield f"the mode changed to {mode_name(mode)}"
        if self.handback.switch_moved:
            yield "the pilot moved the mode switch"
        if (silent := now - self._alive_at) > self._held:
            yield f"this computer stalled for {silent:.2f} s"
        if not self._vehicle.setup_problems(now) and wiring.sticks() != self._sticks:
            yield "the parameters of the roll or pitch channel changed"
        if now - self._foreign[0] < REMEMBERED:
            yield "another sender with our system id, such as a joystick, overrides the sticks"
        if self._receiver.misses >= MISSES:
            yield "the pilot's receiver is silent"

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
# Degrees of bank or pitch, a second ahead, beyond which FBWA stands in for an UNLEVELLED mode.
UPSET = 20.0


class Handback:
    """Made while the aircraft is still the pilot's, to remember how it was."""

    def __init__(self, vehicle: Vehicle, overrides: Overrides) -> None:
        protocol, heard, wiring = vehicle.protocol, vehicle.heard, vehicle.wiring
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

    def begin(self, now: float, switching: bool) -> None:
        """Release at once. While `switching`, our request for MANUAL may undo another's choice."""
        self._began, self._overtaken = now, switching
        angles = (
            abs(self._heard.value("ATTITUDE", axis))
            + abs(self._heard.value("ATTITUDE", f"{axis}speed"))
            for axis in ("roll", "pitch")
        )
        if self.came_from in UNLEVELLED and math.degrees(max(angles)) > UPSET:
            self._back_to = FBWA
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
