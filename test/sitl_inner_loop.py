"""Flights under ArduPlane's own navigation, at its default loop rate and from its default gains."""

import math
import os
import select
import socket
import threading
import time
from contextlib import suppress

import numpy as np
import psutil
from pymavlink.dialects.v20 import common as mavlink
from sitl import CUT_OFF, FBWA, LOITER, ONBOARD, PITCH, ROLL, RTL, THROTTLE, Simulator

from rls_forgetting.autopilot.bridge import Bridge
from rls_forgetting.autopilot.engagement import ENTERING
from rls_forgetting.autopilot.link import Link, parse_address
from rls_forgetting.autopilot.protocol import Protocol, Request, read_report
from rls_forgetting.autopilot.watchdog import FLOWN
from rls_forgetting.autopilot.wiring import Wiring
from rls_forgetting.cli.main import main
from rls_forgetting.control.controller import Controller, Mode
from rls_forgetting.control.loop import answer
from rls_forgetting.learning.learner import Learner
from rls_forgetting.parameters.config import load_config

AUTOTUNE, AUTO, QHOVER = 8, 10, 18
# Only the last line is set for us. The rest undoes what sitl.py sets.
DEFAULTS = {
    **{f"{axis}2SRV_TCONST": 0.5 for axis in ("RLL", "PTCH")},
    **{f"{axis}_RATE_{term}": gain for axis in ("RLL", "PTCH")
       for term, gain in (("I", 0.15), ("D", 0), ("FF", 0.345))},
    "RLL_RATE_P": 0.08, "PTCH_RATE_P": 0.04, "RLL2SRV_RMAX": 0, "PTCH2SRV_RMAX_UP": 0,
    "PTCH2SRV_RMAX_DN": 0, "SCHED_LOOP_RATE": 50, "RC_OVERRIDE_TIME": 3,
    "SCR_ENABLE": 1, f"RC{CUT_OFF}_OPTION": 300,
}  # fmt: skip
LOITER_RADIUS = {"WP_LOITER_RAD": 90}  # metres; the default is tighter than this model can turn
SERVO = {"MIN": 1100, "TRIM": 1500, "MAX": 1900, "REVERSED": 0}
REVERSED = {"SERVO1_REVERSED": 1, "SERVO2_REVERSED": 1}
# Each model's parameters, and those that leave it 40% of its aileron and all of its elevator.
AIRFRAMES = {
    "plane": ({"SERVO1_MIN": 1100, "SERVO1_MAX": 1900}, {"SERVO1_MIN": 1340, "SERVO1_MAX": 1660}),
    "plane-elevon": (
        {"SERVO1_FUNCTION": 78, "SERVO2_FUNCTION": 77, "MIXING_GAIN": 1, "MIXING_OFFSET": 0}
        | REVERSED,
        {"MIXING_GAIN": 0.4, "MIXING_OFFSET": -150},
    ),
}
# Metres north and east of home.
WAYPOINTS = [(300, 0), (700, 0), (700, 400), (350, 250), (100, 550), (-150, 250)]
DAMAGED_AT = 3
STEP_DEGREES, STEP_SECONDS = 20.0, 3.0
EARTH_RADIUS = 6.378e6
CORES = os.sched_getaffinity(0)


class Aircraft(Simulator):
    """In the air in FBWA, with the script of `fly --write-script` on its card."""

    def __init__(self, folder, model="plane", **parameters):
        (folder / "scripts").mkdir()
        assert main(["fly", "--write-script", str(folder / "scripts" / "rls.lua")]) == 0
        self.healthy, self.damaged = AIRFRAMES.get(model, AIRFRAMES["plane"])
        self._given = DEFAULTS | LOITER_RADIUS | self.healthy | parameters
        super().__init__(folder, model, **self._given)
        self.healthy = {name: self.healthy[name] for name in self.damaged}
        self._observer = Protocol(250, self._link.write)
        self._observer.target = (1, 1)

    def take_off(self):
        self.boot()
        self.home = [self.newest("GLOBAL_POSITION_INT", field) / 1e7 for field in ("lat", "lon")]
        if self._given.get("Q_ENABLE"):
            self._lift_off()
        else:
            super().take_off()
        for name in ("ATTITUDE", "NAV_CONTROLLER_OUTPUT", "SERVO_OUTPUT_RAW", "MISSION_CURRENT"):
            self._observer.ask_stream(name, 4 if name == "MISSION_CURRENT" else 25)
        return self

    def _lift_off(self):
        self.set_mode(QHOVER)
        self.arm()
        self.sticks[THROTTLE] = 2000
        self.until(lambda: self.height > 60, most=20.0)
        self.sticks[THROTTLE] = 1800
        self.set_mode(FBWA)
        self.until(lambda: self.said("Transition done"), most=20.0)

    def trace(self, kind, field, since, until=math.inf):
        rows = [
            (m.time, getattr(m, field)) for m in list(self.log[kind]) if since <= m.time < until
        ]
        return np.array(rows).T

    def errors(self, since, axis="roll"):
        """Return the angle less ArduPlane's demand, in degrees."""
        times, angle = self.trace("ATTITUDE", axis, since)
        demands = self.trace("NAV_CONTROLLER_OUTPUT", f"nav_{axis}", since - 1.0)
        return np.degrees(angle) - np.interp(times, *demands)

    def autotune(self):
        """Move each stick from stop to stop, as ArduPilot's manual says, until it has finished."""
        self.set(SIM_SPEEDUP=10)
        self.set_mode(AUTOTUNE)
        for channel, name, seconds in ((ROLL, "Roll", 1.5), (PITCH, "Pitch", 1.2)):
            for k in range(300):
                if self.said(f"{name}: Finished"):
                    break
                self.sticks[channel] = 1500 + 500 * (-1) ** k
                self.wait(seconds)
            self.sticks[channel] = 1500
            assert self.said(f"{name}: Finished"), self.texts[-5:]
        self.set_mode(RTL)  # back to a known height
        self.wait(40.0)
        self.set_mode(FBWA)

    def steps(self, count=8):
        """Return the mean error in degrees through ±20° steps, after a first half step."""
        began = self.time + STEP_SECONDS
        for k in range(count + 1):
            self.bank(STEP_DEGREES * (-1) ** k)
            self.wait(began + k * STEP_SECONDS - self.time)
        error = float(np.abs(self.errors(began)).mean())
        self.bank(0.0)
        self.wait(2.0)
        return error

    def doublets(self):
        """Fly a minute of doublets in roll and pitch, for the log."""
        self.set(SIM_SPEEDUP=10)
        for k, seconds in enumerate([0.6, 1.0, 0.4, 0.8, 1.3] * 16):
            self.bank(25.0 * (-1) ** k)
            self.sticks[PITCH] = 1500 + 200 * (-1) ** (k // 2)
            self.wait(seconds)
        self.sticks |= {ROLL: 1500, PITCH: 1500}
        self.set_mode(LOITER)
        self.wait(10.0)
        self.set(SIM_SPEEDUP=1)
        self.set_mode(FBWA)

    def load_mission(self, landing=False):
        latitude, longitude = self.home
        self._mav.mission_count_send(1, 1, len(WAYPOINTS) + 1)
        for n, (north, east) in enumerate([(0, 0), *WAYPOINTS]):
            self.until(lambda n=n: self.newest("MISSION_REQUEST", "seq") == n)
            east /= math.cos(math.radians(latitude))
            place = np.array([latitude, longitude]) + np.degrees([north, east]) / EARTH_RADIUS
            item = (mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT, mavlink.MAV_CMD_NAV_WAYPOINT, 0, 1)
            where = (*(round(1e7 * degrees) for degrees in place), 100 + 10 * (n % 2))
            if landing and n == 3:
                item, where = (item[0], mavlink.MAV_CMD_NAV_LAND, 0, 1), (*where[:2], 0)
            self._mav.mission_item_int_send(1, 1, n, *item, 0, 0, 0, 0, *where)
        self.until(lambda: self.newest("MISSION_ACK", "type") == 0)
        self.set(MIS_RESTART=1)

    def fly_mission(self):
        """Fly it, damaged on the way, and home. Return the RMS cross-track error in metres."""

        def reach(item):
            self.until(lambda: self.newest("MISSION_CURRENT", "seq") == item, most=300.0)
            return self.time

        self.set(**self.healthy)
        self.set_mode(AUTO)
        reach(1)
        reach(2)  # the first two legs begin wherever the aircraft was
        began = reach(DAMAGED_AT)
        self.set(**self.damaged)
        self.until(lambda: self.mode == RTL, most=300.0)
        _, errors = self.trace("NAV_CONTROLLER_OUTPUT", "xtrack_error", began, self.time - 1.0)
        self.wait(30.0)
        assert self.newest("NAV_CONTROLLER_OUTPUT", "wp_dist") < 120  # it circles home
        return float(np.sqrt(np.mean(errors**2)))

    def yield_to_us(self, *others):
        """Under `chrt -r 2`, make the simulator's clock wait while we or the others compute."""
        if os.sched_getparam(0).sched_priority < 2:
            return False
        core, simulator = {max(CORES)}, self._process.pid
        for process in (psutil.Process(), psutil.Process(simulator), *others):
            for thread in process.threads():
                os.sched_setaffinity(thread.id, core)
        os.sched_setparam(simulator, os.sched_param(1))
        return True

    def hand_back(self, cause):
        """Do `cause`, in real time. Return the seconds until ArduPlane has the surfaces.

        A bystander asks the script at every loop. The servos then show whether that was true.
        """
        reports = self.log["TUNNEL"]

        def ask_until(flying):
            deadline, seen = self.time + 10.0, len(reports)
            while len(reports) == seen or read_report(reports[-1]).flying != flying:
                assert self.time < deadline, self.texts[-3:]
                self._observer.ask_script(Request.ASK, 0, 0)
                time.sleep(0.015)
            return next(r for r in map(read_report, reports[seen:]) if r.flying == flying)

        ask_until(True)
        began = read_report(reports[-1]).time_boot_ms / 1000 + time.monotonic() - reports[-1].heard
        cause()
        took = ask_until(False).time_boot_ms / 1000 - began
        gaps = []
        for _ in range(10):
            own = ask_until(False)
            shown = self._wiring.demands(lambda n: self.newest("SERVO_OUTPUT_RAW", f"servo{n}_raw"))
            gaps.append(abs(shown["aileron"] - own.aileron) + abs(shown["elevator"] - own.elevator))
        assert np.median(gaps) < 0.1
        return took

    @property
    def _wiring(self):
        servos = {f"SERVO{n}_{end}": us for n in (1, 2) for end, us in SERVO.items()}
        stock = {
            "SERVO1_FUNCTION": 4,
            "SERVO2_FUNCTION": 19,
            "MIXING_GAIN": 0.5,
            "MIXING_OFFSET": 0,
        }
        return Wiring(servos | stock | self._given | self.values, "script")

    def _keep(self, message):
        message.heard = time.monotonic()
        super()._keep(message)


class Wire:
    """Carries the onboard link on a loopback port of its own, until it is cut."""

    def __init__(self):
        self._server = socket.create_server(("127.0.0.1", 0))
        self.address, self._whole = f"tcp:127.0.0.1:{self._server.getsockname()[1]}", True
        threading.Thread(target=self._carry, daemon=True).start()

    def cut(self):
        """Drop everything in silence, as a broken serial wire does."""
        self._whole = False

    def _carry(self):
        _, host, port = parse_address(ONBOARD)
        ours, theirs = self._server.accept()[0], socket.create_connection((host, port))
        with self._server, ours, theirs, suppress(ConnectionError):
            other = {ours: theirs, theirs: ours}
            for end in other:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := (end := select.select(list(other), [], [])[0][0]).recv(65536):
                if self._whole:
                    other[end].sendall(data)


class FastPilot:
    """The product's bridge, learners and controllers in one thread, on the simulator's clock.

    It stands in for the five processes of `fly`, so that long flights can run faster than life.
    """

    def __init__(self, aircraft, *settings, name="inner_loop"):
        config = load_config(name, settings)
        self.said, self._aircraft, self._link = [], aircraft, Link(ONBOARD)
        self.bridge = Bridge(config["autopilot"], self._link.write, self.said.append)
        self.loops = {
            axis: (Learner(config.estimator_of(axis)), Controller(config.controller_of(axis)))
            for axis in FLOWN
        }
        self.references = dict.fromkeys(FLOWN, 0.0)
        self._lock, self._ending = threading.Lock(), False
        self._thread = threading.Thread(target=self._fly, daemon=True)
        aircraft.set(SIM_SPEEDUP=2 if aircraft.yield_to_us() else 1)
        self._thread.start()

    def close(self):
        with self._lock:
            self.bridge.engagement.release("asked", self._aircraft.time)
        self._aircraft.wait(0.2)
        self._ending = True
        self._thread.join()
        self._link.close()

    @property
    def flying(self):
        modes = {controller.mode for _, controller in self.loops.values()}
        return self.bridge.engaged and modes == {Mode.FLYING}

    def engage(self):
        """Return once both axes have been probed, and fly."""
        aircraft, engagement = self._aircraft, self.bridge.engagement
        aircraft.wait(5.0)
        with self._lock:
            engagement.engage(aircraft.time)
        aircraft.until(lambda: engagement.phase not in ENTERING)
        aircraft.until(lambda: self.flying or not self.bridge.engaged)
        assert self.flying, self.said
        return self

    def _fly(self):
        bridge, watchdog = self.bridge, self.bridge.watchdog
        while not self._ending:
            data = self._link.read(0.005)
            with self._lock:
                now = self._aircraft.time
                for state in bridge.step(data, now):
                    for axis, (learner, controller) in self.loops.items():
                        controller.engage(bridge.engaged)
                        controller.take_reference((self.references | bridge.references)[axis])
                        command = answer(learner, controller, state)
                        status = controller.fault or controller.mode.value
                        watchdog.take_status(axis, status, bool(controller.fault), now)
                        watchdog.members[axis].estimated = now
                        bridge.take_command(axis, state.stamp, command, now)
