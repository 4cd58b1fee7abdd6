"""`replay_node`: a flight log in, `state` out."""

import math
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from sensor_msgs.msg import JointState

from rls_forgetting.aircraft.axes import AXES, Axis
from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.errors import InputError
from rls_forgetting.logs.flight import Flight, Selection, load_flights
from rls_forgetting.logs.selection import SIGNALS
from rls_forgetting.nodes.runtime.base import Health
from rls_forgetting.nodes.runtime.messages import WANTS_GUESS, stamp_of
from rls_forgetting.nodes.runtime.source import PATIENCE, SourceNode
from rls_forgetting.nodes.runtime.topics import advertise, subscribe
from rls_forgetting.parameters.file import Entry
from rls_forgetting.parameters.sections.recordings import ReplaySettings
from rls_forgetting.parameters.sections.shared import LEAST_LAG
from rls_forgetting.parameters.spec import Settings
from rls_forgetting.parameters.tables import REPLAY

if TYPE_CHECKING:
    from rls_forgetting.identification.assessment import Assessment

# A longer gap in the log plays as this many seconds. The stamps keep it whole.
LONGEST_PAUSE = 2.0
# The seconds of a ROS stamp are a signed 32-bit number.
STAMP_RANGE = 2**31 * SECOND
# The signals that `state` carries beside roll's.
FURTHER = {*SIGNALS, "height", "airborne"} - {"roll", "rate", "aileron"}
_OF_ROLL = ("roll", "roll_rate", "aileron")
# Rows that are turned into states at a time, so that a long log is never a list of objects.
BLOCK = 10_000


class ReplayNode(SourceNode):
    """Plays a flight log on `state`, with the log's own stamps and every axis that it has.

    Each state waits for the estimators' answers, so none is lost at any `rate`. An estimator with
    `guess_from_log` is first given its guesses, from the fit that `identify` makes.

    Parameters
    ----------
    entries : sequence of Entry, optional
        Parameter values, as `parameters.file.read_entries` gives them.
    **options
        Those of `rclpy.node.Node`, such as `namespace`, `context` and `parameter_overrides`.

    Raises
    ------
    InputError
        If a parameter is unknown or out of range, or `log` is empty. A log that cannot be
        read raises it from `start`, which is the first callback.

    See Also
    --------
    rls_forgetting.logs.flight.load_flights : the same signals as arrays.
    """

    table = REPLAY
    settings: ReplaySettings
    lossless = True
    too_slow = "the log plays more slowly than `rate` asks, so that no state is lost"
    _flights: dict[Axis, Flight]
    _rest: Iterator[State]
    _next: State | None

    def __init__(self, entries: Sequence[Entry] = (), **options: Any) -> None:
        super().__init__(entries, **options)
        if not self.settings.log:
            raise InputError("log: is empty; give the flight log to play")
        self._answered: set[Axis] = set()
        self._awaited: set[Axis] = set()
        self._fits: dict[Axis, Future[Any]] = {}
        self._guesses: dict[Axis, dict[str, float]] = {}
        self._doubts: list[str] = []
        self._guess_topics = {a: advertise(self, JointState, a.own("guess")) for a in AXES.values()}
        for axis in AXES.values():
            subscribe(self, JointState, axis.own("estimate"), partial(self._on_estimate, axis))

    def start(self) -> None:
        self._flights = flights_in(self.settings)
        (first, flight), *_ = self._flights.items()
        self._required = {AXES[name] for name in self.settings.axes} or {first}
        self._awaited |= self._required
        logger = self.get_logger()
        for warning in flight.warnings:
            logger.warning(warning)
        self._played, self._origin = flight, 0
        if max(-int(flight.stamps[0]), int(flight.stamps[-1])) >= STAMP_RANGE:
            logger.warning("the log's times do not fit a ROS stamp, so they are played from 0")
            self._origin = int(flight.stamps[0])
        sources = {k: v for each in self._flights.values() for k, v in each.sources.items()}
        notes = [f"{role}: {source}" for role, source in (sources | flight.sources).items()]
        notes += [f"skipped {count} ({cause})" for cause, count in flight.skipped.items()]
        logger.info(f"playing {len(flight)} states; {'; '.join(notes)}")
        self._rewind()
        super().start()

    def configure(self, settings: Settings) -> None:
        self.change_pace()

    def report(self, health: Health) -> None:
        super().report(health)
        for doubt in self._doubts:
            health.warn(doubt, at_once=True)

    def unanswered(self, waited: float) -> str:
        settings = self.settings
        if self.index == 0 and not settings.axes:  # DDS needs time to find the other estimators
            for axis in self._flights.keys() - self._awaited - self._required:
                if waited < min(PATIENCE, settings.wait_for_estimator):
                    return axis.own("estimate")
                if self._has_estimator(axis):
                    self._awaited.add(axis)
        patience = max(settings.wait_for_estimator, PATIENCE if self.index else 0.0)
        for axis in self._awaited - self._answered:
            topic, dispensable = axis.own("estimate"), settings.rate or axis not in self._required
            if waited < patience or not dispensable or self._has_estimator(axis):
                return topic
            self._awaited.remove(axis)
            self.get_logger().warning(f"nothing answers on {topic}; playing on without it")
        return ""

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
        self._answered.clear()
        return True

    def _rewind(self) -> None:
        self._rest = states_in(self._played, self._origin)
        self.state, self._next = next(self._rest), next(self._rest, None)

    def _has_estimator(self, axis: Axis) -> bool:
        return bool(self.count_publishers(self.resolve_topic_name(axis.own("estimate"))))

    def _on_estimate(self, axis: Axis, message: JointState) -> None:
        self._awaited.add(axis)
        if message.header.frame_id == WANTS_GUESS:
            self._send_guess(axis)
        elif stamp_of(message) == self.state.stamp and axis not in self._answered:
            self._answered.add(axis)
            self.poll()

    def _send_guess(self, axis: Axis) -> None:
        """The fit runs in a thread, so that Ctrl-C and the services are met meanwhile."""
        if axis not in self._fits:
            self.get_logger().info(f"finding the lag and a first guess of {axis.name} in the log")
            self._fits[axis] = Future()
            threading.Thread(target=self._fit, args=(axis,), daemon=True).start()
        if self._fits[axis].done() and axis not in self._guesses:
            self._guesses[axis] = self._take_fit(axis)
        if (guess := self._guesses.get(axis)) is not None:
            message = JointState(name=list(guess), position=list(guess.values()))
            self._guess_topics[axis].publish(message)

    def _fit(self, axis: Axis) -> None:
        try:
            from rls_forgetting.identification.assessment import assess  # scipy is slow to load

            if axis not in self._flights:
                raise InputError(f"it has no {axis.name} and {axis.surface}")
            self._fits[axis].set_result(assess(self._flights[axis]))
        except Exception as error:
            self._fits[axis].set_exception(error)

    def _take_fit(self, axis: Axis) -> dict[str, float]:
        """Return the guess from a finished fit, or none, with a warning, if it is not usable."""
        try:
            guess = guess_of(found := self._fits[axis].result())
        except InputError as error:
            self._doubts.append(f"trust no estimate of {axis.name} from this log: {error}")
            self.health.warn(self._doubts[-1], at_once=True)
            return {}
        values = ", ".join(f"{name} {value:.3g}" for name, value in guess.items())
        self.get_logger().info(f"guessed for {axis.name}: {values}")
        if axis.name != "roll":
            self.get_logger().warning(
                f"the estimate of {axis.name} is of a first-order model, and can be far from "
                "that of `identify`, which also fits the oscillation"
            )
        if self.index == 0 and (moved := realigned(self._played, found)) is not self._played:
            self.get_logger().warning(
                f"the {axis.surface} is stamped {-found.model.delay:.3f} s after its effect, and "
                "is played that much earlier"
            )
            self._played = moved
            self._rewind()
        return guess


def flights_in(settings: Settings) -> dict[Axis, Flight]:
    """Return each axis of the log that the replay's settings name. Raise InputError for none."""
    settings = ReplaySettings.of(settings)
    selection = Selection(
        **{name: settings[f"signals.{name}"] for name in ("time", *SIGNALS)},
        degrees=settings.degrees,
        aileron_offset=settings.aileron_offset,
        aileron_scale=settings.aileron_scale,
        start=settings.start or None,
        end=settings.end or None,
        sample_rate=settings.sample_rate or None,
        boot=settings.boot or None,
    )
    read: Mapping[str, Flight | InputError] = load_flights(settings.log, selection)
    flights = {AXES[name]: each for name, each in read.items() if isinstance(each, Flight)}
    roll_named = settings.signals_roll or settings.signals_rate or settings.signals_aileron
    if isinstance(read["roll"], InputError) and (roll_named or not flights):
        raise read["roll"]
    return flights


def states_in(flight: Flight, origin: int = 0) -> Iterator[State]:
    """Yield each row as a state, stamped from `origin`. Roll is NaN where the log has none."""
    axis = AXES[flight.axis]
    own = {axis.name: flight.roll, axis.rate: flight.rate, axis.surface: flight.aileron}
    signals = flight.more | own
    if flight.acceleration is not None and axis.name == "roll":
        signals["acceleration"] = flight.acceleration
    # An autopilot's own estimate of a flow angle is too slow to be learned from.
    played = {*FURTHER, *_OF_ROLL, "acceleration"} - (flight.estimated & {"alpha", "beta"})
    signals = {name: values for name, values in signals.items() if name in played}
    for start in range(0, len(flight), BLOCK):
        rows = slice(start, start + BLOCK)
        columns = (values[rows].tolist() for values in (flight.stamps, *signals.values()))
        for stamp, *values in zip(*columns, strict=True):
            row = dict(zip(signals, values, strict=True))
            roll, rate, aileron = (row.pop(name, math.nan) for name in _OF_ROLL)
            state = State(stamp - origin, roll, rate, aileron, row.pop("acceleration", None))
            state.more = {name: value for name, value in row.items() if math.isfinite(value)}
            yield state


def guess_of(found: "Assessment") -> dict[str, float]:
    """Return what `whitened` must be given: the lag, the airspeed, and a guess of each term.

    `found` is the fit that `identify` makes. One that is not usable raises InputError.
    """
    axis = found.axis
    if found.unusable or (model := found.model) is None:
        raise InputError(found.unusable)
    return {
        axis.name: model.fit.get(axis.name, 0.0),
        "rate": model.damping,
        axis.surface: model.effectiveness,
        "delay": max(max(model.delay, 0.0) + model.servo, LEAST_LAG),
        "servo": model.first_order_servo,
        "reference_airspeed": model.reference_airspeed or 0.0,
    }


def realigned(played: Flight, found: "Assessment") -> Flight:
    """Return the flight with the surface moved earlier, if the log stamps it after its effect.

    No recursive estimator can learn from an effect that comes before its cause.
    """
    if found.unusable or found.model is None or found.model.delay >= 0.0:
        return played
    surface, own = found.axis.surface, found.axis.name == played.axis
    times, values = played.times, played.aileron if own else played.more.get(surface)
    if values is None:
        return played
    moved = np.interp(times - found.model.delay, times, values)
    more = played.more | {surface: moved}
    return replace(played, aileron=moved if own else played.aileron, more=more)
