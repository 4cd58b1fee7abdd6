"""The settings of the link to an autopilot."""

from rls_forgetting.errors import InputError
from rls_forgetting.parameters.section import Section, Setting, flag, number, text, whole


def _limit(name: str, default: float, meaning: str, high: float) -> Setting[float]:
    return number(default, meaning, name=f"limits.{name}", low=0.0, high=high, live=True)


def _output(surface: str) -> Setting[int]:
    meaning = (
        f"Not for ArduPlane, which is asked: the servo output of the {surface}, negative if "
        "reversed; 0 is unknown."
    )
    return whole(0, meaning, low=-16, high=16)


class AutopilotSettings(Section):
    """The parameters of `autopilot_node`."""

    connect = text(
        "", "The address: tcp:HOST:PORT, udpin:HOST:PORT, udpout:HOST:PORT or DEVICE,BAUD."
    )
    path = text(
        "overrides",
        "To the surfaces: RC `overrides` in MANUAL, or the `script` under ArduPlane's navigation.",
        choices=("overrides", "script"),
    )
    system_id = whole(
        255, "Our MAVLink system id, which ArduPlane or the script obeys.", low=1, high=255
    )
    target_system = whole(0, "The aircraft's system id; 0 is the only one heard.", low=0, high=255)
    rate = number(50.0, "States a second to ask for.", low=20.0, high=400.0)
    min_rate = number(30.0, "The fewest states a second to engage on.", low=20.0, high=400.0)
    timeout = number(
        0.25, "Seconds without a state or a command before it hands back.", low=0.05, high=1.0
    )
    hold_height = flag(True, "With overrides, keep the height by publishing `pitch_reference`.")
    aileron_output = _output("aileron")
    elevator_output = _output("elevator")
    bank = _limit(
        "bank_deg", 55.0, "In degrees; with the script, 0 takes ROLL_LIMIT_DEG + 15.", 80.0
    )
    pitch = _limit("pitch_deg", 30.0, "In degrees; with the script, 0 takes PTCH_LIM_* + 15.", 60.0)
    min_airspeed = _limit(
        "min_airspeed", 0.0, "In m/s; 0 takes AIRSPEED_MIN, or with the script 0.9 of it.", 300.0
    )
    max_airspeed = _limit(
        "max_airspeed", 0.0, "In m/s; 0 takes AIRSPEED_MAX, or with the script none.", 300.0
    )
    min_height = _limit("min_height", 30.0, "In metres above home.", 1e4)
    max_height = _limit("max_height", 500.0, "In metres above home.", 1e4)
    height_error = _limit("height_error", 30.0, "Metres from the height being kept.", 1e4)
    duration = _limit("duration", 300.0, "Seconds after which an engagement ends.", 1e5)

    def complete(self) -> None:
        if self.min_rate > self.rate:
            raise InputError(f"min_rate: must not be above rate, which is {self.rate:g}")
        if self.path == "overrides" and not (self.bank and self.pitch):
            raise InputError("limits.bank_deg, limits.pitch_deg: must be above 0 with overrides")
        if self.min_height >= self.max_height:
            raise InputError("limits.min_height: must be below limits.max_height")
        if 0 < self.max_airspeed <= self.min_airspeed:
            raise InputError("limits.min_airspeed: must be below limits.max_airspeed")
