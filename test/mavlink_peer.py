"""A scripted stand-in for ArduPlane's side of MAVLink. It has no aerodynamics and no clock.

It shows how we answer messages, not that anything flies: test/arduplane does that.
"""

import random
import select
import socket
import threading
import time

from pymavlink.dialects.v20 import common as mavlink

from rls_forgetting.autopilot.bridge import Bridge
from rls_forgetting.autopilot.engagement import ENTERING
from rls_forgetting.autopilot.watchdog import FLOWN
from rls_forgetting.parameters.tables import AUTOPILOT

STEP = 0.02
MANUAL, CIRCLE, ACRO, FBWA, CRUISE, AUTO, RTL, LOITER, GUIDED = 0, 1, 4, 5, 7, 10, 11, 12, 15
CUT_OFF, MODE_SWITCH = 7, 8
RECEIVER, FENCE = mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER, mavlink.MAV_SYS_STATUS_GEOFENCE
PITOT = mavlink.MAV_SYS_STATUS_SENSOR_DIFFERENTIAL_PRESSURE


def ready_parameters():
    values = {
        "MAV_GCS_SYSID": 255, "RC_OVERRIDE_TIME": 0.2, "RC_OPTIONS": 32, "FLTMODE_CH": MODE_SWITCH,
        "RCMAP_ROLL": 1, "RCMAP_PITCH": 2, "RCMAP_THROTTLE": 3, "RUDDER_ONLY": 0,
        "MIXING_GAIN": 0.5, "MIXING_OFFSET": 0, "AIRSPEED_MIN": 10, "AIRSPEED_MAX": 30,
        "MAN_EXPO_ROLL": 0, "MAN_EXPO_PITCH": 0, "MANUAL_RCMASK": 0, "FLTMODE_GCSBLOCK": 0,
        "THR_FAILSAFE": 1, "THR_MAX": 100, "MIS_RESTART": 0, "Q_ENABLE": 0, "STALL_PREVENTION": 1,
    }  # fmt: skip
    for n in range(1, 17):
        values |= {f"RC{n}_OPTION": 0, f"SERVO{n}_FUNCTION": 0}
        for name in (f"RC{n}", f"SERVO{n}"):
            values |= {f"{name}_MIN": 1000, f"{name}_TRIM": 1500, f"{name}_MAX": 2000}
            values[f"{name}_REVERSED"] = 0
    return values | {"SERVO1_FUNCTION": 4, "SERVO2_FUNCTION": 19, f"RC{CUT_OFF}_OPTION": 46}


class Peer:
    """Flies level in FBWA, ready to be engaged. A parameter given as None is absent."""

    def __init__(self, system=1, component=1, **parameters):
        self.parameters = {
            k: v for k, v in (ready_parameters() | parameters).items() if v is not None
        }
        self.autopilot, self.kind = mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA, mavlink.MAV_TYPE_FIXED_WING
        self.mode, self.armed, self.failsafe, self.receiver = FBWA, True, False, True
        self.landed, self.vtol = mavlink.MAV_LANDED_STATE_IN_AIR, mavlink.MAV_VTOL_STATE_UNDEFINED
        self.breached, self.pitot_used, self.frames = False, True, True
        self.nav_roll = self.nav_pitch = self.yaw_rate = 0.0
        self.roll = self.rate = self.pitch = self.pitch_rate = self.climb = 0.0
        self.airspeed, self.height, self.throttle = 20.0, 100.0, 50
        self.sticks = dict.fromkeys(range(1, 19), 1500) | {CUT_OFF: 2000}
        self.channels = 16
        self.servos = dict.fromkeys(range(1, 17), 1500)
        self.fastest, self.obeys, self.switches = 50, True, True
        self.milliseconds = 60_000
        self.intervals = {"HEARTBEAT": 1000}
        self.received = []
        self.modes_asked = []
        self._due, self._overrides, self._out, self._inputs = {}, {}, [], {}
        self.mav = mavlink.MAVLink(self, system, component)

    def write(self, packet):
        self._out.append(bytes(packet))

    @property
    def taken(self):
        return self.mode == MANUAL and bool(self.overrides)

    @property
    def overrides(self):
        held = 1000 * self.parameters.get("RC_OVERRIDE_TIME", 3)
        on = self.sticks[CUT_OFF] > 1200 or self.parameters[f"RC{CUT_OFF}_REVERSED"]
        items = list(self._overrides.items())
        return {n: us for n, (us, at) in items if us and on and self.milliseconds - at < held}

    @property
    def texts(self):
        texts = []
        for part in self.got("STATUSTEXT"):
            texts.append((texts.pop() if part.chunk_seq and texts else "") + part.text)
        return texts

    def got(self, kind):
        return [message for message in self.received if message.get_type() == kind]

    def set(self, name, value, announce=True):
        self.parameters[name] = value
        if announce:
            self.mav.param_value_send(name.encode(), value, 9, 1, 65535)

    def set_mode(self, mode):
        self.mode, self._due["HEARTBEAT"] = mode, 0

    def reboot(self):
        self.milliseconds, self.intervals = 0, {"HEARTBEAT": 1000}
        self._due, self._overrides, self.mode = {}, {}, MANUAL

    def receive(self, data):
        for message in self.mav.parse_buffer(data) or []:
            self.take(message)

    def take(self, message):
        self.received.append(message)
        if getattr(message, "target_system", 0) == self.mav.srcSystem:
            getattr(self, f"_on_{message.get_type().lower()}")(message)

    def step(self):
        """Advance by STEP, and return the packets sent."""
        if self.frames:  # without frames from the receiver, only an override updates the inputs
            self._inputs = self.sticks | self.overrides
        self.milliseconds += round(1000 * STEP)
        for kind, interval in sorted(self.intervals.items()):
            if self.milliseconds >= (due := self._due.get(kind, 0)):
                self._due[kind] = max(due + interval, self.milliseconds)
                getattr(self.mav, f"{kind.lower()}_send")(*self._fields(kind))
        out, self._out = self._out, []
        return out

    def _fields(self, kind):
        ms = self.milliseconds
        if kind == "RC_CHANNELS":
            return (ms, self.channels, *self._inputs.values(), 255)
        status = 5 if self.failsafe else 4
        present = RECEIVER | FENCE | PITOT
        health = RECEIVER * self.receiver | FENCE * (not self.breached) | PITOT
        sinking, millimetres = round(-100 * self.climb), round(1000 * self.height)
        return {
            "HEARTBEAT": (self.kind, self.autopilot, 1 + 128 * self.armed, self.mode, status),
            "ATTITUDE": (ms, self.roll, self.pitch, 0.5, self.rate, self.pitch_rate, self.yaw_rate),
            "SERVO_OUTPUT_RAW": (1000 * ms % 2**32, 0, *self.servos.values()),
            "VFR_HUD": (self.airspeed, 0, 0, self.throttle, 0, 0),
            "GLOBAL_POSITION_INT": (ms, 0, 0, 0, millimetres, 0, 0, sinking, 0),
            "EXTENDED_SYS_STATE": (self.vtol, self.landed),
            "SYS_STATUS": (present, present - PITOT * (not self.pitot_used), health, *[0] * 10),
            "NAV_CONTROLLER_OUTPUT": (self.nav_roll, self.nav_pitch, *[0] * 6),
        }[kind]

    def _on_param_request_read(self, message):
        if message.param_id in self.parameters:
            self.set(message.param_id, self.parameters[message.param_id])

    def _on_command_long(self, message):
        if message.command == mavlink.MAV_CMD_DO_SET_MODE:
            self.modes_asked.append(int(message.param2))
            if self.switches:
                self.set_mode(int(message.param2))
        elif message.param2 >= 1e6 / self.fastest:
            self.intervals[mavlink.mavlink_map[int(message.param1)].msgname] = message.param2 / 1000

    def _on_rc_channels_override(self, message):
        for n in range(1, 17) if self.obeys else ():
            pulse = getattr(message, f"chan{n}_raw")
            if pulse != 65535 and (pulse or n <= 8):
                self._overrides[n] = (0 if pulse == 65534 else pulse, self.milliseconds)
        self._inputs = self.sticks | self.overrides

    def _on_tunnel(self, message):
        """It runs no script."""


def lost(packet):
    return []


def prompt(packet):
    return [(0.0, packet)]


def rough(seed, loss=0.1, damage=0.0, jitter=0.0):
    chance = random.Random(seed)

    def carry(packet):
        if chance.random() < damage:
            packet = bytearray(packet)
            packet[chance.randrange(len(packet))] ^= 1 << chance.randrange(8)
        copies = 0 if chance.random() < loss else 1 + (chance.random() < jitter)
        return [(chance.uniform(0, jitter), bytes(packet)) for _ in range(copies)]

    return carry


def stranger(system, component):
    other = Peer(system, component)
    other.roll, other.mode, other.milliseconds = 3.0, RTL, 10**7
    other.intervals |= {"ATTITUDE": 20, "RC_CHANNELS": 20}
    return other


def changed(**values):
    return lambda bench: vars(bench.peer).update(values)


class Bench:
    """A bridge and a peer on a made-up clock. `up` and `down` map a packet to (delay, bytes)s."""

    def __init__(self, peer=None, warm_up=3.0, **settings):
        self.peer, self.others = peer or Peer(), []
        self.now = 1000.0
        self.up = self.down = lambda packet: [(0.0, packet)]
        self.commands = dict(zip(FLOWN, (0.2, -0.1), strict=True))
        self.estimating, self.faults = set(FLOWN), {}
        self.states, self.said, self._flying = [], [], {"up": [], "down": []}
        resolved = AUTOPILOT.resolve({k.replace("__", "."): v for k, v in settings.items()})
        self.bridge = Bridge(resolved, lambda data: self._send("up", data), self.said.append)
        self.engagement = self.bridge.engagement
        self.run(warm_up)

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.step()

    def until(self, condition, most=8.0):
        """Return the seconds that it took."""
        began = self.now
        while not condition():
            assert self.now - began < most, self.said
            self.step()
        return self.now - began

    def engage(self):
        """Return the refusal, or nothing."""
        self.engagement.engage(self.now)
        self.until(lambda: self.engagement.phase not in ENTERING)
        return self.engagement.reason

    def engaged(self):
        assert self.engage() == ""
        self.run(0.3)
        assert self.bridge.engaged and self.peer.taken
        return self

    def step(self):
        self.now += STEP
        self.peer.receive(self._arrived("up"))
        for packet in [p for peer in (*self.others, self.peer) for p in peer.step()]:
            self._send("down", packet)
        states = self.bridge.step(self._arrived("down"), self.now)
        self.states += states
        for axis in FLOWN:
            mode = "flying" if self.bridge.engaged else "standby"
            watchdog = self.bridge.watchdog
            watchdog.take_status(axis, self.faults.get(axis, mode), axis in self.faults, self.now)
            for state in states:
                if axis in self.estimating:
                    watchdog.members[axis].estimated = self.now
                if axis in self.commands:
                    self.bridge.take_command(axis, state.stamp, self.commands[axis], self.now)

    def _send(self, way, packet):
        self._flying[way] += [(self.now + wait, data) for wait, data in getattr(self, way)(packet)]

    def _arrived(self, way):
        flying = sorted(self._flying[way], key=lambda item: item[0])
        self._flying[way] = [item for item in flying if item[0] > self.now]
        return b"".join(data for when, data in flying if when <= self.now)


class Served:
    """A peer on a loopback TCP port of its own, by the wall clock."""

    def __init__(self, peer=None):
        self.peer = peer or Peer(RC_OVERRIDE_TIME=0.4)
        self.down = lambda packet: packet
        self.connections = 0
        self.hang_up = self._ending = False
        self._server = socket.create_server(("127.0.0.1", 0))
        self.address = f"tcp:127.0.0.1:{self._server.getsockname()[1]}"
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self):
        self._ending = True
        self._thread.join()
        self._server.close()

    def _serve(self):
        while not self._ending:
            if select.select([self._server], [], [], STEP)[0]:
                with self._server.accept()[0] as client:
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self.connections += 1
                    self.hang_up = False
                    self._talk(client)

    def _talk(self, client):
        due = time.monotonic()
        try:
            while not (self._ending or self.hang_up):
                if select.select([client], [], [], max(due - time.monotonic(), 0.0))[0]:
                    if not (data := client.recv(65536)):
                        return
                    self.peer.receive(data)
                else:
                    due += STEP
                    client.sendall(b"".join(map(self.down, self.peer.step())))
        except ConnectionError:
            pass
