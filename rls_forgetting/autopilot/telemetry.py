"""What one autopilot has told us lately. Times are seconds on our own steady clock."""

import math
from bisect import bisect
from collections import Counter, defaultdict, deque
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from rls_forgetting.aircraft.state import usable
from rls_forgetting.autopilot.protocol import SCRIPT_VERSION, Report, read_report

PLANES = (mavlink.MAV_TYPE_FIXED_WING, *range(19, 26))  # the rest take off vertically
# A clock that is this many milliseconds behind, in so many attitudes running, has restarted.
REBOOT_STEP, REBOOT_RUN = 1000, 3
STAMPED = ("ATTITUDE", "RC_CHANNELS", "GLOBAL_POSITION_INT")
# Seconds for which another aircraft counts as being on the link.
REMEMBERED = 10.0
PITOT = mavlink.MAV_SYS_STATUS_SENSOR_DIFFERENTIAL_PRESSURE


class Telemetry:
    """Keeps the newest message of each kind from one autopilot, and nothing from anyone else."""

    def __init__(self, target_system: int, system_id: int) -> None:
        self.source: tuple[int, int] | None = None
        self.newest: dict[str, Any] = {}
        self.script: Report | None = None
        """The newest report of inner_loop.lua."""
        self.skipped: Counter[str] = Counter()
        self.reboots = 0
        self._wanted, self._system_id = target_system, system_id
        self._others: dict[int, float] = {}
        self._arrivals: defaultdict[str, deque[float]] = defaultdict(lambda: deque(maxlen=500))
        self._behind = 0

    def take(self, message: Any, now: float) -> bool:
        """Keep the message, unless it is foreign, late or not finite."""
        kind, sender = message.get_type(), (message.get_srcSystem(), message.get_srcComponent())
        if kind == "HEARTBEAT" and sender != self.source and _is_autopilot(message):
            if self.source is None and self._wanted in (0, sender[0]):
                self.source = sender
            elif not self._wanted:
                self._others[sender[0]] = now
        cause = "foreign" if sender != self.source else self._flaw(kind, message)
        if cause:
            self.skipped[cause] += 1
            return False
        self.newest[kind] = message
        self._arrivals[kind].append(now)
        return True

    def age(self, kind: str, now: float) -> float:
        """Return the seconds since a message of this kind came."""
        return now - self._arrivals[kind][-1] if kind in self.newest else math.inf

    def rate(self, kind: str, now: float) -> int:
        """Return how many came in the last second."""
        arrivals = self._arrivals[kind]
        return len(arrivals) - bisect(arrivals, now - 1.0)

    def others(self, now: float) -> list[int]:
        """Return the system ids of further aircraft, if none was chosen by its id."""
        return [system for system, heard in self._others.items() if now - heard < REMEMBERED]

    @property
    def firmware(self) -> str:
        """ArduPlane, PX4, another autopilot, or empty before the first heartbeat."""
        if (beat := self.newest.get("HEARTBEAT")) is None:
            return ""
        if beat.autopilot == mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA and beat.type in PLANES:
            return "ArduPlane"
        return "PX4" if beat.autopilot == mavlink.MAV_AUTOPILOT_PX4 else "another autopilot"

    @property
    def mode(self) -> int:
        """ArduPlane's number for its flight mode."""
        return int(self.newest["HEARTBEAT"].custom_mode)

    @property
    def armed(self) -> bool:
        """Whether the last heartbeat said so."""
        return bool(self.newest["HEARTBEAT"].base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def airborne(self) -> bool:
        """Whether the autopilot holds that it is armed and off the ground."""
        aloft = (
            mavlink.MAV_LANDED_STATE_IN_AIR,
            mavlink.MAV_LANDED_STATE_TAKEOFF,
            mavlink.MAV_LANDED_STATE_LANDING,
        )
        return self.armed and self.value("EXTENDED_SYS_STATE", "landed_state") in aloft

    @property
    def airspeed(self) -> float:
        """In m/s: the one that ArduPlane flies by if the script tells it, or else VFR_HUD's."""
        if self.script and self.script.version == SCRIPT_VERSION:
            return self.script.airspeed
        return self.value("VFR_HUD", "airspeed")

    @property
    def pitot_unused(self) -> bool:
        """Whether `airspeed` is that of a sensor which ArduPlane itself does not trust."""
        if self.script or self.firmware != "ArduPlane":
            return False
        unused = self.sensor("present", PITOT) and not self.sensor("enabled", PITOT)
        return unused and self.sensor("health", PITOT)

    def sensor(self, field: str, bit: int) -> bool:
        """Return a bit of SYS_STATUS's `present`, `enabled` or `health`."""
        status = self.newest.get("SYS_STATUS")
        return bool(getattr(status, f"onboard_control_sensors_{field}", 0) & bit)

    @property
    def height(self) -> float:
        """In metres above home."""
        return self.value("GLOBAL_POSITION_INT", "relative_alt") / 1000

    @property
    def climb(self) -> float:
        """In m/s."""
        return -self.value("GLOBAL_POSITION_INT", "vz") / 100

    def pulse(self, channel: int) -> float:
        """Return an RC channel in µs, as the autopilot takes it: an override shows here."""
        return self.value("RC_CHANNELS", f"chan{channel}_raw")

    def value(self, kind: str, field: str) -> float:
        """Return a field of the newest message of this kind, or NaN."""
        return float(getattr(self.newest.get(kind), field, math.nan))

    def _flaw(self, kind: str, message: Any) -> str:
        if kind == "SERVO_OUTPUT_RAW" and message.port:
            return "foreign"
        if kind == "TUNNEL":
            return self._take_report(message)
        if kind in ("ATTITUDE", "NAV_CONTROLLER_OUTPUT") and not usable(
            *(getattr(message, field) for field in message.fieldnames)
        ):
            return "non_finite"
        if kind not in STAMPED or kind not in self.newest:
            return ""
        step = message.time_boot_ms - self.newest[kind].time_boot_ms
        if kind == "ATTITUDE":
            self._behind = self._behind + 1 if step < -REBOOT_STEP else 0
            if self._behind >= REBOOT_RUN:
                self.reboots += 1
                self._behind = 0
                self.newest, self.script = {"HEARTBEAT": self.newest["HEARTBEAT"]}, None
                return ""
        return "" if step > 0 else "out_of_order" if step else "repeated"

    def _take_report(self, tunnel: Any) -> str:
        report, last = read_report(tunnel), self.script
        if report is None or tunnel.target_system != self._system_id:
            return "foreign"
        if last and report.version == last.version and report.time_boot_ms < last.time_boot_ms:
            return "out_of_order"
        self.script = report
        return ""


def _is_autopilot(beat: Any) -> bool:
    """Tell a flight controller from a ground station, a gimbal or a computer like ours."""
    return bool(
        beat.get_srcComponent() == mavlink.MAV_COMP_ID_AUTOPILOT1
        and beat.autopilot != mavlink.MAV_AUTOPILOT_INVALID
        and beat.type not in (mavlink.MAV_TYPE_GCS, mavlink.MAV_TYPE_ANTENNA_TRACKER)
    )
