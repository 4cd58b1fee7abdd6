"""ArduPlane's simulator, with a ground station and a pilot's transmitter of our own making."""

import os
import socket
import struct
import subprocess
import threading
import time
from collections import defaultdict

from pymavlink.dialects.v20 import common as mavlink

from rls_forgetting.autopilot.link import Link

STATION, ONBOARD, TRANSMITTER = "tcp:127.0.0.1:5760", "tcp:127.0.0.1:5762", ("127.0.0.1", 5501)
MANUAL, CIRCLE, FBWA, FBWB, RTL, LOITER, TAKEOFF = 0, 1, 5, 6, 11, 12, 13
ROLL, PITCH, THROTTLE, CUT_OFF, MODE_SWITCH = 1, 2, 3, 7, 8
PLACES = {FBWA: 1100, LOITER: 1300, MANUAL: 1900}
BANK_AT_FULL_STICK = 40
# The gains and the airspeeds are those that ArduPilot ships for this model.
PARAMETERS = {
    "RLL2SRV_RMAX": 90, "RLL2SRV_TCONST": 0.25, "RLL_RATE_P": 0.3, "RLL_RATE_I": 0.25,
    "RLL_RATE_D": 0.01743, "RLL_RATE_FF": 0.237212, "KFF_RDDRMIX": 0.5,
    "PTCH2SRV_RMAX_UP": 90, "PTCH2SRV_RMAX_DN": 90, "PTCH2SRV_TCONST": 0.25, "PTCH_RATE_P": 0.15,
    "PTCH_RATE_I": 0.11, "PTCH_RATE_D": 0.007265, "PTCH_RATE_FF": 0.595723,
    "ARSPD_USE": 1, "AIRSPEED_MIN": 10, "AIRSPEED_CRUISE": 22, "AIRSPEED_MAX": 30,
    "TRIM_THROTTLE": 50, "THR_MAX": 100, "SERVO3_MIN": 1000, "SERVO3_MAX": 2000,
    "ROLL_LIMIT_DEG": BANK_AT_FULL_STICK, "TKOFF_ALT": 120, "INS_GYR_CAL": 0, "LOG_BACKEND_TYPE": 0,
    "FLTMODE1": FBWA, "FLTMODE2": LOITER, "FLTMODE6": MANUAL, "RC3_TRIM": 1000,
    **{f"RC{n}_{end}": us for n in range(1, 9) for end, us in (("MIN", 1000), ("MAX", 2000))},
    # What docs/autopilot.md asks for.
    "SCHED_LOOP_RATE": 100, "RC_OVERRIDE_TIME": 0.2, f"RC{CUT_OFF}_OPTION": 46,
}  # fmt: skip
STREAMS = {"ATTITUDE": 25, "RC_CHANNELS": 25, "GLOBAL_POSITION_INT": 5, "NAV_CONTROLLER_OUTPUT": 2}


class Simulator:
    """`log` has every message that the ground station heard, each with the sim's `time`."""

    def __init__(self, folder, model="plane", **parameters):
        interfaces = [name for _, name in socket.if_nameindex()]
        assert interfaces == ["lo"], "the simulator may run only where there is just loopback"
        lines = [f"{name} {value}\n" for name, value in (PARAMETERS | parameters).items()]
        (folder / "defaults.parm").write_text("".join(lines))
        command = [os.environ["ARDUPLANE"], "--model", model, "--defaults", "defaults.parm"]
        with (folder / "arduplane.log").open("w") as log:
            self._process = subprocess.Popen(
                [*command, "--speedup", "10"], cwd=folder, stdout=log, stderr=log
            )
        self.log, self.values, self.time = defaultdict(list), {}, 0.0
        self.sticks = dict.fromkeys(range(1, 9), 1500)
        self.sticks |= {THROTTLE: 1000, CUT_OFF: 2000, MODE_SWITCH: PLACES[FBWA]}
        self._link = Link(STATION)
        self._mav = mavlink.MAVLink(self._link, 255, 190)
        self._mav.robust_parsing = True
        self._ending = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self):
        self._ending = True
        self._thread.join()
        self._link.close()
        self._process.kill()
        self._process.wait()

    def newest(self, kind, field, default=None):
        return getattr(self.log[kind][-1], field) if self.log[kind] else default

    @property
    def mode(self):
        return self.newest("HEARTBEAT", "custom_mode")

    @property
    def texts(self):
        whole = []
        for part in list(self.log["STATUSTEXT"]):
            whole.append((whole.pop() if part.chunk_seq else "") + part.text)
        return whole

    def until(self, condition, meanwhile=lambda: None, most=120.0):
        deadline, again = time.monotonic() + most, 0.0
        while not condition():
            assert time.monotonic() < deadline and self._process.poll() is None, self.texts[-9:]
            if time.monotonic() > again:
                meanwhile()
                again = time.monotonic() + 0.3
            time.sleep(0.005)

    def set(self, **values):
        def pending():
            return {n: v for n, v in values.items() if abs(self.values.get(n, -9e9) - v) > 1e-4}

        def send():
            for name, value in pending().items():
                self._mav.param_set_send(1, 1, name.encode(), value, mavlink.MAV_PARAM_TYPE_REAL32)

        self.until(lambda: not pending(), send)

    def set_mode(self, mode):
        ask = mavlink.MAV_CMD_DO_SET_MODE
        self.until(lambda: self.mode == mode, lambda: self._command(ask, 1, mode))

    def boot(self):
        self.until(lambda: self.log["HEARTBEAT"])
        self.until(lambda: all(self.log[kind] for kind in STREAMS), self._ask_for_streams)
        self.until(lambda: any("EKF3 IMU1 is using GPS" in text for text in self.texts))

    def arm(self):
        self.until(
            lambda: self.newest("HEARTBEAT", "base_mode") & mavlink.MAV_MODE_FLAG_SAFETY_ARMED,
            lambda: self._command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1, 21196),
        )

    def take_off(self):
        """Climb at ten times real time, and end in level flight in FBWA, in real time."""
        self.set_mode(TAKEOFF)
        self.arm()
        self.until(lambda: self.newest("GLOBAL_POSITION_INT", "relative_alt") > 115_000)
        self.sticks[THROTTLE] = 1500
        self.set_mode(FBWA)
        level = self.time + 8.0
        self.until(lambda: self.time > level)
        self.set(SIM_SPEEDUP=1)

    def bank(self, degrees):
        """Ask FBWA for this bank with the stick, to which it applies no dead zone."""
        self.sticks[ROLL] = round(1500 + 500 * degrees / BANK_AT_FULL_STICK)

    def _ask_for_streams(self):
        for name, rate in STREAMS.items():
            number = getattr(mavlink, f"MAVLINK_MSG_ID_{name}")
            self._command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, number, 1e6 / rate)

    def _command(self, command, first, second):
        self._mav.command_long_send(1, 1, command, 0, first, second, 0, 0, 0, 0, 0)

    def _run(self):
        beat, sent = 0.0, None
        with socket.socket(type=socket.SOCK_DGRAM) as transmitter:
            while not self._ending:
                for message in self._mav.parse_buffer(self._link.read(0.02)) or []:
                    self._keep(message)
                if beating := time.monotonic() > beat:
                    beat = time.monotonic() + 0.5
                    self._mav.heartbeat_send(mavlink.MAV_TYPE_GCS, 8, 0, 0, 0)
                if beating or sent != self.sticks:
                    sent = dict(self.sticks)
                    transmitter.sendto(struct.pack("<8H", *sent.values()), TRANSMITTER)

    def _keep(self, message):
        kind = message.get_type()
        if message.get_srcSystem() == 1:
            self.time = max(self.time, getattr(message, "time_boot_ms", 0) / 1000)
            message.time = self.time
            self.log[kind].append(message)
            if kind == "PARAM_VALUE":
                self.values[message.param_id] = message.param_value
