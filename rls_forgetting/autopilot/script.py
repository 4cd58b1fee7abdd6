"""The path through inner_loop.lua: ArduPlane navigates, and we fly the attitude that it demands."""

import math
from collections import deque
from collections.abc import Iterator, Mapping

from rls_forgetting.aircraft.axes import PITCH, ROLL, Axis
from rls_forgetting.autopilot.checks import script_mode_problems
from rls_forgetting.autopilot.height import within
from rls_forgetting.autopilot.protocol import Report, Request, mode_name
from rls_forgetting.autopilot.telemetry import Telemetry
from rls_forgetting.autopilot.vehicle import Vehicle
from rls_forgetting.autopilot.wiring import SLOWEST, Wiring

# As in the script: the seconds without a fresh command after which ArduPlane has the surfaces, and
# after which the session is over. A shorter stall does not end the flying of a damaged aircraft.
LAPSE, LONGEST_LAPSE = 0.12, 0.4
# So many lapses within so many seconds show a link or a computer that is not fit to fly.
MOST_LAPSES, LAPSE_WINDOW = 5, 10.0
LAPSED = "no fresh command"
# Seconds: between requests to let go; after which the script takes a request to begin for too old
# (its OLDEST); and after which we stop waiting for its answer.
REPEAT, OLDEST, PATIENCE = 0.04, 0.25, 1.0


class Session:
    """One engagement of the script, and its hand-back. The mode is never touched."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.came_from = vehicle.heard.mode
        self.demands: Mapping[str, float] = {}
        self.sent_at = self.obeyed_at = self._began = -math.inf
        self.outcome = ""
        """Who has the surfaces after the hand-back, once that is known."""
        self.failed = False
        self._vehicle, self._heard = vehicle, vehicle.heard
        self._number = int(vehicle.heard.value("ATTITUDE", "time_boot_ms"))
        self._reboots, self._lapses = vehicle.heard.reboots, 0
        self._lapsed_at = deque([-math.inf], maxlen=MOST_LAPSES)

    def send(self, demands: Mapping[str, float], stamp: int, now: float) -> None:
        """Put these demands on the surfaces. They answer the attitude of `stamp`, in ms."""
        kind = Request.BEGIN if self.obeyed_at == -math.inf else Request.COMMAND
        surfaces = (within(demands[axis.surface], 1.0) for axis in (ROLL, PITCH))
        self._vehicle.ask_script(now, kind, self._number, stamp, *surfaces)
        self.demands, self.sent_at = demands, now

    def take(self, kind: str, now: float) -> None:
        """Note a message of this kind, which has just come."""
        report = self._heard.script
        if kind == "TUNNEL" and report and report.flying and report.session == self._number:
            self.obeyed_at = now
            if report.lapses != self._lapses:
                self._lapses = report.lapses
                self._lapsed_at.append(now)

    def switch(self, now: float) -> bool:
        """Return whether the aircraft is in the mode that this path needs."""
        return True

    def problems(self, engaged: bool, now: float) -> Iterator[str]:
        """Yield this path's own reasons to stop."""
        report = self._heard.script
        if self._heard.reboots != self._reboots:
            yield "the autopilot restarted"
        if any(script_mode_problems(self._heard.mode)):
            yield f"the mode changed to {mode_name(self._heard.mode)}"
        if (silent := now - self.sent_at) > LONGEST_LAPSE:
            yield f"this computer stalled for {silent:.2f} s"
        if report and report.session == self._number and not report.open:
            yield report.reason or "the script let go"
        if now - self._lapsed_at[0] < LAPSE_WINDOW:
            yield LAPSED
        if engaged and report and report.session != self._number:
            yield "the script restarted"

    def begin(self, now: float, switching: bool) -> None:
        """Begin the hand-back."""
        self._began, self.sent_at = now, -math.inf
        self.tick(now)

    def tick(self, now: float) -> bool:
        """Ask the script to let go, and return whether the hand-back is over."""
        if now - self.sent_at >= REPEAT:
            self.sent_at = now
            self._vehicle.ask_script(now, Request.ASK, self._number)
        report, elapsed = self._heard.script, now - self._began
        # A request to begin may still be on its way, unless the script has seen it.
        late = self._heard.age("TUNNEL", now) < elapsed - OLDEST
        if report and not report.open and (report.session == self._number or late):
            self.outcome = f"ArduPlane flies on in {mode_name(self._heard.mode)}"
        elif elapsed > PATIENCE:
            self.outcome = "the script has not answered; it lets go by itself"
            self.failed = True
        return bool(self.outcome)


# A bit of FLIGHT_OPTIONS. Without it, ATTITUDE has PTCH_TRIM_DEG taken off already.
REPORTS_TRUE_PITCH = 256
# Radians of offset for a mismatch of the full surface, and at most. With ArduPlane's default
# gains its integrator then closes a mismatch with a time constant of about 15 s.
OFFSET_GAIN, LARGEST_OFFSET = math.radians(20.0), math.radians(3.0)
# Radians. ArduPlane limits the bank of its turn compensation to the same 80°.
LARGEST_TURN_ERROR, STEEPEST = math.radians(8.0), math.radians(80.0)
# Seconds over which the mismatch is averaged, and the turn's error, which hides a Dutch roll.
AVERAGING, TURN_AVERAGING = 4.0, 1.0
# Radians of tracking error at which a sample has half its weight. In a manoeuvre the two
# controllers differ by their gains, which says nothing about the trim.
SETTLED = math.radians(2.0)
GRAVITY = 9.81


class Demand:
    """The roll and pitch to fly: ArduPlane's, with two offsets that keep its integrators in trim.

    ArduPlane's own loops run on while we fly, and no script can set their integrators. Each
    integrates error/TCONST − body rate, so it rests in a turn only at a certain error. We fly
    that error, as ArduPlane itself would. We also fly slightly past the demand while ArduPlane
    would deflect a surface more than we do, and short of it while less. Its integrator then moves
    until both agree, which is the tracking mode of bumpless transfer (Åström and Hägglund,
    "Advanced PID Control", chapter 3).
    """

    def __init__(self) -> None:
        self.mismatch = {ROLL: 0.0, PITCH: 0.0}
        """ArduPlane's surface less ours, averaged over steady flight."""
        self._turn_error = {ROLL: 0.0, PITCH: 0.0}

    def references(
        self, heard: Telemetry, wiring: Wiring, ours: Mapping[str, float] | None, dt: float
    ) -> dict[Axis, float]:
        """Return each axis's reference in radians. `ours` are the commands in force, if any."""
        report = heard.script
        if (
            wiring.missing
            or not report
            or not {"NAV_CONTROLLER_OUTPUT", "VFR_HUD"} <= {*heard.newest}
        ):
            return {}
        references, turn_errors = {}, _turn_errors(heard, wiring, report)
        for axis, demanded in _demanded(heard, wiring).items():
            change = within(turn_errors[axis], LARGEST_TURN_ERROR) - self._turn_error[axis]
            self._turn_error[axis] += change * dt / (TURN_AVERAGING + dt)
            if ours is None:
                self.mismatch[axis] = 0.0
            offset = within(OFFSET_GAIN * self.mismatch[axis], LARGEST_OFFSET)
            references[axis] = math.remainder(demanded - self._turn_error[axis] + offset, math.tau)
            if ours is not None:
                error = references[axis] - heard.value("ATTITUDE", axis.name)
                weight = dt / (AVERAGING + dt) / (1.0 + (error / SETTLED) ** 2)
                sample = getattr(report, axis.surface) - ours[axis.surface]
                self.mismatch[axis] += weight * (sample - self.mismatch[axis])
        return references


def _demanded(heard: Telemetry, wiring: Wiring) -> dict[Axis, float]:
    """Return the angles that ArduPlane's loops are given, as ATTITUDE would report them."""
    values, demand = wiring.values, heard.newest["NAV_CONTROLLER_OUTPUT"]
    pitch = demand.nav_pitch + values["KFF_THR2PTCH"] * heard.value("VFR_HUD", "throttle") / 100
    if int(values["FLIGHT_OPTIONS"]) & REPORTS_TRUE_PITCH:
        pitch += values["PTCH_TRIM_DEG"]
    return {ROLL: math.radians(demand.nav_roll), PITCH: math.radians(pitch)}


def _turn_errors(heard: Telemetry, wiring: Wiring, report: Report) -> dict[Axis, float]:
    """Return the demand less the angle at which ArduPlane's loops hold the present turn."""
    values, now = wiring.values, heard.newest["ATTITUDE"]
    bank, pitch = within(now.roll, STEEPEST), within(now.pitch, STEEPEST)
    # The body rates at which the bank and the pitch stay as they are.
    roll_rate = -math.tan(pitch) * now.yawspeed / math.cos(bank)
    pitch_rate = now.yawspeed * math.tan(bank)
    speed = max(report.airspeed * report.true_over_equivalent, values[wiring.name_of(SLOWEST)], 1.0)
    compensation = math.cos(pitch) * GRAVITY / speed * math.tan(bank) * math.sin(bank)
    return {
        ROLL: values["RLL2SRV_TCONST"] * roll_rate,
        PITCH: values["PTCH2SRV_TCONST"] * (pitch_rate - values["PTCH2SRV_RLL"] * compensation),
    }
