"""`replay_node`: a flight log in, `state` out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from sensor_msgs.msg import JointState

from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.errors import InputError
from rls_forgetting.identification.states import states_of
from rls_forgetting.logs.flight import Flight, Selection, load_flight
from rls_forgetting.logs.selection import SIGNALS
from rls_forgetting.nodes.runtime.messages import stamp_of
from rls_forgetting.nodes.runtime.source import PATIENCE, SourceNode
from rls_forgetting.nodes.runtime.topics import subscribe
from rls_forgetting.parameters.file import Entry
from rls_forgetting.parameters.sections.recordings import ReplaySettings
from rls_forgetting.parameters.spec import Settings
from rls_forgetting.parameters.tables import REPLAY

# A longer gap in the log plays as this many seconds. The stamps keep it whole.
LONGEST_PAUSE = 2.0
# The seconds of a ROS stamp are a signed 32-bit number.
STAMP_RANGE = 2**31 * SECOND


class ReplayNode(SourceNode):
    """Plays the log with its own stamps, never faster than the estimator answers."""

    table = REPLAY
    settings: ReplaySettings
    _flight: Flight
    _rest: Iterator[State]
    _next: State | None

    def __init__(self, entries: Sequence[Entry] = (), **options: Any) -> None:
        super().__init__(entries, **options)
        if not self.settings.log:
            raise InputError("log: is empty; give the flight log to play")
        self._answered = False
        self._alone = False
        subscribe(self, JointState, "estimate", self._on_estimate)

    def start(self) -> None:
        flight = load_flight(self.settings.log, _selection(self.settings))
        logger = self.get_logger()
        for warning in flight.warnings:
            logger.warning(warning)
        if max(-int(flight.stamps[0]), int(flight.stamps[-1])) >= STAMP_RANGE:
            logger.warning("the log's times do not fit a ROS stamp, so they are played from 0")
            flight = replace(flight, stamps=flight.stamps - flight.stamps[0])
        notes = [f"{role}: {source}" for role, source in flight.sources.items()]
        notes += [f"skipped {count} ({cause})" for cause, count in flight.skipped.items()]
        logger.info(f"playing {len(flight)} states; {'; '.join(notes)}")
        self._flight = flight
        self._rewind()
        super().start()

    def configure(self, settings: Settings) -> None:
        self.poll()  # a new rate also shortens the wait that is under way

    def unanswered(self, waited: float) -> str:
        if self._answered or (self._alone and self.settings.rate):
            return ""
        patience = max(self.settings.wait_for_estimator, PATIENCE if self.index else 0.0)
        if self.settings.rate and waited >= patience:
            self._alone = True
            self.get_logger().warning("nothing answers on estimate; playing on without it")
            return ""
        return "estimate"

    def interval(self) -> float:
        if self._next is None or not self.settings.rate:
            return 0.0
        rate = self.settings.rate
        return min((self._next.stamp - self.state.stamp) / SECOND, LONGEST_PAUSE) / rate

    def advance(self) -> bool:
        if self._next is not None:
            self.state, self._next = self._next, next(self._rest, None)
        elif self.settings.loop:
            self._rewind()
        else:
            self.get_logger().info(f"played {self.index + 1} states")
            return False
        self._answered = False
        return True

    def _rewind(self) -> None:
        self._rest = states_of(self._flight, "", progress=False)
        self.state, self._next = next(self._rest), next(self._rest, None)

    def _on_estimate(self, message: JointState) -> None:
        if stamp_of(message) == self.state.stamp and not self._answered:
            self._answered, self._alone = True, False
            self.poll()


def _selection(settings: ReplaySettings) -> Selection:
    return Selection(
        **{name: settings[f"signals.{name}"] for name in ("time", *SIGNALS)},
        degrees=settings.degrees,
        aileron_offset=settings.aileron_offset,
        aileron_scale=settings.aileron_scale,
        start=settings.start or None,
        end=settings.end or None,
        sample_rate=settings.sample_rate or None,
        boot=settings.boot or None,
    )
