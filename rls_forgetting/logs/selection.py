"""Which part of a log to read. Free of numpy, so that the command line starts quickly."""

from dataclasses import dataclass

DERIVE = "derive"
"""As a rate's source: take it from the attitude although the log has a rate signal."""
NONE = "none"
"""As the source of a signal that is not required: do without it."""
SIGNALS = {
    "roll": "roll angle or attitude",
    "rate": f"body roll rate, or '{DERIVE}' to take it from the attitude",
    "aileron": "aileron command",
    "pitch": "pitch angle",
    "pitch_rate": "body pitch rate",
    "elevator": "elevator command",
    "yaw": "heading",
    "yaw_rate": "body yaw rate",
    "rudder": "rudder command",
    "airspeed": "airspeed",
    "alpha": "angle of attack",
    "beta": "sideslip",
}
"""The signals whose source can be named: fields of `Selection`, and options of the commands."""


@dataclass(frozen=True)
class Selection:
    """The signals, units and time window wanted of a log. An empty name means "find it".

    A source may be a sum of channels (`aircraft.mix`), and may end in a unit, as `phi:deg` does.
    `roll`, `rate` and `aileron` name the roll axis's signals, whichever `axis` is wanted.
    The aileron is (raw − `aileron_offset`)·`aileron_scale`. A scale other than ±1 states the
    aileron's unit, so neither `degrees` nor the log's own unit is applied on top of it.
    `start` and `end` are seconds from the log's start.
    """

    time: str = ""
    roll: str = ""
    rate: str = ""
    aileron: str = ""
    degrees: bool = False
    aileron_offset: float = 0.0
    aileron_scale: float = 1.0
    start: float | None = None
    end: float | None = None
    axis: str = "roll"
    airspeed: str = ""
    pitch: str = ""
    pitch_rate: str = ""
    elevator: str = ""
    yaw: str = ""
    yaw_rate: str = ""
    rudder: str = ""
    alpha: str = ""
    beta: str = ""
    sample_rate: float | None = None
    """Rows a second of a table, in place of its time column."""
    boot: int | None = None
    """Which run of the clock to read, from 1, where it restarts. None: that with most flight."""

    def source(self, role: str) -> str:
        """The source that is given for a role such as "roll_rate", or an empty string."""
        return str(getattr(self, role.removeprefix("roll_"), "")).strip()

    def replay_parameters(self) -> dict[str, str | float]:
        """The parameters that make `replay_node` read a log this way."""
        named = {name: getattr(self, name) for name in ("time", *SIGNALS)}
        required = ("time", "roll", "rate", "aileron")
        further = {"sample_rate": float(self.sample_rate or 0), "boot": self.boot or 0}
        return {
            **{f"signals.{name}": text for name, text in named.items() if text or name in required},
            "degrees": self.degrees,
            "aileron_offset": float(self.aileron_offset),
            "aileron_scale": float(self.aileron_scale),
            "start": max(float(self.start or 0), 0.0),
            "end": float(self.end or 0),
            **{name: value for name, value in further.items() if value},
        }
