"""`estimator_node`: `state` in, one axis's `estimate` out."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import State
from rls_forgetting.control.supervisor import Mode
from rls_forgetting.errors import InputError
from rls_forgetting.learning import saved_estimate
from rls_forgetting.learning.learner import SKIP_CAUSES, Learner
from rls_forgetting.learning.method import Estimate
from rls_forgetting.learning.saved_estimate import RESUME, EstimateSaver, check_writable
from rls_forgetting.nodes.runtime.base import BaseNode, Health
from rls_forgetting.nodes.runtime.messages import read_state, state_form, write_estimate
from rls_forgetting.nodes.runtime.topics import Audience, Mailbox, advertise, subscribe
from rls_forgetting.parameters.file import Entry
from rls_forgetting.parameters.sections.estimator import EstimatorSettings
from rls_forgetting.parameters.spec import Settings
from rls_forgetting.parameters.tables import ESTIMATOR

# Seconds between two looks at whether a save is due, and that `~/save` waits for the disk.
SAVE_TICK, SAVE_PATIENCE = 0.1, 2.0
# The seconds of learning that a respawn may lose.
RESUME_EVERY = 1.0


class EstimatorNode(BaseNode):
    """Answers every well-formed state with θ̂, whether or not it could learn from it.

    A `fed` node subscribes to nothing: its process calls `take_state` and `take_mode`.
    """

    table = ESTIMATOR
    settings: EstimatorSettings
    onboard = True

    def __init__(self, entries: Sequence[Entry] = (), fed: bool = False, **options: Any) -> None:
        super().__init__(entries, **options)
        self.listener: Callable[[int, Estimate], None] | None = None
        """One in this process, who gets each estimate and its stamp before it is published."""
        self._axis = axis = AXES[self.settings.axis]
        self._learner = Learner(self.settings)
        folder = os.environ.get(RESUME)
        self._resume_path = Path(folder, f"{self.get_name()}.json") if folder else None
        self._load()
        self._saver, self._resume_saver = EstimateSaver(self._learner), EstimateSaver(self._learner)
        self._received = 0
        self._probing = False
        self._estimate = JointState(name=list(self._learner.terms))
        self._estimates = advertise(self, JointState, axis.own("estimate"))
        self._audience = Audience(self._estimates)
        self._statuses: Mailbox | None = None
        if not fed:
            if self.settings.method == "whitened":
                self._statuses = Mailbox(self, DiagnosticStatus, axis.own("status"), depth=10)
            subscribe(self, JointState, "state", self._on_state)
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
        if EstimatorSettings.of(settings).save_path != self.settings.save_path:
            saved_estimate.check_save_path(settings)
            check_writable(EstimatorSettings.of(settings).save_path)

    def configure(self, settings: Settings) -> None:
        self._learner.configure(settings)

    def close(self) -> None:
        theta = zip(self._learner.terms, self._learner.estimate().theta, strict=True)
        values = ", ".join(f"{term} {value:.4g}" for term, value in theta)
        self.get_logger().info(f"after {self._learner.learned} samples: {values}")
        self._saver.close()
        self._resume_saver.close()
        if self._learner.learned:  # an idle run must not replace an estimate with theta0
            saved_estimate.save_if_asked(self._learner, self.settings)

    def report(self, health: Health) -> None:
        learner, estimator = self._learner, self._learner.estimator
        topic = self.resolve_topic_name("state")
        health.stream("states", self._received, topic)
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
            paused=learner.paused,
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
            self._estimates.publish(write_estimate(self._estimate, state.stamp, estimate))

    def take_mode(self, mode: str) -> None:
        """Note what the controller is doing. A probe is identified afresh."""
        probing, self._probing = self._probing, mode == Mode.PROBING.value
        if self._probing and not probing:
            self._learner.refresh()

    def _on_state(self, message: JointState) -> None:
        for status in self._statuses or ():
            self.take_mode(status.message)
        if (state := read_state(message)) is None:
            self._received += 1
            self._learner.skipped["malformed"] += 1
        else:
            self.take_state(state)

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
