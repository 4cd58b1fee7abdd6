"""The scripted peer with inner_loop.lua running on it, under a real Lua 5.3.

The bindings are stand-ins. Like ArduPilot, it hands the script damaged messages too.
"""

from importlib.resources import files

import pytest
from mavlink_peer import CUT_OFF, STEP, Bench, Peer, mavlink

from rls_forgetting.autopilot.protocol import Protocol

lua53 = pytest.importorskip("lupa.lua53")

SOURCE = (files("rls_forgetting.autopilot") / "inner_loop.lua").read_text(encoding="utf-8")
SYSTEM_ID = 191
PARAMETERS = {
    f"RC{CUT_OFF}_OPTION": 300, "RC_OVERRIDE_TIME": 3, "SCR_ENABLE": 1, "KFF_RDDRMIX": 0.5,
    "ROLL_LIMIT_DEG": 45, "PTCH_LIM_MAX_DEG": 20, "PTCH_LIM_MIN_DEG": -25, "PTCH_TRIM_DEG": 0,
    "KFF_THR2PTCH": 0, "FLIGHT_OPTIONS": 0, "RLL2SRV_TCONST": 0.5, "PTCH2SRV_TCONST": 0.5,
    "PTCH2SRV_RLL": 1,
}  # fmt: skip
# The script gets only what ArduPilot's sandbox has, and its default of 10,000 instructions a run.
SANDBOX = b"""
local bindings, source = ...
-- Each is looked up once: lupa confuses short-lived bound methods.
local function look_up(known, name) known[name] = bindings[name] return known[name] end
local peer = setmetatable({}, { __index = look_up })
local function method(name) return function(_, ...) return peer[name](...) end end
local function object(...)
  local made = {}
  for _, name in ipairs({...}) do made[name] = method(name) end
  return made
end
local env = {
  math = math, string = string, pairs = pairs, ipairs = ipairs,
  arming = object("is_armed"), gcs = object("send_text"),
  ahrs = object("airspeed_estimate", "get_EAS2TAS"), mission = object("get_current_nav_id"),
  vehicle = object("get_mode", "get_likely_flying", "is_taking_off", "is_landing"),
  quadplane = object("in_vtol_mode", "in_assisted_flight"), rc = object("has_valid_input"),
  SRV_Channels = object("get_output_scaled", "set_output_pwm_chan_timeout"),
  mavlink = object("init", "register_rx_msgid", "receive_chan", "send_chan"),
  millis = function() return object("toint") end,
}
function env.rc.find_channel_for_option(_, option)
  local position = peer.switch_position(option)
  return position and { get_aux_switch_pos = function() return position end }
end
function env.Parameter()
  local name
  return {
    init = function(_, given) name = given return peer.parameter(name) ~= nil end,
    get = function() return peer.parameter(name) end,
  }
end
local step = assert(load(source, "inner_loop.lua", "t", env))
return function()
  local thread = coroutine.create(step)
  debug.sethook(thread, function() error("exceeded time limit") end, "", 10000)
  local ok, next_step, delay = coroutine.resume(thread)
  assert(ok, next_step)
  step = next_step
  return delay
end
"""


class Bindings:
    def __init__(self, peer):
        self._peer, self.queue, self._size = peer, [], 0
        self.is_armed = lambda: peer.armed
        self.send_text = lambda severity, text: peer.script_texts.append(text.decode())
        self.airspeed_estimate = lambda: peer.airspeed
        self.get_current_nav_id = lambda: peer.mission_item
        self.get_EAS2TAS = lambda: 1.05
        self.get_mode = lambda: peer.mode
        self.get_likely_flying = lambda: peer.landed != mavlink.MAV_LANDED_STATE_ON_GROUND
        self.is_taking_off = lambda: peer.landed == mavlink.MAV_LANDED_STATE_TAKEOFF
        self.is_landing = lambda: peer.landed == mavlink.MAV_LANDED_STATE_LANDING
        self.in_vtol_mode = lambda: peer.vtol == mavlink.MAV_VTOL_STATE_MC
        self.in_assisted_flight = lambda: peer.vtol == mavlink.MAV_VTOL_STATE_TRANSITION_TO_FW
        self.has_valid_input = lambda: peer.receiver
        self.get_output_scaled = lambda function: float(peer.scaled.get(function, 0.0))
        self.toint = lambda: peer.milliseconds
        self.register_rx_msgid = lambda number: number == mavlink.MAVLINK_MSG_ID_TUNNEL

    def init(self, size, kinds):
        self._size = size

    def hand(self, packet):
        """Queue a packet as MAVLink's C structure: the checksum first, and the payload padded."""
        if len(self.queue) < self._size:
            self.queue.append((packet[-2:] + packet[:-2]).ljust(291, b"\0"))

    def receive_chan(self):
        return (self.queue.pop(0), 1) if self.queue else None

    def send_chan(self, channel, number, data):
        assert (channel, number, len(data)) == (1, mavlink.MAVLINK_MSG_ID_TUNNEL, 133)
        self._peer.mav.tunnel_send(
            *data[2:4], int.from_bytes(data[:2], "little"), data[4], data[5:]
        )

    def parameter(self, name):
        value = self._peer.parameters.get(name.decode())
        return None if value is None else float(value)

    def switch_position(self, option):
        for n, pulse in self._peer.sticks.items():
            if self._peer.parameters.get(f"RC{n}_OPTION") == option:
                return (pulse >= 1200) + (pulse > 1800)
        return None

    def set_output_pwm_chan_timeout(self, index, pulse, life):
        assert isinstance(pulse, int)
        self._peer.set_pulses[index + 1] = (pulse, self._peer.milliseconds + life)


class LuaPeer(Peer):
    """`scaled` has ArduPlane's own outputs by function, and `pulses` what the script holds."""

    def __init__(self, source=SOURCE, **parameters):
        super().__init__(**(PARAMETERS | parameters))
        self.scaled, self.set_pulses, self.script_texts, self.mission_item = {}, {}, [], 16
        self.mav.robust_parsing = True
        self.load(source)

    def load(self, source):
        self.bindings, self.run_script = Bindings(self), lambda: None
        if source:
            lua = lua53.LuaRuntime(encoding=None, unpack_returned_tuples=True)
            self.run_script = lua.execute(SANDBOX, self.bindings, source.encode())
            self.run_script()

    @property
    def pulses(self):
        return {n: us for n, (us, end) in self.set_pulses.items() if self.milliseconds < end}

    @property
    def taken(self):
        return bool(self.pulses)

    def receive(self, data):
        for message in self.mav.parse_buffer(data) or []:
            packet = bytes(message.get_msgbuf())
            if packet[7:10] == mavlink.MAVLINK_MSG_ID_TUNNEL.to_bytes(3, "little"):
                self.bindings.hand(packet)
            self.take(message)

    def step(self):
        self.run_script()
        return super().step()


def script_bench(peer=None, **settings):
    """A bench with the settings of the config inner_loop."""
    shipped = {"limits__bank_deg": 0.0, "limits__pitch_deg": 0.0, "system_id": SYSTEM_ID}
    shipped["timeout"] = 0.4
    return Bench(peer or LuaPeer(), path="script", **(shipped | settings))


class Sender:
    """Sends the script requests without a bridge, so that only the script's own guards act."""

    def __init__(self, peer, system=SYSTEM_ID):
        self.peer, self.alter = peer, lambda packet: packet
        self.protocol = Protocol(system, lambda packet: peer.receive(self.alter(packet)))
        self.protocol.target = (1, 1)

    def send(self, kind, aileron=0.2, elevator=-0.1, session=7, age=20, seconds=STEP):
        for _ in range(round(seconds / STEP)):
            stamp = self.peer.milliseconds - age
            self.protocol.ask_script(kind, session, stamp, aileron, elevator)
            self.peer.step()
        return self.peer.pulses
