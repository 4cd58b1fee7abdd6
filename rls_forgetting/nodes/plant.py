"""`plant_node`: `aileron_command` in, `state` and `true_parameters` out."""

from collections.abc import Sequence

from sensor_msgs.msg import JointState

from rls_forgetting.aircraft.state import SECOND, usable
from rls_forgetting.nodes.runtime.health import Health
from rls_forgetting.nodes.runtime.messages import stamp_of, write_values
from rls_forgetting.nodes.runtime.source import SourceNode
from rls_forgetting.nodes.runtime.topics import Mailbox, advertise, subscribe
from rls_forgetting.parameters.file import Entry
from rls_forgetting.parameters.sections.plant import PlantSettings
from rls_forgetting.parameters.tables import PLANT
from rls_forgetting.simulation.plant import Diverged, Plant


class PlantNode(SourceNode):
    """Flies from the first command on: by the clock, or in lockstep with the commands."""

    table = PLANT
    settings: PlantSettings

    def __init__(self, entries: Sequence[Entry]) -> None:
        super().__init__(entries)
        self._plant = Plant(self.settings)
        self.state = self._plant.state
        self._aileron = 0.0
        self._answered: int | None = None
        self._received = self._refused = self._late = 0
        self._estimated = False
        self._truth = JointState(name=list(self._plant.terms))
        self._truths = advertise(self, JointState, "true_parameters")
        self._commands = subscribe(self, JointState, "aileron_command", self._on_command)
        self._estimates = Mailbox(self, JointState, "estimate", depth=1)

    def unanswered(self, waited: float) -> str:
        lockstep = self.settings.lockstep
        if self.index == 0 and not lockstep and waited < self.settings.wait_for_estimator:
            self._estimated |= any(stamp_of(heard) == self.state.stamp for heard in self._estimates)
            if not self._estimated:
                return "estimate"
        awaited = lockstep or self.index == 0 or self.ending
        return "aileron_command" if awaited and self._answered != self.state.stamp else ""

    def interval(self) -> float:
        return 0.0 if self.settings.lockstep else self._plant.step_ns / SECOND

    def advance(self) -> bool:
        if self.index == 0:
            self.get_logger().info(f"flying in {'real time' if self.interval() else 'lockstep'}")
        if self._plant.finished:
            self.get_logger().info(f"flew {self.state.stamp / SECOND:g} s")
            return False
        self._late += self._answered != self.state.stamp
        try:
            self._plant.step(self._aileron)
        except Diverged as error:
            self.failure = error
            return False
        self.state = self._plant.state
        return True

    def send(self) -> None:
        if self._truths.get_subscription_count():
            self._truths.publish(write_values(self._truth, self.state.stamp, self._plant.theta))
        super().send()

    def report(self, health: Health) -> None:
        super().report(health)
        topic = self._commands.topic_name
        health.stream("commands", self._received, topic, "holding the aileron")
        health.count("late_commands", self._late)
        if health.count("refused_commands", self._refused):
            health.warn(f"a command on {topic} needs the name aileron and a finite position")

    def _on_command(self, message: JointState) -> None:
        self._received += 1
        aileron = dict(zip(message.name, message.position, strict=False)).get("aileron")
        stamp = stamp_of(message)
        if aileron is None or not usable(aileron):
            self._refused += 1
        elif stamp == self.state.stamp or not self.settings.lockstep:
            self._aileron, self._answered = aileron, stamp
            if self.settings.lockstep:
                self.poll()
