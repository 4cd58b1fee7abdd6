"""`controller_node`: `state`, `estimate`, `reference` and `engaged` in, one axis's command out."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64
from std_srvs.srv import Trigger

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.control.controller import Controller
from rls_forgetting.learning.method import Estimate
from rls_forgetting.nodes.runtime.base import Arrivals, BaseNode, Health, require_same_sign
from rls_forgetting.nodes.runtime.messages import (
    FROM_VEHICLE,
    read_estimate,
    read_state,
    stamp_of,
    state_form,
    write_values,
)
from rls_forgetting.nodes.runtime.topics import (
    Audience,
    Latest,
    Mailbox,
    Pairs,
    advertise,
    subscribe,
)
from rls_forgetting.parameters.file import Entry
from rls_forgetting.parameters.sections.controller import ControllerSettings
from rls_forgetting.parameters.spec import Settings
from rls_forgetting.parameters.tables import CONTROLLER

SKIP_CAUSES = ("non_finite", "malformed", "out_of_order")


class ControllerNode(BaseNode):
    """One axis's controller. It takes `state` and `estimate`, and publishes the command.

    It answers each state at once, or in lockstep when the estimate with that stamp has come.
    References are in radians, and commands in the unit of the surface in `state`.

    Parameters
    ----------
    entries : sequence of Entry, optional
        Parameter values, as `parameters.file.read_entries` gives them.
    fed : bool, optional
        True subscribes to neither topic: the caller passes them to `take_state` and
        `take_estimate`.
    **options
        Those of `rclpy.node.Node`, such as `namespace`, `context` and `parameter_overrides`.
        A `node_name` of `pitch_controller` or `yaw_controller` chooses that axis.

    Raises
    ------
    InputError
        If a parameter is unknown or out of range.

    See Also
    --------
    rls_forgetting.AdaptiveLoop : the same controller and its estimator, without ROS.
    """

    table = CONTROLLER
    settings: ControllerSettings
    onboard = True

    def __init__(self, entries: Sequence[Entry] = (), fed: bool = False, **options: Any) -> None:
        super().__init__(entries, **options)
        self.listener: Callable[[str], None] | None = None
        """Called with each new mode, for an estimator in this process."""
        self._axis = axis = AXES[self.settings.axis]
        self._controller = Controller(self.settings)
        self._received = self._estimates_received = self._answered = self._refused_references = 0
        self._last_refused = self._logged_refused = 0.0
        self._pairs, self._arrivals = Pairs(), Arrivals()
        self.single_publisher = ["state", axis.command]
        self._engaged = True
        self._mode, self._mode_stamp = self._controller.mode, 0
        self._asked = self._asked_within_turn = 0.0

        self._reference = JointState(name=[axis.name])
        self._references = advertise(self, JointState, axis.own("reference_in_use"))
        self._audience = Audience(self._references)
        self._command = JointState(name=[axis.surface])
        self._statuses = advertise(self, DiagnosticStatus, axis.own("status"))
        self._commands = advertise(self, JointState, axis.command)
        self._inputs = [
            Latest(self, Bool, "engaged", self._on_engaged),
            Latest(self, Float64, axis.own("reference"), self._on_reference),
        ]
        self._mailbox: Mailbox | None = None
        if not fed:
            if self.settings.lockstep:
                subscribe(self, JointState, axis.own("estimate"), self._on_estimate)
            else:
                self._mailbox = Mailbox(self, JointState, axis.own("estimate"), depth=10)
            subscribe(self, JointState, "state", self._on_state, with_info=True)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.create_service(Trigger, "~/probe", self._on_probe)

    def check(self, settings: Settings) -> None:
        asked = ControllerSettings.of(settings).effectiveness
        if self._engaged and asked != self.settings.effectiveness:
            require_same_sign(self._controller.model.side or self.settings.effectiveness, asked)

    def configure(self, settings: Settings) -> None:
        self._controller.configure(settings)
        if self.settings.wrap and abs(self._asked) > math.pi:  # it came before `wrap` was set
            self._refuse_reference(self._asked)
            self._asked = self._asked_within_turn
            self._controller.take_reference(self._asked)

    def report(self, health: Health) -> None:
        controller, settings, own = self._controller, self.settings, self._axis.own
        for topic in self._inputs:
            topic.fetch_kept()
        self._publish_status()
        self._take_estimates()
        states, estimates, reference = map(
            self.resolve_topic_name, ("state", own("estimate"), own("reference"))
        )
        if controller.fault:
            health.error(f"gave up: {controller.fault}; ~/reset clears this")
        heard = health.stream("states", self._received, states, "no command is being published")
        self._arrivals.report(health, states, heard)
        health.warn_of(controller.warnings)
        skipping = health.skipped(controller.skipped, SKIP_CAUSES)
        if "malformed" in skipping:
            health.warn(f"a message on {states} needs {state_form(self._axis)}")
        if not health.count("commands", self._answered) and heard and skipping:
            health.error(f"no valid state on {states}: no command is being published")
        saturated = health.count("saturated", controller.saturated)
        if saturated:
            health.warn(f"the {self._axis.surface} is at its position or rate limit")
        if health.count("refused_references", self._refused_references):
            beyond = ", or beyond ±π; give radians" if settings.wrap else ""
            health.warn(f"a value on {reference} is not finite{beyond}")
            if repr(self._last_refused) != repr(self._logged_refused):  # one alone is logged too
                self._logged_refused = self._last_refused
                self.get_logger().warning(
                    f"refused the reference {self._last_refused:g}: it is not finite{beyond}"
                )

        age = controller.estimate_age()
        unaided = "flying PD" if settings.design == "cancel" else "flying on the guesses"
        held = unaided if age is None else "holding the last good estimate"
        if settings.lockstep:
            held = "waiting for it"
        if health.count("refused_estimates", controller.refused_estimates):
            health.warn(f"an estimate on {estimates} is non-finite, malformed or old: {held}")
        if (settings.adaptive and settings.design != "pid") or settings.lockstep:
            health.stream("estimates", self._estimates_received, estimates, held)
            if age is not None and age > settings.estimate_timeout:
                health.warn(f"the estimate on {estimates} is stale: {held}")
        health.show(
            mode=controller.mode.value,
            fault=controller.fault or "",
            engaged=self._engaged,
            design=settings.design,
            saturation=bool(saturated),
            estimate_age="none yet" if age is None else age,
            adaptive=settings.adaptive,
            reference=controller.reference,
        )

    def serve_vehicle(self) -> None:
        """Set `wrap`, whatever the config says: a vehicle's angles are within ±π."""
        changes = [Parameter("wrap", value=True)]
        if abs(self.settings.reference_amplitude) > math.pi:
            self._refuse_reference(self.settings.reference_amplitude)
            changes.append(Parameter("reference.amplitude", value=0.0))
        self.set_parameters_atomically(changes)

    def take_state(self, state: State, from_vehicle: bool = True) -> None:
        """Answer the state: at once, or in lockstep when its estimate is here."""
        self._received += 1
        if from_vehicle and not self.settings.wrap:
            self.serve_vehicle()
        if not self.settings.lockstep:
            self._take_estimates()
            self._answer(state)
        elif (estimate := self._pairs.add_state(state)) is not None:
            self._controller.take_estimate(state.stamp, *estimate)
            self._answer(state)

    def take_estimate(self, stamp: int, estimate: Estimate) -> None:
        """Use the estimate: from now on, or in lockstep for the state with its stamp."""
        self._estimates_received += 1
        if not self.settings.lockstep:
            self._controller.take_estimate(stamp, *estimate)
        elif (state := self._pairs.add_estimate(stamp, estimate)) is not None:
            self._controller.take_estimate(stamp, *estimate)
            self._answer(state)

    def _on_state(self, message: JointState, info: Mapping[str, Any] | None = None) -> None:
        self._arrivals.take(stamp_of(message), info, message.header.frame_id)
        if (state := read_state(message)) is None:
            self._received += 1
            self._controller.skipped["malformed"] += 1
        else:
            self.take_state(state, message.header.frame_id == FROM_VEHICLE)

    def _on_estimate(self, message: JointState) -> None:
        self.take_estimate(stamp_of(message), read_estimate(message))

    def _take_estimates(self) -> None:
        for message in self._mailbox or ():
            self._on_estimate(message)

    def _on_engaged(self, message: Bool) -> None:
        self._engaged = message.data
        self._controller.engage(message.data)

    def _on_reference(self, message: Float64) -> None:
        if not self._controller.take_reference(message.data):
            self._refuse_reference(message.data)
            return
        self._asked = message.data
        if abs(message.data) <= math.pi:
            self._asked_within_turn = message.data

    def _refuse_reference(self, angle: float) -> None:
        self._refused_references += 1
        self._last_refused = angle

    def _answer(self, state: State) -> None:
        controller = self._controller
        if (command := controller.command(state)) is None:
            return
        # The status goes first, so that the estimator knows of a probe by the next state.
        if changed := controller.mode is not self._mode:
            self._mode_stamp = state.stamp
            self._publish_status()
        self._commands.publish(write_values(self._command, state.stamp, [command]))
        self._answered += 1
        if self._audience:
            reference = [controller.reference]
            self._references.publish(write_values(self._reference, state.stamp, reference))
        if changed and controller.fault:
            self.publish_health()
        elif changed:
            self.get_logger().info(f"mode: {self._mode.value}")

    def _publish_status(self) -> None:
        self._mode, fault = self._controller.mode, self._controller.fault
        values = {"mode": self._mode.value, "since": repr(self._mode_stamp / SECOND)}
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if fault else DiagnosticStatus.OK,
            name=self.get_fully_qualified_name().lstrip("/"),
            message=fault or self._mode.value,
            hardware_id=self._axis.name,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        self._statuses.publish(status)
        if self.listener:
            self.listener(self._mode.value)

    def _on_reset(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._controller.reset()
        self._publish_status()
        return Trigger.Response(success=True, message="cleared any fault; taking over afresh")

    def _on_probe(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        refusal = self._controller.probe()
        return Trigger.Response(success=not refusal, message=refusal or "probing")
