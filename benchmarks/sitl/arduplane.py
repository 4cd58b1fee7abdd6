"""ArduPlane's simulator, whose binary the variable ARDUPLANE names."""

import json
import socket
import struct
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np
from pymavlink import DFReader
from pymavlink.dialects.v20 import common as mavlink

from benchmarks.sitl.airframes import AXES, Airframe, Axis
from benchmarks.sitl.scores import Trace
from benchmarks.sitl.station import Station, binary

STATION, ONBOARD, TRANSMITTER = "tcp:127.0.0.1:5760", "tcp:127.0.0.1:5762", ("127.0.0.1", 5501)
MANUAL, CIRCLE, FBWA, FBWB, AUTOTUNE, RTL, LOITER, TAKEOFF = 0, 1, 5, 6, 8, 11, 12, 13
ROLL, PITCH, THROTTLE, CUT_OFF, MODE_SWITCH = 1, 2, 3, 7, 8
PLACES = {FBWA: 1100, LOITER: 1300, MANUAL: 1900}
# What the model needs in order to fly. The gains, the loop rate and the logging are not set.
SETUP: dict[str, float] = {
    "ARSPD_USE": 1, "AIRSPEED_MIN": 10, "AIRSPEED_CRUISE": 22, "AIRSPEED_MAX": 30,
    "TRIM_THROTTLE": 50, "THR_MAX": 100, "SERVO3_MIN": 1000, "SERVO3_MAX": 2000,
    "TKOFF_ALT": 120, "INS_GYR_CAL": 0,
    "FLTMODE1": FBWA, "FLTMODE2": LOITER, "FLTMODE6": MANUAL, "RC3_TRIM": 1000,
    **{f"RC{n}_{end}": us for n in range(1, 9) for end, us in (("MIN", 1000), ("MAX", 2000))},
}  # fmt: skip
# The firmware's default angles at full stick, down and up, in degrees.
FULL_STICK = {"roll": (45, 45), "pitch": (25, 20)}
TRIM_JUMP_US = 60
# For flights that only measure gains: the attitude alone is logged, and one EKF runs.
BRIEF = {"LOG_BITMASK": 1, "EK3_IMU_MASK": 1}
AUTOTUNE_HOLD, AUTOTUNE_REVERSALS = 1.5, 160


class ArduPlane(Station):
    """The simulator with these parameters. `sticks` has each channel's pulse in µs."""

    def __init__(
        self, folder: Path, model: str, parameters: Mapping[str, float], speedup: float = 10
    ) -> None:
        lines = [f"{name} {value}\n" for name, value in parameters.items()]
        (folder / "defaults.parm").write_text("".join(lines))
        self.sticks = dict.fromkeys(range(1, 9), 1500)
        self.sticks |= {THROTTLE: 1000, CUT_OFF: 2000, MODE_SWITCH: PLACES[FBWA]}
        self._sent: dict[int, int] = {}
        self._transmitter = socket.socket(type=socket.SOCK_DGRAM)
        options = ["--model", model, "--defaults", "defaults.parm", "--speedup", str(speedup)]
        super().__init__(folder, [str(binary("ARDUPLANE")), *options], STATION, {})

    def close(self) -> None:
        """Stop the station and the simulator."""
        super().close()
        self._transmitter.close()

    def set_mode(self, mode: int) -> None:
        """Change the flight mode from the ground station."""
        ask = mavlink.MAV_CMD_DO_SET_MODE
        self.until(lambda: self.mode == mode, lambda: self._command(ask, 1, mode))

    def climb(self, height: float, throttle: float) -> None:
        """Take off, and end in level flight in FBWA."""
        self.set_mode(TAKEOFF)
        self.arm()
        self.until(lambda: self.height > height)
        self.sticks[THROTTLE] = round(1000 + 1000 * throttle)
        self.set_mode(FBWA)
        self.wait(8.0)

    def _start_up(self, streams: Mapping[str, float]) -> None:
        self._stream(streams)
        self.until(lambda: self.said("EKF3 IMU0 is using GPS"))

    def _transmit(self, beating: bool) -> None:
        if beating or self._sent != self.sticks:
            self._sent = dict(self.sticks)
            self._transmitter.sendto(struct.pack("<8H", *self._sent.values()), TRANSMITTER)


class ArduPlanePilot(ArduPlane):
    """Flies an airframe in FBWA, faster than real time."""

    STEP_DEGREES: Mapping[Axis, float] = {"roll": 20.0, "pitch": 6.0}
    STEP_HOLD = 3.0
    AUTOTUNES: Mapping[str, Mapping[str, float]] = {
        f"level {n}": {"AUTOTUNE_LEVEL": n, "TKOFF_ALT": 400} for n in (6, 8)
    }
    RATE_GAINS = tuple(f"{a}_RATE_{t}" for a in ("RLL", "PTCH") for t in ("FF", "P", "I", "D"))
    TUNED = (
        *RATE_GAINS,
        *(f"{a}_RATE_{t}" for a in ("RLL", "PTCH") for t in ("FLTT", "FLTE", "FLTD", "IMAX")),
        *("RLL2SRV_TCONST", "RLL2SRV_RMAX", "PTCH2SRV_TCONST"),
        *("PTCH2SRV_RMAX_UP", "PTCH2SRV_RMAX_DN"),
    )

    def __init__(
        self, folder: Path, airframe: Airframe, parameters: Mapping[str, float], brief_log: bool
    ) -> None:
        self.airframe = airframe
        (folder / "model.json").write_text(json.dumps(airframe.coefficients))
        model = airframe.model + (":model.json" if airframe.coefficients else "")
        # The buffer, in kB, lets the log's writer fall behind without a loss.
        logging = {"LOG_FILE_BUFSIZE": 16000} | (BRIEF if brief_log else {})
        self._parameters = {**SETUP, **logging, **airframe.parameters, **parameters}
        super().__init__(folder, model, self._parameters, speedup=30)
        self._give_way()

    def take_off(self) -> None:
        """Boot, climb, and end in level flight."""
        self._start_up({"ATTITUDE": 25, "GLOBAL_POSITION_INT": 2, "VFR_HUD": 2})
        self.climb(self._parameters["TKOFF_ALT"] - 5, self.airframe.throttle)

    def demand(self, axis: Axis, degrees: float) -> None:
        """Ask for an angle with the stick, to which FBWA applies no dead zone."""
        share = np.clip(degrees / FULL_STICK[axis][degrees > 0], -1, 1)
        self.sticks[ROLL if axis == "roll" else PITCH] = round(1500 + 500 * share)

    def mistrim(self, axis: Axis, sign: float) -> None:
        """Move the trim of the servos of an axis off centre, or back with a sign of 0."""
        if "elevon" in self.airframe.model:
            shares = {1: -1, 2: 1 if axis == "roll" else -1}
        else:
            shares = {1 if axis == "roll" else 2: 1}
        self.send({f"SERVO{n}_TRIM": 1500 + TRIM_JUMP_US * sign * k for n, k in shares.items()})

    def autotune(self) -> bool:
        """Reverse each stick in AUTOTUNE until it has finished, and return whether it did."""
        self.set_mode(AUTOTUNE)
        for axis in AXES:
            moves = [partial(self.demand, axis, 90 * (-1) ** k) for k in range(AUTOTUNE_REVERSALS)]
            finished = partial(self.said, f"{axis.title()}: Finished")
            self.play([(move, AUTOTUNE_HOLD) for move in moves], finished)
            self.demand(axis, 0)
            self.wait(3.0)
            if not finished():
                return False
        return True

    def flight_log(self) -> Path:
        """Return the DataFlash log."""
        return self.finish_log("logs/*.BIN")

    @staticmethod
    def traces(log: Path) -> dict[Axis, Trace]:
        """Read each axis's demand and response from a log."""
        rows: dict[str, list[dict[str, float]]] = {"ATT": [], "PIDR": [], "PIDP": []}
        reader = DFReader.DFReader_binary(str(log))
        while message := reader.recv_match(type=list(rows)):
            rows[message.get_type()].append(message.to_dict())
        count = min(map(len, rows.values()))

        def trace(angle: str, loop: str) -> Trace:
            columns = [("ATT", "TimeUS"), ("ATT", f"Des{angle}"), ("ATT", angle)]
            columns += [(loop, "Act"), (loop, "Dmod")]
            time, *rest = (np.array([row[f] for row in rows[kind][:count]]) for kind, f in columns)
            return Trace(time / 1e6, *rest)

        return {"roll": trace("Roll", "PIDR"), "pitch": trace("Pitch", "PIDP")}
