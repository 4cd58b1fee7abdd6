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
    """The signals, units and times to read from a log. An empty source means "find it".

    A source is a channel or a sum of channels, such as `(left - right)/2`. It may end in a unit,
    as `phi:deg` does. "none" does without an optional signal.

    Parameters
    ----------
    time : str
        A table's time column, as `t` or `t:ms`. For a bag, "header" or "bag".
    roll, rate, aileron : str
        The sources of the roll axis, whichever `axis` is read. A rate may be "derive".
    degrees : bool
        Whether angles, rates and surfaces whose unit the log does not state are in degrees.
    aileron_offset, aileron_scale : float
        The aileron is (raw − offset)·scale. A scale other than ±1 replaces any other unit.
    start, end : float, optional
        Seconds from the log's start.
    axis : str
        "roll", "pitch" or "yaw".
    airspeed, pitch, pitch_rate, elevator, yaw, yaw_rate, rudder, alpha, beta : str
        The sources of the other signals.
    sample_rate : float, optional
        A table's rows a second, in place of a time column.
    boot : int, optional
        Which run of a clock that restarts to read, from 1. By default, that with the most flight.

    Examples
    --------
    >>> Selection(rate="p:deg/s").source("roll_rate")
    'p:deg/s'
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
    boot: int | None = None

    def source(self, role: str) -> str:
        """The source that is given for a role such as "roll_rate", or an empty string."""
        return str(getattr(self, role.removeprefix("roll_"), "")).strip()

    def replay_parameters(self) -> dict[str, str | float]:
        """The parameters that make `replay_node` read a log this way.

        Returns
        -------
        dict
            Each value by its parameter's name, such as `signals.roll`.
        """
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
