"""The replay's settings."""

from rls_forgetting.errors import InputError
from rls_forgetting.parameters.section import flag, number, text
from rls_forgetting.parameters.sections.shared import Calibrated, Source


class ReplaySettings(Calibrated, Source):
    """The parameters of `replay_node`."""

    log = text("", "The bag, ULog, DataFlash or CSV file to play.")
    rate = number(
        1.0, "Times real time; 0 is as fast as the estimator answers.", low=0.0, live=True
    )
    loop = flag(False, "Start again at the end.", live=True)
    signals_time = text("", "The time column of a CSV file; empty finds it.", name="signals.time")
    signals_roll = text(
        "", "A column, topic or `topic.field[index]`; empty finds it.", name="signals.roll"
    )
    signals_rate = text("", "As `signals.roll`.", name="signals.rate")
    signals_aileron = text("", "As `signals.roll`.", name="signals.aileron")
    degrees = flag(False, "The log's angles are in degrees.")
    start = number(0.0, "Seconds into the log at which to begin.", low=0.0)
    end = number(0.0, "Seconds into the log at which to stop; 0 is its end.", low=0.0)

    def complete(self) -> None:
        if 0.0 < self.end <= self.start:
            raise InputError(f"end: must be after start = {self.start:g}, or 0")
