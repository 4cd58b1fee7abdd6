"""`autopilot_node`: MAVLink in, `state` out; once engaged, the commands to the autopilot."""

import importlib.util
import math
import time
from collections import deque
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64
from std_srvs.srv import Trigger

from rls_forgetting.aircraft.axes import PITCH, ROLL, Axis
from rls_forgetting.aircraft.state import State
from rls_forgetting.autopilot.watchdog import FLOWN
from rls_forgetting.errors import InputError
from rls_forgetting.nodes.runtime.base import BaseNode, Health
from rls_forgetting.nodes.runtime.messages import FROM_VEHICLE, stamp_of, write_state
from rls_forgetting.nodes.runtime.topics import Mailbox, advertise, subscribe
from rls_forgetting.parameters.file import Entry
from rls_forgetting.parameters.sections.autopilot import AutopilotSettings
from rls_forgetting.parameters.spec import Settings
from rls_forgetting.parameters.tables import AUTOPILOT

if TYPE_CHECKING:
    from rls_forgetting.autopilot.bridge import Bridge

SKIP_CAUSES = ("non_finite", "out_of_order")
# Seconds between repeats of `engaged`, which a controller takes for true until it has heard one.
REPEAT = 0.1
# Of the full surface. With ArduPlane's default gains it is answered by about 15° of attitude.
LARGE_MISMATCH = 0.2


class AutopilotNode(BaseNode):
    """Joins ArduPlane to the estimators and controllers of roll and pitch, over MAVLink.

    It listens until `~/engage` is called. The link has a thread of its own, which publishes the
    states. See docs/autopilot.md.

    Parameters
    ----------
    entries : sequence of Entry
        Values from parameter files, for the settings of the section `autopilot`.
    **options
        Passed to `rclpy.node.Node`.

    Raises
    ------
    InputError
        If a setting or the address is wrong, or pymavlink is not installed.
    """

    table = AUTOPILOT
    settings: AutopilotSettings
    onboard = True

    def __init__(self, entries: Sequence[Entry] = (), **options: Any) -> None:
        super().__init__(entries, **options)
        if importlib.util.find_spec("pymavlink") is None:
            raise InputError("an autopilot needs pymavlink; pip install pymavlink")
        from rls_forgetting.autopilot.driver import Driver

        self.driver = Driver(self.settings, self._deliver, self.get_logger().warning)
        self.farewell = "stopped by Ctrl-C or a signal"
        """The reason that the ground station is given, if the node ends while engaged."""
        self.single_publisher = ["state", *(axis.command for axis in FLOWN)]
        self._state = JointState()
        self._state.header.frame_id = FROM_VEHICLE
        self._states = advertise(self, JointState, "state")
        kept = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._engagements = self.create_publisher(Bool, "engaged", kept)
        self._engaged, self._repeated = False, -math.inf
        self._references = {a: advertise(self, Float64, a.own("reference")) for a in FLOWN}
        self._published: dict[Axis, deque[float]] = {a: deque(maxlen=500) for a in FLOWN}
        self._banked = False
        self._asked = {a: Mailbox(self, Float64, a.own("reference"), depth=10) for a in FLOWN}
        self._estimates = {
            axis: Mailbox(self, JointState, axis.own("estimate"), depth=1, raw=True)
            for axis in FLOWN
        }
        for axis in FLOWN:
            subscribe(self, JointState, axis.command, partial(self._on_command, axis), depth=1)
            subscribe(self, DiagnosticStatus, axis.own("status"), partial(self._on_status, axis))
        self.create_service(Trigger, "~/engage", self._on_engage)
        self.create_service(Trigger, "~/release", self._on_release)

    def start(self) -> None:
        self.get_logger().info(f"listening on {self.settings.connect}")
        self.driver.start()

    def configure(self, settings: Settings) -> None:
        with self.driver.held() as bridge:
            bridge.engagement.settings = AutopilotSettings.of(settings)

    def close(self) -> None:
        self.driver.close(self.farewell)

    def report(self, health: Health) -> None:
        from rls_forgetting.autopilot.checks import UNUSED_PITOT  # it needs pymavlink

        if self.driver.link.problem:
            health.error(self.driver.link.problem)
        if self.driver.error:
            health.error(f"the link's thread failed: {self.driver.error}")
        with self.driver.held() as bridge:
            now, vehicle, engagement = time.monotonic(), bridge.vehicle, bridge.engagement
            firmware = vehicle.heard.firmware
            flowing = health.stream("states", bridge.states, self.settings.connect)
            health.skipped(vehicle.heard.skipped, SKIP_CAUSES)
            health.count("foreign_messages", vehicle.heard.skipped["foreign"])
            if health.count("damaged_messages", vehicle.protocol.damaged):
                health.warn(f"damaged messages on {self.settings.connect}")
            if health.count("refused_commands", bridge.watchdog.refused):
                health.warn("a command is not finite, or answers no state of ours")
            if firmware == "ArduPlane":
                for problem in vehicle.setup_problems(now):
                    health.warn(problem)
                if vehicle.heard.pitot_unused:
                    health.warn(UNUSED_PITOT)
            elif firmware:
                health.warn(f"this is {firmware}, to which we only listen")
            if flowing and any(map(math.isnan, vehicle.demands(now).values())):
                advice = "" if firmware == "ArduPlane" else "; set aileron_output, elevator_output"
                health.warn(f"a surface is unknown, so its axis is not learned{advice}")
            for axis, mismatch in bridge.demand.mismatch.items():
                if abs(mismatch) > LARGE_MISMATCH:
                    health.warn(
                        f"ArduPlane's own {axis.surface} is {mismatch:+.2f} from ours, so a "
                        "hand-back would jolt until its integrator has followed"
                    )
            health.show(
                firmware=firmware or "none yet",
                phase=engagement.phase.name.lower(),
                last_reason=engagement.reason,
                obstacles="" if bridge.engaged else "; ".join(engagement.obstacles(now)),
            )

    def _deliver(self, bridge: "Bridge", states: Sequence[State]) -> None:
        now = time.monotonic()
        for axis, mailbox in self._estimates.items():
            if list(mailbox):
                bridge.watchdog.members[axis].estimated = now
        self._take_references(bridge, now)
        if self._engaged and not bridge.engaged and self._banked:
            # The next engagement must not begin with the bank that ended this one.
            self._references[ROLL].publish(Float64(data=0.0))
        if bridge.engaged != self._engaged or now - self._repeated > REPEAT:
            self._engaged, self._repeated = bridge.engaged, now
            self._engagements.publish(Bool(data=bridge.engaged))
        for axis, reference in bridge.references.items() if states else ():
            self._published[axis].append(reference)
            self._references[axis].publish(Float64(data=reference))
        for state in states:
            self._states.publish(write_state(self._state, state))

    def _on_command(self, axis: Axis, message: JointState) -> None:
        command = dict(zip(message.name, message.position, strict=False)).get(axis.surface)
        with self.driver.held() as bridge:
            value = math.nan if command is None else command
            bridge.take_command(axis, stamp_of(message), value, time.monotonic())

    def _on_status(self, axis: Axis, message: DiagnosticStatus) -> None:
        faulty = message.level >= DiagnosticStatus.ERROR
        with self.driver.held() as bridge:
            bridge.watchdog.take_status(axis, message.message, faulty, time.monotonic())

    def _take_references(self, bridge: "Bridge", now: float) -> None:
        """Act on the references that other nodes have published."""
        for axis, mailbox in self._asked.items():
            for angle in (message.data for message in mailbox):
                if angle in reversed(self._published[axis]) or not math.isfinite(angle):
                    continue
                if self.settings.path == "script":
                    reason = f"another node publishes {axis.own('reference')}, which is ArduPlane's"
                    bridge.engagement.release(reason, now)
                elif axis is PITCH:
                    bridge.leave_pitch()
                else:
                    self._banked = bool(angle)

    def _on_engage(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success, response.message = self.engage()
        return response

    def _on_release(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success, response.message = self.driver.release("asked to release")
        return response

    def engage(self) -> tuple[bool, str]:
        """Take over the aileron and the elevator. This waits for the autopilot, up to seconds.

        Returns
        -------
        engaged : bool
            Whether our commands now reach the surfaces.
        text : str
            A confirmation, or every reason for the refusal, joined by "; ".
        """
        for topic in ("state", "engaged", *(axis.command for axis in FLOWN)):
            if self.count_publishers(topic) > 1:
                name = self.resolve_topic_name(topic)
                return False, f"two nodes publish {name}; stop one, or use another namespace"
        return self.driver.engage()
