"""`controller_node`: `state`, `estimate` and `reference` in, `aileron_command` out."""

from collections.abc import Sequence
from typing import Any

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from rls_forgetting.aircraft.state import State
from rls_forgetting.control.controller import Controller
from rls_forgetting.nodes.runtime.base import BaseNode
from rls_forgetting.nodes.runtime.health import Health
from rls_forgetting.nodes.runtime.messages import read_state, stamp_of, write_values
from rls_forgetting.nodes.runtime.topics import DEPTH, Mailbox, advertise, subscribe
from rls_forgetting.parameters.file import Entry
from rls_forgetting.parameters.sections.controller import ControllerSettings
from rls_forgetting.parameters.spec import Settings
from rls_forgetting.parameters.tables import CONTROLLER

SKIP_CAUSES = ("non_finite", "malformed", "out_of_order")


class ControllerNode(BaseNode):
    """Answers each state at once, or in lockstep when its estimate has come."""

    table = CONTROLLER
    settings: ControllerSettings
    onboard = True

    def __init__(self, entries: Sequence[Entry] = (), **options: Any) -> None:
        super().__init__(entries, **options)
        self._controller = Controller(self.settings)
        self._received = self._estimates_received = self._answered = self._refused_references = 0
        self._unpaired_states: dict[int, State] = {}
        self._unpaired_estimates: dict[int, JointState] = {}

        self._reference = JointState(name=["roll"])
        self._references = advertise(self, JointState, "reference_in_use")
        self._command = JointState(name=["aileron"])
        self._commands = advertise(self, JointState, "aileron_command")
        subscribe(self, Float64, "reference", self._on_reference)
        self._mailbox: Mailbox | None = None
        if self.settings.lockstep:
            subscribe(self, JointState, "estimate", self._pair_estimate)
        else:
            self._mailbox = Mailbox(self, JointState, "estimate", depth=10)
        self._states = subscribe(self, JointState, "state", self._on_state)

    def configure(self, settings: Settings) -> None:
        self._controller.configure(settings)

    def report(self, health: Health) -> None:
        controller, settings = self._controller, self.settings
        self._take_estimates()
        states, estimates = self._states.topic_name, self.resolve_topic_name("estimate")
        heard = health.stream("states", self._received, states, "no command is being published")
        skipping = health.skipped(controller.skipped, SKIP_CAUSES)
        if not health.count("commands", self._answered) and heard and skipping:
            health.error(f"no valid state on {states}: no command is being published")
        saturated = health.count("saturated", controller.saturated)
        if saturated:
            health.warn("the aileron is at its position or rate limit")
        if health.count("refused_references", self._refused_references):
            health.warn(f"a value on {self.resolve_topic_name('reference')} is not finite")

        age = controller.estimate_age()
        held = "flying PD" if age is None else "holding the last good estimate"
        if settings.lockstep:
            held = "waiting for it"
        if health.count("refused_estimates", controller.refused_estimates):
            health.warn(f"an estimate on {estimates} is non-finite, malformed or old: {held}")
        if settings.adaptive or settings.lockstep:
            health.stream("estimates", self._estimates_received, estimates, held)
            if age is not None and age > settings.estimate_timeout:
                health.warn(f"the estimate on {estimates} is stale: {held}")
        health.show(
            saturation=bool(saturated),
            estimate_age="none yet" if age is None else age,
            adaptive=settings.adaptive,
            reference=controller.reference,
        )

    def _on_state(self, message: JointState) -> None:
        self._received += 1
        if (state := read_state(message)) is None:
            self._controller.skipped["malformed"] += 1
        elif self._mailbox:
            self._take_estimates()
            self._answer(state)
        else:
            self._unpaired_states[state.stamp] = state
            self._pair(state.stamp)

    def _on_reference(self, message: Float64) -> None:
        self._refused_references += not self._controller.take_reference(message.data)

    def _take_estimates(self) -> None:
        for message in self._mailbox or ():
            self._estimates_received += 1
            self._controller.take_estimate(stamp_of(message), message.name, message.position)

    def _pair_estimate(self, message: JointState) -> None:
        self._estimates_received += 1
        self._unpaired_estimates[stamp_of(message)] = message
        self._pair(stamp_of(message))

    def _pair(self, stamp: int) -> None:
        states, estimates = self._unpaired_states, self._unpaired_estimates
        if stamp in states and stamp in estimates:
            estimate = estimates[stamp]
            self._controller.take_estimate(stamp, estimate.name, estimate.position)
            self._answer(states.pop(stamp))
            # This estimate stays, to answer a repeat of its state. Those before it are spent.
            while (oldest := next(iter(estimates))) != stamp:
                del estimates[oldest]
        for unpaired in (states, estimates):
            if len(unpaired) > DEPTH:
                del unpaired[next(iter(unpaired))]

    def _answer(self, state: State) -> None:
        if (command := self._controller.command(state)) is None:
            return
        self._commands.publish(write_values(self._command, state.stamp, [command]))
        self._answered += 1
        if self._references.get_subscription_count():
            reference = [self._controller.reference]
            self._references.publish(write_values(self._reference, state.stamp, reference))
