"""The settings of the recorder and of the replay."""

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.errors import InputError
from rls_forgetting.parameters.section import Section, Setting, flag, names, number, text, whole
from rls_forgetting.parameters.sections.shared import Calibrated, Source


class RecorderSettings(Section):
    """The parameters of `recorder_node`."""

    directory = text("", "The bag to write: a folder that is new or empty.")
    must_record = flag(True, "End if the bag cannot be written. False reports it, and goes on.")


def _source(signal: str) -> Setting[str]:
    return text("", "As `signals.roll`.", name=f"signals.{signal}")


class ReplaySettings(Calibrated, Source):
    """The parameters of `replay_node`."""

    log = text("", "The flight log to play.")
    rate = number(
        1.0, "Times real time; 0 is as fast as the estimator answers.", low=0.0, live=True
    )
    axes = names(
        (),
        "The axes whose estimators must answer. Any other that is found is waited for too.",
        choices=tuple(AXES),
    )
    loop = flag(False, "Start again at the end.", live=True)
    signals_time = text("", "The time column of a CSV file; empty finds it.", name="signals.time")
    signals_roll = text(
        "",
        "A column, topic, `topic.field[index]` or sum of them; empty finds it.",
        name="signals.roll",
    )
    signals_rate = _source("rate")
    signals_aileron = _source("aileron")
    signals_pitch = _source("pitch")
    signals_pitch_rate = _source("pitch_rate")
    signals_elevator = _source("elevator")
    signals_yaw = _source("yaw")
    signals_yaw_rate = _source("yaw_rate")
    signals_rudder = _source("rudder")
    signals_airspeed = _source("airspeed")
    signals_alpha = _source("alpha")
    signals_beta = _source("beta")
    sample_rate = number(0.0, "Rows a second of a table without times; 0 if it has them.", low=0.0)
    boot = whole(0, "Where the clock restarts, which run to play, from 1; 0 chooses.", low=0)
    degrees = flag(False, "The log's angles are in degrees.")
    start = number(0.0, "Seconds into the log at which to begin.", low=0.0)
    end = number(0.0, "Seconds into the log at which to stop; 0 is its end.", low=0.0)

    def complete(self) -> None:
        if 0.0 < self.end <= self.start:
            raise InputError(f"end: must be after start = {self.start:g}, or 0")
