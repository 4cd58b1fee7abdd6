"""ArduPlane's flight modes, and every MAVLink message that we send.

None of them sets a parameter, arms or moves the throttle.
"""

import math
import struct
from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import common as mavlink

MANUAL, FBWA, AUTO, GUIDED = 0, 5, 10, 15
NAMES = {
    0: "MANUAL", 1: "CIRCLE", 2: "STABILIZE", 3: "TRAINING", 4: "ACRO", 5: "FBWA", 6: "FBWB",
    7: "CRUISE", 8: "AUTOTUNE", 10: "AUTO", 11: "RTL", 12: "LOITER", 13: "TAKEOFF",
    14: "AVOID_ADSB", 15: "GUIDED", 16: "INITIALISING", 17: "QSTABILIZE", 18: "QHOVER",
    19: "QLOITER", 20: "QLAND", 21: "QRTL", 22: "QAUTOTUNE", 23: "QACRO", 24: "THERMAL",
    25: "LOITER_ALT_QLAND", 26: "AUTOLAND",
}  # fmt: skip
BLOCKING_BIT = {0: 0, 1: 1, 2: 2, 3: 3, 4: 4, 5: 5, 6: 6, 7: 7, 8: 8, 10: 9, 12: 10, 13: 11}
"""The modes that overrides take over from, each with its bit in FLTMODE_GCSBLOCK.

The others hover, land, answer some trouble, or like GUIDED lose their target when left.
"""
UNLEVELLED = (0, 3, 4)
"""The modes that do not level the wings."""
SCRIPT_MODES = (5, 6, 7, 10, 11, 12, 15)


def mode_name(mode: int) -> str:
    """Return the name that a ground station shows."""
    return NAMES.get(mode, f"mode {mode}")


COMPONENT = mavlink.MAV_COMP_ID_ONBOARD_COMPUTER
TEXT_LENGTH = 50
IN_ASCII = str.maketrans({"±": "+-", "°": " deg"})
# RC_CHANNELS_OVERRIDE spells "leave alone" and "release" differently from channel 9 on.
FIRST_CHANNELS, CHANNELS = 8, 18
UNTOUCHED, RELEASED_FROM_NINE = 65535, 65534

# These four are also in inner_loop.lua. MAVLink leaves payload types above 32767 to users.
SCRIPT_VERSION, PAYLOAD_TYPE = 1, 47001
REQUEST, REPORT = struct.Struct("<BBIIff"), struct.Struct("<BB??BIIffff")
PAYLOAD_SIZE = 128


class Request(IntEnum):
    """What the script is asked. It answers each request with a `Report`."""

    ASK = 0
    """Only report. With the number of the running session, end that."""
    BEGIN = 1
    COMMAND = 2


class Report(NamedTuple):
    """The script's state. Of another version's report, only the version is read."""

    version: int
    system_id: int = 0
    """The only sender that it obeys."""
    open: bool = False
    """Whether its session goes on."""
    flying: bool = False
    """Whether it has the surfaces: in an open session, unless the commands have lapsed."""
    lapses: int = 0
    """Of this session, modulo 256."""
    session: int = 0
    time_boot_ms: int = 0
    aileron: float = 0.0
    """What ArduPlane's own controller asks for, within ±1."""
    elevator: float = 0.0
    airspeed: float = 0.0
    """In m/s: the one that ArduPlane flies by."""
    true_over_equivalent: float = 1.0
    """The ratio of the true airspeed to that one."""
    reason: str = ""
    """Why the session that was asked about ended, or else why none could begin."""


def read_report(tunnel: Any) -> Report | None:
    """Return the report in a TUNNEL message, if it holds a whole and finite one."""
    data = bytes(tunnel.payload[: tunnel.payload_length])
    if tunnel.payload_type != PAYLOAD_TYPE or not data:
        return None
    if data[0] != SCRIPT_VERSION:
        return Report(data[0])
    if len(data) < REPORT.size or not all(map(math.isfinite, fields := REPORT.unpack_from(data))):
        return None
    return Report._make([*fields, data[REPORT.size :].rstrip(b"\0").decode("ascii", "replace")])


class Protocol:
    """Turns bytes into messages, and our requests into bytes."""

    def __init__(self, system_id: int, write: Callable[[bytes], None]) -> None:
        self.target = (0, 0)
        """The autopilot's system and component."""
        self.damaged = 0
        self.write = write
        self._ours = mavlink.MAVLink(self, system_id, COMPONENT)
        self._ours.robust_parsing = True
        self._aircrafts = mavlink.MAVLink(self, 0, COMPONENT)
        self._texts = 0

    def parse(self, data: bytes) -> list[Any]:
        """Return the messages that these bytes complete, without the damaged ones."""
        messages = self._ours.parse_buffer(data) or []
        whole = [m for m in messages if not isinstance(m, mavlink.MAVLink_bad_data)]
        self.damaged += len(messages) - len(whole)
        return whole

    def heartbeat(self) -> None:
        """Say that we are here."""
        kind, state = mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_STATE_ACTIVE
        self._ours.heartbeat_send(kind, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, state)

    def ask_stream(self, name: str, rate: float) -> None:
        """Ask for a message this many times a second, on this link only."""
        number = getattr(mavlink, f"MAVLINK_MSG_ID_{name}")
        self._command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, number, round(1e6 / rate))

    def ask_parameter(self, name: str) -> None:
        """Ask for a parameter's value."""
        self._ours.param_request_read_send(*self.target, name.encode(), -1)

    def ask_mode(self, mode: int) -> None:
        """Ask for a flight mode."""
        self._command(mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, mode)

    def override(self, pulses: Mapping[int, int]) -> None:
        """Stand in for these RC channels, counted from 1. A pulse of 0 releases its channel."""
        values = [UNTOUCHED] * FIRST_CHANNELS + [0] * (CHANNELS - FIRST_CHANNELS)
        for channel, pulse in pulses.items():
            values[channel - 1] = pulse or (0 if channel <= FIRST_CHANNELS else RELEASED_FROM_NINE)
        self._ours.rc_channels_override_send(*self.target, *values)

    def ask_script(self, kind: Request, session: int, stamp: int, *surfaces: float) -> None:
        """Send the script a request, with the aileron and the elevator if it is a command."""
        data = REQUEST.pack(SCRIPT_VERSION, kind, session, stamp, *(surfaces or (0.0, 0.0)))
        self._ours.tunnel_send(
            *self.target, PAYLOAD_TYPE, len(data), data.ljust(PAYLOAD_SIZE, b"\0")
        )

    def tell(self, text: str) -> None:
        """Send a warning as a part of the aircraft, since ground stations show only those."""
        self._aircrafts.srcSystem = self.target[0]
        data = f"rls: {text}".translate(IN_ASCII).encode("ascii", "replace")
        self._texts = self._texts % 65535 + 1
        number = self._texts if len(data) >= TEXT_LENGTH else 0
        for part, start in enumerate(range(0, len(data) + 1, TEXT_LENGTH)):
            piece = data[start : start + TEXT_LENGTH]
            self._aircrafts.statustext_send(mavlink.MAV_SEVERITY_WARNING, piece, number, part)

    def _command(self, command: int, first: float, second: float) -> None:
        self._ours.command_long_send(*self.target, command, 0, first, second, 0, 0, 0, 0, 0)
