"""`estimator_node`: `state` in, one axis's `estimate` out."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import State
from rls_forgetting.control.supervisor import Mode
from rls_forgetting.errors import InputError
from rls_forgetting.learning import saved_estimate
from rls_forgetting.learning.learner import SKIP_CAUSES, Learner
from rls_forgetting.learning.method import Estimate
from rls_forgetting.learning.saved_estimate import RESUME, EstimateSaver, check_writable
from rls_forgetting.nodes.runtime.base import Arrivals, BaseNode, Health, require_same_sign
from rls_forgetting.nodes.runtime.messages import (
    WANTS_GUESS,
    read_state,
    stamp_of,
    state_form,
    write_estimate,
)
from rls_forgetting.nodes.runtime.topics import Audience, Latest, Mailbox, advertise, subscribe
from rls_forgetting.parameters.file import Entry
from rls_forgetting.parameters.sections.estimator import EstimatorSettings
from rls_forgetting.parameters.spec import Settings
from rls_forgetting.parameters.tables import ESTIMATOR

# Seconds between two looks at whether a save is due, and that `~/save` waits for the disk.
SAVE_TICK, SAVE_PATIENCE = 0.1, 2.0
# The seconds of learning that a respawn may lose.
RESUME_EVERY = 1.0


class EstimatorNode(BaseNode):
    """One axis's estimator. It takes `state`, and publishes `estimate`.

    Every well-formed state is answered with θ̂ and its standard deviations, in rad/s² per unit of
    each term, whether or not it could be learned from. `destroy_node` saves to `save_path`.

    Parameters
    ----------
    entries : sequence of Entry, optional
        Parameter values, as `parameters.file.read_entries` gives them.
    fed : bool, optional
        True does not subscribe to `state` and `status`: the caller passes them to `take_state`
        and `take_mode`.
    **options
        Those of `rclpy.node.Node`, such as `namespace`, `context` and `parameter_overrides`.
        A `node_name` of `pitch_estimator` or `yaw_estimator` chooses that axis.

    Raises
    ------
    InputError
        If a parameter is unknown or out of range, `load_path` holds no matching estimate, or
        `save_path` cannot be written.

    See Also
    --------
    rls_forgetting.Estimator : the recursion itself.
    """

    table = ESTIMATOR
    settings: EstimatorSettings
    onboard = True

    def __init__(self, entries: Sequence[Entry] = (), fed: bool = False, **options: Any) -> None:
        super().__init__(entries, **options)
        self.listener: Callable[[int, Estimate], None] | None = None
        """Called with each stamp and estimate, for a controller in this process."""
        self._axis = axis = AXES[self.settings.axis]
        folder = os.environ.get(RESUME)
        self._resume_path = Path(folder, f"{self.get_name()}.json") if folder else None
        self._begin(self.settings)
        self._load()
        self._received, self._arrivals = 0, Arrivals()
        self.single_publisher = ["state"]
        self._probing = False
        self._engaged: bool | None = None
        self._engagements = Latest(self, Bool, "engaged", self._on_engaged)
        self._guess: dict[str, float] | None = None
        self._guessed_after, self._before_guess = -1, self.settings
        if self.settings.guess_from_log and self.settings.probe and not self._has_model():
            subscribe(self, JointState, axis.own("guess"), self._on_guess, depth=1)
            self._guess = {}
        self._estimate = JointState(name=list(self._learner.terms))
        self._estimates = advertise(self, JointState, axis.own("estimate"))
        self._audience = Audience(self._estimates)
        self._statuses: Mailbox | None = None
        if not fed:
            if self.settings.method == "whitened":
                self._statuses = Mailbox(self, DiagnosticStatus, axis.own("status"), depth=10)
            subscribe(self, JointState, "state", self._on_state, with_info=True)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.create_service(Trigger, "~/save", self._on_save)
        self.every(SAVE_TICK, self._save_if_due)

    def start(self) -> None:
        estimator = self._learner.estimator
        self.get_logger().info(
            f"learning {', '.join(self._learner.terms)} with {estimator.law}, "
            f"mu {estimator.mu:g} and delta {estimator.delta:g}"
        )

    def check(self, settings: Settings) -> None:
        settings, before = EstimatorSettings.of(settings), self.settings
        if settings.save_path != before.save_path:
            saved_estimate.check_save_path(settings)
            check_writable(settings.save_path)
        engaged = self._engaged
        if engaged is None:  # a controller takes it for true until it has heard otherwise
            engaged = self.count_publishers(self.resolve_topic_name(self._axis.command)) > 0
        if engaged and settings.effectiveness != before.effectiveness:
            require_same_sign(before.effectiveness, settings.effectiveness)
        self._in_use(settings)

    def configure(self, settings: Settings) -> None:
        self._learner.configure(self._in_use(settings))

    def close(self) -> None:
        logger, arrivals = self.get_logger(), self._arrivals
        if self._has_model():
            terms, theta, std = self._learner.estimate()[:3]
            values = [f"{t} {x:.4g} ± {s:.2g}" for t, x, s in zip(terms, theta, std, strict=True)]
            logger.info(f"after {self._learner.learned} samples: {', '.join(values)}")
        else:
            logger.warning(f"after {self._received} states, no model of {self._axis.name} is clear")
        if arrivals.dropped or arrivals.missing:
            logger.warning(
                f"{arrivals.dropped} states were dropped on the way here, and {arrivals.missing} "
                "more are missing by their stamps"
            )
        self._saver.close()
        self._resume_saver.close()
        if self._learner.learned:  # an idle run must not replace an estimate with theta0
            saved_estimate.save_if_asked(self._learner, self.settings)

    def report(self, health: Health) -> None:
        learner, estimator = self._learner, self._learner.estimator
        topic = self.resolve_topic_name("state")
        self._engagements.fetch_kept()
        self._arrivals.report(health, topic, health.stream("states", self._received, topic))
        health.warn_of(learner.warnings)
        skipping = health.skipped(learner.skipped, SKIP_CAUSES)
        if "malformed" in skipping:
            health.warn(f"a message on {topic} needs {state_form(self._axis)}")
        if "no_acceleration" in skipping:
            health.error(
                f"measurement is acceleration, but {topic} has no acceleration in `effort`; "
                "start the estimator with measurement: rate"
            )
        health.count("learned", learner.learned)
        if health.count("gaps", learner.gaps):
            health.warn(f"gaps in {topic} are longer than max_gap")
        if health.count("restarts", learner.restarts):
            effect = "keeping the estimate" if self.settings.keep_on_restart else "starting over"
            health.warn(f"the stamps on {topic} jumped back: {effect}")
        if estimator.at_ceiling:
            health.warn("P has wound up to its ceiling; excite the aircraft, or use shin_lee")
        if self._saver.problem and self.settings.save_path:
            health.error(f"the estimate is not being saved: {self._saver.problem}")

        eigenvalues = np.linalg.eigvalsh(estimator.information)
        excitation = learner.excitation()
        health.show(
            law=estimator.law,
            mu=estimator.mu,
            delta=estimator.delta,
            enabled=self.settings.enabled,
            paused=learner.paused if self._has_model() else "no model is clear yet",
            lag=learner.estimate().lag,
            prediction_error=learner.prediction_error(),
            lambda_min=eigenvalues[0],
            lambda_max=eigenvalues[-1],
            excitation=excitation,
            exciting=excitation > self.settings.min_excitation,
            at_ceiling=estimator.at_ceiling,
        )

    def take_state(self, state: State) -> None:
        """Learn from the state, and answer it."""
        self._received += 1
        self._learner.observe(state)
        estimate = self._learner.estimate()
        if self.listener:
            self.listener(state.stamp, estimate)
        if not self.listener or self._audience:
            write_estimate(self._estimate, state.stamp, estimate)
            # A clock that has restarted may be another log's.
            if self._guess is not None and self._guessed_after != self._learner.restarts:
                self._estimate.header.frame_id = WANTS_GUESS
            self._estimates.publish(self._estimate)

    def take_mode(self, mode: str) -> None:
        """Note what the controller is doing. A probe is identified afresh."""
        probing, self._probing = self._probing, mode == Mode.PROBING.value
        if self._probing and not probing:
            self._learner.refresh()

    def _on_state(self, message: JointState, info: Mapping[str, Any] | None = None) -> None:
        self._arrivals.take(stamp_of(message), info, message.header.frame_id)
        for status in self._statuses or ():
            self.take_mode(status.message)
        if (state := read_state(message)) is None:
            self._received += 1
            self._learner.skipped["malformed"] += 1
        else:
            self.take_state(state)

    def _on_engaged(self, message: Bool) -> None:
        self._engaged = message.data

    def _on_guess(self, message: JointState) -> None:
        guess = dict(zip(message.name, message.position, strict=False))
        if guess != self._guess and self._guessed_after != self._learner.restarts:
            try:
                settings = with_guess(self.settings, guess)
            except InputError as error:
                self.get_logger().warning(f"refused a guess, and going on without: {error}")
                settings, guess = self.settings, {}
            self._guess, self._before_guess = guess, self.settings
            self._saver.close()
            self._resume_saver.close()
            self._begin(settings)
            with suppress(InputError):  # an estimate without a lag had to wait for this one
                saved_estimate.load_if_asked(self._learner, settings)
        self._guessed_after = self._learner.restarts

    def _in_use(self, settings: Settings) -> Settings:
        """Return the settings with the replay's guess, except for what has been set since."""
        if not self._guess:
            return settings
        since = {name: v for name, v in settings.items() if v != self._before_guess[name]}
        return ESTIMATOR.resolve({**with_guess(settings, self._guess), **since})

    def _begin(self, settings: Settings) -> None:
        self._learner = Learner(settings)
        self._saver, self._resume_saver = EstimateSaver(self._learner), EstimateSaver(self._learner)

    def _has_model(self) -> bool:
        return not self._learner.settings.probe or math.isfinite(self._learner.estimate().lag)

    def _load(self) -> None:
        """Start from `load_path`, or after a respawn from where the last process had got to."""
        if self._resume_path and self._resume_path.exists():
            try:
                saved_estimate.load(self._learner, self._resume_path)
            except InputError as error:
                self.get_logger().warning(f"cannot resume: {error}")
            else:
                self.get_logger().warning("respawned: going on from the last estimate")
                return
        saved_estimate.load_if_asked(self._learner, self.settings)
        check_writable(self.settings.save_path)

    def _save_if_due(self) -> None:
        if path := self.settings.save_path:
            self._saver.save_if_due(Path(path).expanduser(), self.settings.save_every)
        if self._resume_path:
            self._resume_saver.save_if_due(self._resume_path, RESUME_EVERY)

    def _on_reset(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._learner.reset()
        if self._resume_path:
            self._resume_saver.save(self._resume_path)
        return Trigger.Response(success=True, message="started over from theta0 and p0")

    def _on_save(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if not (path := self.settings.save_path):
            return Trigger.Response(success=False, message="save_path is empty; set it first")
        self._saver.save(Path(path).expanduser())
        if self.listener:  # commands go out from this thread, so it must not wait for the disk
            return Trigger.Response(success=True, message=f"saving {path}; see /diagnostics")
        if not self._saver.wait(SAVE_PATIENCE):
            return Trigger.Response(success=False, message="the disk is slow; it is still saving")
        problem = self._saver.problem
        return Trigger.Response(success=not problem, message=problem or f"saved {path}")


def with_guess(settings: Settings, guess: Mapping[str, float]) -> Settings:
    """Return the settings of an estimator that starts from `nodes.replay.guess_of` a log."""
    if not guess:
        return settings
    settings = EstimatorSettings.of(settings)
    stated = {name: guess.get(name, 0.0) for name in ("delay", "servo", "reference_airspeed")}
    stated["reference_airspeed"] = settings.reference_airspeed or stated["reference_airspeed"]
    stated["effectiveness"] = guess.get(AXES[settings.axis].surface, 0.0)
    theta0 = [guess.get(term, 0.0) for term in settings.terms]
    return ESTIMATOR.resolve(
        {**settings, **stated, "theta0": theta0, "probe": False, "check_delay": False}
    )
