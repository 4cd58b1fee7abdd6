"""`plant_node`: each surface's command in, `state` and each axis's `true_parameters` out."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from sensor_msgs.msg import JointState

from rls_forgetting.aircraft.axes import AXES, ROLL, Axis
from rls_forgetting.aircraft.state import SECOND, usable
from rls_forgetting.nodes.runtime.base import FALLING_BEHIND, Health
from rls_forgetting.nodes.runtime.messages import stamp_of, write_values
from rls_forgetting.nodes.runtime.source import SourceNode
from rls_forgetting.nodes.runtime.topics import Mailbox, advertise, subscribe
from rls_forgetting.parameters.file import Entry
from rls_forgetting.parameters.sections.plant import PlantSettings
from rls_forgetting.parameters.spec import Settings
from rls_forgetting.parameters.tables import PLANT
from rls_forgetting.simulation.plant import Diverged, Plant


class _Surface:
    """What has come for one axis, and the topics of that axis."""

    def __init__(self, node: "PlantNode", axis: Axis) -> None:
        self.axis = axis
        self.command = 0.0
        self.answered: int | None = None
        self.received = self.refused = self.late = 0
        self.estimated = False
        self.truth = JointState()
        self.truths = advertise(node, JointState, axis.own("true_parameters"))
        self.commands = subscribe(node, JointState, axis.command, partial(node._on_command, self))
        self.estimates = Mailbox(node, JointState, axis.own("estimate"), depth=1)


class PlantNode(SourceNode):
    """A simulated aircraft. It takes each surface's command, and publishes `state`.

    It flies from the first commands on: by the clock, or in lockstep with the commands. Its
    `damage.*`, `gust.*` and `turbulence` can be set while it runs.

    Parameters
    ----------
    entries : sequence of Entry, optional
        Parameter values, as `parameters.file.read_entries` gives them.
    **options
        Those of `rclpy.node.Node`, such as `namespace`, `context` and `parameter_overrides`.

    Raises
    ------
    InputError
        If a parameter is unknown or out of range, or the model lacks an axis that is to be flown.
    RunError
        From a callback, when the aircraft is lost.

    See Also
    --------
    rls_forgetting.simulation.closed_loop.fly : the same flight without ROS.
    """

    table = PLANT
    settings: PlantSettings
    too_slow = "lower rate_hz, free the processor, or fly in lockstep"

    def __init__(self, entries: Sequence[Entry] = (), **options: Any) -> None:
        super().__init__(entries, **options)
        self._plant = plant = Plant(self.settings)
        self.state = plant.state
        flown = [AXES[name] for name in self.settings.axes] or _with_sections(entries)
        plant.require(flown)
        self._surfaces = [_Surface(self, axis) for axis in plant.axes]
        self._name_truths()
        self._reported = 0
        self._awaited = [surface for surface in self._surfaces if surface.axis in flown]
        self.single_publisher += [axis.command for axis in flown]

    def check(self, settings: Settings) -> None:
        self._plant.check(settings)

    def configure(self, settings: Settings) -> None:
        self._plant.configure(settings)
        self._name_truths()

    def unanswered(self, waited: float) -> str:
        lockstep, stamp = self.settings.lockstep, self.state.stamp
        if self.index == 0 and not lockstep and waited < self.settings.wait_for_estimator:
            for surface in self._awaited:
                surface.estimated |= any(stamp_of(heard) == stamp for heard in surface.estimates)
                if not surface.estimated:
                    return surface.axis.own("estimate")
        if lockstep or self.index == 0 or self.ending:
            for surface in self._awaited:
                if surface.answered != stamp:
                    return surface.axis.command
        return ""

    def interval(self) -> float:
        return 0.0 if self.settings.lockstep else self._plant.step_ns / SECOND

    def advance(self) -> bool:
        if self.index == 0:
            self.get_logger().info(f"flying in {'real time' if self.interval() else 'lockstep'}")
        if self._plant.finished:
            self.get_logger().info(f"flew {self.state.stamp / SECOND:g} s")
            return False
        for surface in self._awaited:
            surface.late += self.delivered and surface.answered != self.state.stamp
        try:
            self._plant.step(*[surface.command for surface in self._surfaces])
        except Diverged as error:
            self.failure = error
            return False
        self.state, self.delivered = self._plant.state, self._plant.delivered
        return True

    def send(self) -> None:
        for surface in self._surfaces:
            if self.delivered and surface.truths.get_subscription_count():
                truth = self._plant.truth(surface.axis)
                values = [truth[term] for term in surface.truth.name]
                surface.truths.publish(write_values(surface.truth, self.state.stamp, values))
        super().send()

    def report(self, health: Health) -> None:
        super().report(health)
        sent, self._reported = self.index - self._reported, self.index
        for surface in self._awaited:
            own, name, topic = surface.axis.own, surface.axis.surface, surface.commands.topic_name
            heard = health.stream(own("commands"), surface.received, topic, f"holding the {name}")
            if health.count(own("late_commands"), surface.late) > sent / 2 and heard:
                health.warn(f"{FALLING_BEHIND}: most commands on {topic} come a step or more late")
            if health.count(own("refused_commands"), surface.refused):
                health.warn(f"a command on {topic} needs the name {name} and a finite position")

    def _name_truths(self) -> None:
        """Damage adds terms to the true parameters."""
        for each in self._surfaces:
            terms = self._plant.terms if each.axis is ROLL else self._plant.truth(each.axis)
            each.truth.name = list(terms)

    def _on_command(self, surface: _Surface, message: JointState) -> None:
        surface.received += 1
        command = dict(zip(message.name, message.position, strict=False)).get(surface.axis.surface)
        stamp = stamp_of(message)
        if command is None or not usable(command):
            surface.refused += 1
        elif stamp == self.state.stamp or not self.settings.lockstep:
            surface.command, surface.answered = command, stamp
            if self.settings.lockstep:
                self.poll()


def _with_sections(entries: Sequence[Entry]) -> list[Axis]:
    """Return roll, and each axis whose estimator or controller the parameter files name."""
    named = {entry.node.rsplit("/", 1)[-1] for entry in entries}
    return [
        axis
        for axis in AXES.values()
        if axis is ROLL or named & {axis.own("estimator"), axis.own("controller")}
    ]
