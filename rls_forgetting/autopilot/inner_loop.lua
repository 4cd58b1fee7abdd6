-- Lets rls_forgetting move ArduPlane's aileron and elevator while ArduPlane navigates.
--
-- Put this file in APM/scripts on the autopilot's card, set SCR_ENABLE to 1 and RCn_OPTION of a
-- switch to 300, and restart. No other script may receive MAVLink: all scripts share one queue.
--
-- It changes no parameter and no mode. Every pulse that it sets expires by itself, so ArduPlane
-- also has the surfaces back if this script ends. Once a guard has ended a session, only a new
-- `engage` begins another.

local VERSION = 1
local SYSTEM_ID = 191

-- Milliseconds.
local LAPSE = 120 -- without a command that answers a newer attitude: ArduPlane has the surfaces
local LONGEST_LAPSE = 400 -- the same: the session is over
local OLDEST = 250 -- from an attitude to the arrival of its command
local PULSE_LIFE = 100
local PERIOD_FLYING, PERIOD_IDLE, PERIOD_SCAN = 5, 20, 500

-- Requests and reports are TUNNEL messages, which ArduPilot does not copy to other links.
local TUNNEL, TUNNEL_SIZE, TUNNEL_CRC, PAYLOAD_TYPE, COMPONENT = 385, 133, 147, 47001, 191
local ASK, BEGIN, COMMAND = 0, 1, 2
local REQUEST = "<BBi4i4ff" -- version, kind, session, stamp, aileron, elevator
-- version, id, open, flying, lapses, session, time, aileron, elevator, airspeed, its ratio, why
local REPORT = "<BBBBBi4i4ffffz"
-- Places in the C structure that the script is handed.
local LENGTH_AT, SENDER_AT, MESSAGE_ID_AT, TUNNEL_AT, PAYLOAD_AT = 4, 8, 10, 13, 18
-- Bytes of a message, and messages of a run: together well within the default SCR_VM_I_COUNT.
local LONGEST, QUEUE = 32, 5

local SWITCH, FLARE_SWITCH, LOW, HIGH = 300, 89, 0, 2
local AUTO = 10
-- FBWA, FBWB, CRUISE, AUTO, RTL, LOITER and GUIDED.
local MODES = { [5] = true, [6] = true, [7] = true, [10] = true, [11] = true, [12] = true, [15] = true }
-- Mission items that land, take off, or do not fly the demanded attitude.
local SPECIAL_ITEMS = { [21] = true, [22] = true, [83] = true, [84] = true, [85] = true, [42702] = true }

-- Values of SERVOn_FUNCTION, and the full travel in ArduPlane's units.
local FLAP, AILERON, ELEVATOR, RUDDER, FULL = 3, 4, 19, 21, 4500
local FLAPERON_LEFT, FLAPERON_RIGHT, ELEVON_LEFT, ELEVON_RIGHT, V_LEFT, V_RIGHT = 24, 25, 77, 78, 79, 80
local SPOILERS = { [16] = true, [17] = true, [86] = true, [87] = true }

local function parameter(name)
  local found = Parameter()
  return found:init(name) and found or nil
end

local mixing_gain, mixing_offset = parameter("MIXING_GAIN"), parameter("MIXING_OFFSET")
local rudder_mix = parameter("KFF_RDDRMIX")

-- The demand of each function that the script drives, within ±1 unless a mixer saturates.
local shares = {
  [AILERON] = 0, [ELEVATOR] = 0, [RUDDER] = 0, [FLAPERON_LEFT] = 0, [FLAPERON_RIGHT] = 0,
  [ELEVON_LEFT] = 0, [ELEVON_RIGHT] = 0, [V_LEFT] = 0, [V_RIGHT] = 0,
}
local functions, servos, has_spoilers, scanned_at = {}, {}, false, nil
-- A session is open from BEGIN until it ends, and flying except during a lapse.
local open, flying, lapses, session, ended_by = false, false, 0, 0, ""
local aileron, elevator, newest_stamp, commanded_at = 0, 0, 0, 0

for n = 1, 32 do
  functions[n] = parameter("SERVO" .. n .. "_FUNCTION")
end

local function clip(value)
  return math.max(-1, math.min(1, value))
end

local function arduplanes(servo_function)
  return SRV_Channels:get_output_scaled(servo_function) / FULL
end

local function find_servos()
  has_spoilers = false
  for n, servo_function in pairs(functions) do
    local number, name = servo_function:get(), "SERVO" .. n
    has_spoilers = has_spoilers or SPOILERS[number] or false
    if shares[number] and not servos[n] then
      servos[n] = {
        low = parameter(name .. "_MIN"),
        trim = parameter(name .. "_TRIM"),
        high = parameter(name .. "_MAX"),
        reversed = parameter(name .. "_REVERSED"),
      }
    end
  end
end

-- Returns why the surfaces must be ArduPlane's now, or nil.
local function obstacle()
  local switch, flare = rc:find_channel_for_option(SWITCH), rc:find_channel_for_option(FLARE_SWITCH)
  local mode = vehicle:get_mode()
  if not arming:is_armed() then
    return "the aircraft is not armed"
  elseif not vehicle:get_likely_flying() then
    return "the aircraft is not airborne"
  elseif not rc:has_valid_input() then
    return "the pilot's receiver has no signal"
  elseif not switch or switch:get_aux_switch_pos() ~= HIGH then
    return "the pilot's switch is not on"
  elseif not MODES[mode] then
    return "this mode is left to ArduPlane"
  elseif quadplane and (quadplane:in_vtol_mode() or quadplane:in_assisted_flight()) then
    return "the lift motors are in use"
  elseif vehicle:is_taking_off() or vehicle:is_landing() then
    return "the aircraft is taking off or landing"
  elseif flare and flare:get_aux_switch_pos() ~= LOW then
    return "the flare switch is on"
  elseif mode == AUTO and SPECIAL_ITEMS[mission:get_current_nav_id()] then
    return "this mission item is left to ArduPlane"
  elseif has_spoilers then
    return "differential spoilers cannot be flown"
  end
  return nil
end

-- Mixes our aileron and elevator as ArduPlane mixes its own.
local function mix()
  local gain, offset = mixing_gain:get(), mixing_offset:get() / 100
  local first, second = gain * (1 + math.max(offset, 0)), gain * (1 - math.min(offset, 0))
  -- The rudder keeps the pilot's stick and the yaw damper, and follows our aileron.
  local rudder = clip(arduplanes(RUDDER) + rudder_mix:get() * (aileron - arduplanes(AILERON)))
  local flap = SRV_Channels:get_output_scaled(FLAP) / 100
  shares[AILERON], shares[ELEVATOR], shares[RUDDER] = aileron, elevator, rudder
  shares[FLAPERON_LEFT], shares[FLAPERON_RIGHT] = aileron + flap, aileron - flap
  shares[ELEVON_LEFT] = second * elevator - first * aileron
  shares[ELEVON_RIGHT] = second * elevator + first * aileron
  shares[V_LEFT] = second * elevator + first * rudder
  shares[V_RIGHT] = second * elevator - first * rudder
end

-- Sets the pulses for this many milliseconds. With 0, ArduPlane's next loop sets its own.
local function drive(life)
  mix()
  for n, servo in pairs(servos) do
    local share = shares[functions[n]:get()]
    if share then
      local low, trim, high = servo.low:get(), servo.trim:get(), servo.high:get()
      share = clip(servo.reversed:get() == 0 and share or -share)
      local pulse = trim + share * (share > 0 and high - trim or trim - low)
      pulse = math.floor(math.max(low, math.min(high, pulse)) + 0.5)
      SRV_Channels:set_output_pwm_chan_timeout(n - 1, pulse, life)
    end
  end
end

local function let_go()
  if flying then
    flying = false
    drive(0)
  end
end

local function stop(reason)
  let_go()
  open, ended_by = false, reason
  gcs:send_text(4, "rls off: " .. reason)
end

local function obey(message, now)
  local _, kind, of_session, stamp, roll, pitch = string.unpack(REQUEST, message, PAYLOAD_AT)
  local age = now - stamp
  local fresh = age >= 0 and age <= OLDEST
  local in_range = math.abs(roll) <= 1 and math.abs(pitch) <= 1 -- false for NaN
  if kind == BEGIN and not open and of_session ~= session and fresh and in_range then
    session, ended_by = of_session, obstacle() or ""
    open, lapses, newest_stamp = ended_by == "", 0, stamp - 1
  end
  if not open or of_session ~= session then
    return
  elseif kind == ASK then
    stop("released")
  elseif not in_range then
    stop("a command was out of range")
  elseif (kind == BEGIN or kind == COMMAND) and fresh and stamp - newest_stamp >= 0 then
    if stamp ~= newest_stamp then
      flying, newest_stamp, commanded_at = true, stamp, now
    end
    aileron, elevator = roll, pitch
  end
end

local function report(channel, system, now, of_session)
  local why = open and "" or of_session == session and ended_by ~= "" and ended_by or obstacle()
  local payload = string.pack(
    REPORT, VERSION, SYSTEM_ID, open and 1 or 0, flying and 1 or 0, lapses % 256, session, now,
    arduplanes(AILERON), arduplanes(ELEVATOR), ahrs:airspeed_estimate() or 0, ahrs:get_EAS2TAS(),
    why or ""
  )
  local tunnel = string.pack("<I2BBs1", PAYLOAD_TYPE, system, COMPONENT, payload)
  mavlink:send_chan(channel, TUNNEL, tunnel .. string.rep("\0", TUNNEL_SIZE - #tunnel))
end

-- ArduPilot also hands scripts the messages that failed their checksum, CRC-16/MCRF4XX.
local function is_whole(message)
  local length, crc = message:byte(LENGTH_AT), 0xFFFF
  if length > LONGEST then
    return false
  end
  local covered = message:sub(LENGTH_AT, TUNNEL_AT + length - 1) .. string.char(TUNNEL_CRC)
  for i = 1, #covered do
    local x = (covered:byte(i) ~ crc) & 0xFF
    x = (x ~ (x << 4)) & 0xFF
    crc = (crc >> 8) ~ (x << 8) ~ (x << 3) ~ (x >> 4)
  end
  return crc == string.unpack("<I2", message)
end

-- Any system gets a report, so that it can name a wrong version or id. Only ours is obeyed.
local function receive(message, channel, now)
  local system, component = string.unpack("BB", message, SENDER_AT)
  local payload_type, _, _, length, version = string.unpack("<I2BBBB", message, TUNNEL_AT)
  local message_id = string.unpack("<I3", message, MESSAGE_ID_AT)
  if message_id ~= TUNNEL or payload_type ~= PAYLOAD_TYPE or not is_whole(message) then
    return
  end
  local ours = system == SYSTEM_ID and component == COMPONENT
  if ours and version == VERSION and length == string.packsize(REQUEST) then
    obey(message, now)
  end
  report(channel, system, now, (string.unpack("<i4", message, PAYLOAD_AT + 2)))
end

local function update()
  local now = millis():toint()
  if not scanned_at or now - scanned_at >= PERIOD_SCAN then
    scanned_at = now
    find_servos()
  end
  local reason = open and (obstacle() or now - commanded_at > LONGEST_LAPSE and "no fresh command")
  if reason then
    stop(reason)
  elseif flying and now - commanded_at > LAPSE then
    lapses = lapses + 1
    let_go()
  end
  for _ = 1, QUEUE do
    local message, channel = mavlink:receive_chan()
    if not message then
      break
    end
    receive(message, channel, now)
  end
  if flying then
    drive(PULSE_LIFE)
  end
  return update, open and PERIOD_FLYING or PERIOD_IDLE
end

mavlink:init(QUEUE, 1)
mavlink:register_rx_msgid(TUNNEL)
gcs:send_text(6, "rls: script " .. VERSION .. " obeys system " .. SYSTEM_ID)
return update, PERIOD_IDLE
