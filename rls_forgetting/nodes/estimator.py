"""`estimator_node`: `state` in, `estimate` out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from rls_forgetting.errors import InputError
from rls_forgetting.learning import saved_estimate
from rls_forgetting.learning.learner import SKIP_CAUSES, Learner
from rls_forgetting.nodes.runtime.base import BaseNode
from rls_forgetting.nodes.runtime.health import Health
from rls_forgetting.nodes.runtime.messages import STATE_FORM, read_state
from rls_forgetting.nodes.runtime.topics import advertise, subscribe
from rls_forgetting.parameters.file import Entry
from rls_forgetting.parameters.sections.estimator import EstimatorSettings
from rls_forgetting.parameters.spec import Settings
from rls_forgetting.parameters.tables import ESTIMATOR


class EstimatorNode(BaseNode):
    """Answers every well-formed state with θ̂, whether or not it could learn from it."""

    table = ESTIMATOR
    settings: EstimatorSettings
    onboard = True

    def __init__(self, entries: Sequence[Entry] = (), **options: Any) -> None:
        super().__init__(entries, **options)
        self._learner = Learner(self.settings)
        saved_estimate.load_if_asked(self._learner, self.settings)
        self._received = 0
        self._estimate = JointState(name=list(self._learner.terms))
        self._estimates = advertise(self, JointState, "estimate")
        self._states = subscribe(self, JointState, "state", self._on_state)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.create_service(Trigger, "~/save", self._on_save)

    def start(self) -> None:
        estimator = self._learner.estimator
        self.get_logger().info(
            f"learning {', '.join(self._learner.terms)} with {estimator.law}, "
            f"mu {estimator.mu:g} and delta {estimator.delta:g}"
        )

    def check(self, settings: Settings) -> None:
        if EstimatorSettings.of(settings).save_path != self.settings.save_path:
            saved_estimate.check_save_path(settings)

    def configure(self, settings: Settings) -> None:
        self._learner.configure(settings)

    def close(self) -> None:
        theta = zip(self._learner.terms, self._learner.estimator.theta, strict=True)
        values = ", ".join(f"{term} {value:.4g}" for term, value in theta)
        self.get_logger().info(f"after {self._learner.learned} samples: {values}")
        if self._learner.learned:  # an idle run must not replace an estimate with theta0
            saved_estimate.save_if_asked(self._learner, self.settings)

    def report(self, health: Health) -> None:
        learner, estimator = self._learner, self._learner.estimator
        topic = self._states.topic_name
        health.stream("states", self._received, topic)
        skipping = health.skipped(learner.skipped, SKIP_CAUSES)
        if "malformed" in skipping:
            health.warn(f"a message on {topic} needs {STATE_FORM}")
        if "no_acceleration" in skipping:
            health.error(
                f"measurement is acceleration, but {topic} has no acceleration in `effort`; "
                "start the estimator with measurement: rate"
            )
        health.count("learned", learner.learned)
        if health.count("gaps", learner.gaps):
            health.warn(f"gaps in {topic} are longer than max_gap")
        if health.count("restarts", learner.restarts):
            health.warn(f"the stamps on {topic} jumped back: starting over")
        if estimator.at_ceiling:
            health.warn("P has wound up to its ceiling; excite the aircraft, or use shin_lee")

        eigenvalues = np.linalg.eigvalsh(estimator.information)
        excitation = learner.excitation()
        health.show(
            law=estimator.law,
            mu=estimator.mu,
            delta=estimator.delta,
            enabled=self.settings.enabled,
            prediction_error=learner.prediction_error(),
            lambda_min=eigenvalues[0],
            lambda_max=eigenvalues[-1],
            excitation=excitation,
            exciting=excitation > self.settings.min_excitation,
            at_ceiling=estimator.at_ceiling,
        )

    def _on_state(self, message: JointState) -> None:
        self._received += 1
        if (state := read_state(message)) is None:
            self._learner.skipped["malformed"] += 1
            return
        self._learner.observe(state)
        self._estimate.header.stamp = message.header.stamp
        self._estimate.position = self._learner.estimator.theta.tolist()
        self._estimates.publish(self._estimate)

    def _on_reset(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._learner.reset()
        return Trigger.Response(success=True, message="started over from theta0 and p0")

    def _on_save(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if not self.settings.save_path:
            return Trigger.Response(success=False, message="save_path is empty; set it first")
        try:
            saved_estimate.save_if_asked(self._learner, self.settings)
        except InputError as error:
            return Trigger.Response(success=False, message=str(error))
        return Trigger.Response(success=True, message=f"saved {self.settings.save_path}")
