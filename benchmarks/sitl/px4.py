"""PX4's simulator SIH, whose binary `build/BOARD/bin/px4` the variable PX4 names."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import common as mavlink
from pyulog import ULog
from scipy.spatial.transform import Rotation

from benchmarks.sitl.airframes import AXES, Airframe, Axis
from benchmarks.sitl.scores import Trace
from benchmarks.sitl.station import Station, binary

FIXED_WING, STABILIZED, PORT, SPEEDUP = 10041, 7, 14550, 15
# A board's logging, and links that outlast a pause of the station's.
SETUP = {
    "MAV_SYS_ID": 1, "SDLOG_PROFILE": 1, "SDLOG_MODE": 0, "COM_RC_LOSS_T": 35, "COM_DL_LOSS_T": 300,
}  # fmt: skip
# Topics, with their intervals in ms, for flights that measure the aircraft or its gains.
BRIEF_LOG = {
    "vehicle_attitude": 20, "vehicle_attitude_setpoint": 20, "vehicle_torque_setpoint": 0,
    "vehicle_angular_velocity_groundtruth": 0, "vehicle_attitude_groundtruth": 20,
    "vehicle_local_position_groundtruth": 20, "actuator_outputs_sim": 0,
}  # fmt: skip
# The firmware's default angles at full stick, in degrees. The stick goes forward for nose down.
FULL_STICK = {"roll": 45, "pitch": -30}
TRIM_JUMP = 0.15
STICK_PERIOD = 0.2
HEIGHT, AUTOTUNE_TRIES = 80.0, 5


class Px4Pilot(Station):
    """Flies an airframe in Stabilized, faster than real time."""

    STEP_DEGREES: Mapping[Axis, float] = {"roll": 25.0, "pitch": 8.0}
    STEP_HOLD = 2.5
    AUTOTUNES: Mapping[str, Mapping[str, float]] = {"autotune": {}}
    RATE_GAINS = tuple(f"FW_{a}R_{t}" for a in "RP" for t in ("FF", "P", "I", "D"))
    TUNED = (*RATE_GAINS, "FW_R_TC", "FW_P_TC")

    def __init__(
        self, folder: Path, airframe: Airframe, parameters: Mapping[str, float], brief_log: bool
    ) -> None:
        self.airframe = airframe
        self.sticks = {"pitch": 0.0, "roll": 0.0, "throttle": 0.0}
        self._sent: tuple[dict[str, float], float] = ({}, 0.0)
        px4 = binary("PX4")
        # PX4's start-up script takes these two files from the PATH before its own.
        values = {**SETUP, **airframe.parameters, **parameters}
        (folder / "px4-rc.params").write_text(
            "".join(f"param set {name} {value}\n" for name, value in values.items())
        )
        (folder / "px4-rc.mavlink").write_text(f"mavlink start -m minimal -r 400000 -o {PORT}\n")
        root = folder / "etc"
        root.mkdir()
        for part in (px4.parents[1] / "etc").iterdir():
            (root / part.name).symlink_to(part)
        if brief_log:
            (root / "logging").mkdir()
            lines = [f"{topic} {interval}\n" for topic, interval in BRIEF_LOG.items()]
            (root / "logging/logger_topics.txt").write_text("".join(lines))
        environment = {
            "PATH": f"{folder}:{px4.parent}:{os.environ['PATH']}",
            "PX4_SYS_AUTOSTART": str(FIXED_WING),
            "PX4_SIM_SPEED_FACTOR": str(SPEEDUP),
        }
        # An instance's lock file is shared by all network namespaces.
        instance = str(os.getpid() % 200 + 1)
        command = [str(px4), "-d", "-i", instance, "-w", str(folder), "-s", "etc/init.d-posix/rcS"]
        super().__init__(folder, command, f"udpin:127.0.0.1:{PORT}", environment)
        self._give_way()

    def take_off(self) -> None:
        """Boot, climb, and end in level flight."""
        self._stream({"ATTITUDE": 25, "GLOBAL_POSITION_INT": 2, "VFR_HUD": 2})
        self.wait(10.0)
        self.until(
            lambda: self.mode >> 16 == STABILIZED,
            lambda: self._command(mavlink.MAV_CMD_DO_SET_MODE, 1, STABILIZED),
        )
        self.arm()
        self.sticks["throttle"] = 1.0
        self.demand("pitch", 15)
        self.until(lambda: self.height > HEIGHT, most=300)
        self.sticks["throttle"] = self.airframe.throttle
        self.demand("pitch", 0)
        self.wait(8.0)

    def demand(self, axis: Axis, degrees: float) -> None:
        """Ask for an angle with the stick."""
        self.sticks[axis] = degrees / FULL_STICK[axis]

    def mistrim(self, axis: Axis, sign: float) -> None:
        """Move the trim of an axis off centre, or back with a sign of 0."""
        self.send({f"TRIM_{axis.upper()}": TRIM_JUMP * sign})

    def autotune(self) -> bool:
        """Request the autotune until it has set new gains, and return whether it did."""
        before = self.get(self.TUNED)
        for _ in range(AUTOTUNE_TRIES):
            self.log["STATUSTEXT"].clear()
            self._command(mavlink.MAV_CMD_DO_AUTOTUNE_ENABLE, 1, 0)
            self.play([(lambda: None, 90.0)], lambda: self.said("Autotune returned to idle"))
            self.wait(3.0)
            if self.get(self.TUNED) != before:
                return True
        return False

    def flight_log(self) -> Path:
        """Return the ULog file."""
        return self.finish_log("log/*/*.ulg")

    @staticmethod
    def traces(log: Path) -> dict[Axis, Trace]:
        """Read each axis's demand and response from a brief log."""
        topics = read_topics(log)
        asked = topics["vehicle_attitude_setpoint"]
        time = asked["timestamp"]
        demand = attitude(asked, "q_d").as_euler("xyz", degrees=True)
        flown = topics["vehicle_attitude"]
        angle = attitude(flown, "q").as_euler("xyz", degrees=True)
        rates = topics["vehicle_angular_velocity_groundtruth"]
        return {
            axis: Trace(
                time / 1e6,
                demand[:, k],
                np.interp(time, flown["timestamp"], angle[:, k]),
                np.degrees(np.interp(time, rates["timestamp"], rates[f"xyz[{k}]"])),
                np.ones(len(time)),
            )
            for k, axis in enumerate(AXES)
        }

    def _transmit(self, beating: bool) -> None:
        sticks, sent_at = self._sent
        if beating or sticks != self.sticks or self.time > sent_at + STICK_PERIOD:
            self._sent = dict(self.sticks), self.time
            self._mav.manual_control_send(1, *(round(1000 * x) for x in self.sticks.values()), 0, 0)


def read_topics(log: Path) -> dict[str, Any]:
    """Return the fields of each topic in a log."""
    return {topic.name: topic.data for topic in ULog(str(log)).data_list if topic.multi_id == 0}


def attitude(topic: Mapping[str, Any], field: str) -> Any:
    """Return the rotations in a topic's quaternion, which PX4 orders w, x, y, z."""
    return Rotation.from_quat(np.column_stack([topic[f"{field}[{k}]"] for k in (1, 2, 3, 0)]))
