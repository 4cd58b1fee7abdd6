"""Aircraft of known dynamics, flown by the two autopilots' controllers, and their logs."""

import struct
from dataclasses import dataclass
from functools import cache

import numpy as np
from generated_logs import quaternions, write_ulog
from scipy import signal

from rls_forgetting.gains.arduplane import ArduPlane
from rls_forgetting.gains.design import Plant
from rls_forgetting.gains.px4 import PX4

AXES = ("roll", "pitch")
_PID = {
    "I": 0.15,
    "D": 0,
    "FF": 0.345,
    "IMAX": 0.666,
    "FLTT": 3,
    "FLTE": 0,
    "FLTD": 12,
    "SMAX": 150,
}
ARDUPLANE = {
    **{f"{axis}_RATE_{name}": value for axis in ("RLL", "PTCH") for name, value in _PID.items()},
    **{"RLL_RATE_P": 0.08, "PTCH_RATE_P": 0.04, "RLL2SRV_TCONST": 0.5, "PTCH2SRV_TCONST": 0.5},
    **{"RLL2SRV_RMAX": 0, "PTCH2SRV_RMAX_UP": 0, "PTCH2SRV_RMAX_DN": 0, "SCHED_LOOP_RATE": 50},
    **{"SCALING_SPEED": 15, "AIRSPEED_MIN": 14, "AIRSPEED_CRUISE": 20, "AIRSPEED_MAX": 28},
    **{"SYSID_THISMAV": 7, "KFF_RDDRMIX": 0.5, "SERVO1_MAX": 1900, "SERVO1_FUNCTION": 4},
    **{"SERVO3_MAX": 1900, "SERVO3_FUNCTION": 70},
}
PX4_DEFAULTS = {
    **{"FW_RR_P": 0.05, "FW_RR_I": 0.1, "FW_RR_D": 0, "FW_RR_FF": 0.5, "FW_RR_IMAX": 0.2},
    **{"FW_PR_P": 0.08, "FW_PR_I": 0.1, "FW_PR_D": 0, "FW_PR_FF": 0.5, "FW_PR_IMAX": 0.4},
    **{"FW_R_TC": 0.4, "FW_P_TC": 0.4, "FW_R_RMAX": 70, "FW_P_RMAX_POS": 60, "FW_P_RMAX_NEG": 60},
    **{"FW_AIRSPD_MIN": 14, "FW_AIRSPD_TRIM": 17, "FW_AIRSPD_MAX": 28, "FW_AIRSPD_STALL": 10},
    "IMU_GYRO_RATEMAX": 100,
}
CRUISE = 20.0


@dataclass(frozen=True)
class Airframe:
    """Derivatives at `CRUISE`. The servo is of second order, which the fit's is not."""

    damping: float = -7.0
    aileron: float = 40.0
    elevator: float = 25.0
    delay: float = 0.02
    servo_hz: float = 6.0

    def plant(self, axis, airspeed=CRUISE):
        v, w = airspeed / CRUISE, 2 * np.pi * self.servo_hz
        a = np.zeros((4, 4))  # the rate, the angle of attack, the surface and its rate
        a[2:, 2:] = [[0, 1], [-w * w, -1.4 * w]]
        if axis == "roll":
            a[0, 0], a[0, 2], a[1, 1] = self.damping * v, self.aileron * v * v, -1
        else:
            a[:2, :3] = [[-5 * v, -40 * v * v, self.elevator * v * v], [1, -4 * v, 0]]
        return Plant(a, np.array([0, 0, 0, w * w]), np.eye(4)[0], self.delay, airspeed)


def controller_of(parameters, axis):
    return (PX4 if "FW_R_TC" in parameters else ArduPlane)(parameters, axis)


def fly(airframe, parameters, axis, demand, airspeed=CRUISE, gusts=0.0, sign=1):
    """The angle, the gyro and the output at 100 Hz, for a demand at 100 Hz."""
    controller, plant = controller_of(parameters, axis), airframe.plant(axis, airspeed)
    gains = {role: np.full(1, value) for role, value in controller.current.items()}
    law, every = controller.start(gains, controller.period), round(controller.period * 100)
    a = np.zeros((5, 5))
    a[:4, :4], a[4, 0] = plant.a, 1
    inputs = np.column_stack([np.append(plant.b, 0), np.eye(5)[0]])
    step, push, *_ = signal.cont2discrete((a, inputs, np.eye(5), np.zeros((5, 2))), 0.01)
    random, lag = np.random.default_rng(len(axis)), round(plant.delay * 100)
    wind = gusts * signal.lfilter([0.3], [1, -0.95], random.normal(size=len(demand)))
    noise = 0.003 * gusts * random.normal(size=len(demand))
    state, rows = np.zeros(5), np.zeros((len(demand) + lag, 3))
    for k, target in enumerate(demand):
        gyro = state[0] + noise[k]
        if k % every == 0:
            output = law.output(law.rate_demand(target, state[4]), gyro, airspeed)[0]
        rows[k + lag] = state[4], gyro, sign * output
        state = step @ state + push @ [sign * rows[k, 2], wind[k]]
    return *rows[lag:].T, bool(np.any(law.limited))


def steps(axis, seconds=40, hold=2.5):
    size = np.radians(20 if axis == "roll" else 6)
    times = np.arange(seconds * 100) / 100 + (axis == "pitch") * hold / 2
    return size * np.where(times // hold % 2, -1, 1) * (times > hold)


@cache
def flight(autopilot, airframe=Airframe(), still="", reversed_=""):
    """For each axis: the angle, the gyro, the output and the demand, on the default gains."""
    parameters, signals = ARDUPLANE if autopilot == "arduplane" else PX4_DEFAULTS, {}
    for axis in AXES:
        demand, sign = steps(axis) * (axis != still), -1 if axis == reversed_ else 1
        signals[axis] = *fly(airframe, parameters, axis, demand, gusts=0.4, sign=sign)[:3], demand
    return signals


def write_arduplane(path, signals, parameters=ARDUPLANE, firmware="ArduPlane V4.6.0", without=""):
    """A DataFlash log at the default rates: the gyro at 50 Hz and the rest at 25 Hz."""
    layouts = {
        "FMT": ("BBnNZ", "Type,Length,Name,Format,Columns"),
        "PARM": ("QNf", "TimeUS,Name,Value"),
        "MSG": ("QZ", "TimeUS,Message"),
        "IMU": ("Qff", "TimeUS,GyrX,GyrY"),
        "ATT": ("Qffff", "TimeUS,Roll,Pitch,DesRoll,DesPitch"),
        "AETR": ("Qff", "TimeUS,Ail,Elev"),
        "RCOU": ("Qff", "TimeUS,C1,C2"),
        "CTUN": ("Qfff", "TimeUS,NavRoll,As,E2T"),
        "ARSP": ("Qf", "TimeUS,Airspeed"),
    }
    keys = {name: 128 + number for number, name in enumerate(layouts)}
    texts = str.maketrans({"n": "4s", "N": "16s", "Z": "64s"})
    packers = {
        name: struct.Struct("<" + each[0].translate(texts)) for name, each in layouts.items()
    }
    records = []

    def record(name, *values):
        values = [value.encode() if isinstance(value, str) else value for value in values]
        if name != without:
            records.append(bytes([0xA3, 0x95, keys[name]]) + packers[name].pack(*values))

    for name, layout in layouts.items():
        record("FMT", keys[name], packers[name].size + 3, name, *layout)
    record("MSG", 10**7, firmware)
    for name, value in parameters.items():
        record("PARM", 10**7, name, value)
    angle, rate, output, demand = np.stack([signals[axis] for axis in AXES], axis=2)
    for k in range(0, len(angle), 2):
        now = 10**7 + k * 10**4
        record("IMU", now, *rate[k])
        if k % 4 == 0:
            record("ATT", now, *np.degrees([*angle[k], *demand[k]]))
            record("AETR", now, *4500 * output[k])
            record("RCOU", now, *1500 + 400 * output[k])
            record("CTUN", now, 0, CRUISE + 0.1 * np.sin(k), 1.0)
            record("ARSP", now, CRUISE + 0.1 * np.sin(k))
    path.write_bytes(b"".join(records))
    return path


def write_px4(path, signals):
    """A ULog at the default rates, without parameters."""
    angle, rate, output, _ = np.stack([signals[axis] for axis in AXES], axis=2)
    times, q = 10 + np.arange(len(angle)) / 100, np.roll(quaternions(*angle.T), 1, axis=1)
    rate, output = (np.column_stack([each, 0 * times]) for each in (rate, output))
    airspeed = {"calibrated_airspeed_m_s": CRUISE + 0.1 * np.sin(7 * times[::20])}
    topics = {
        "vehicle_attitude": (times[::5], {"q": q[::5]}),
        "vehicle_angular_velocity": (times[::2], {"xyz": rate[::2]}),
        "vehicle_torque_setpoint": (times[::2], {"xyz": output[::2]}),
        "airspeed_validated": (times[::20], airspeed),
    }
    return write_ulog(path, topics, start=10.0)
