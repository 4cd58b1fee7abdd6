"""`recorder_node`: the package's topics in, a rosbag2 MCAP bag out."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.errors import InputError
from rls_forgetting.logs.bags.recording import STAMPED_TOPICS, Recording
from rls_forgetting.nodes.runtime.base import BaseNode
from rls_forgetting.nodes.runtime.health import Health
from rls_forgetting.nodes.runtime.source import PROGRESS
from rls_forgetting.nodes.runtime.topics import DEPTH, Mailbox, advertise
from rls_forgetting.parameters.file import Entry
from rls_forgetting.parameters.sections.recorder import RecorderSettings
from rls_forgetting.parameters.tables import RECORDER

COLLECT_EVERY = 0.05


class RecorderNode(BaseNode):
    """Writes what has come, in batches, and tells the plant or the replay how far it has got."""

    table = RECORDER
    settings: RecorderSettings

    def __init__(self, entries: Sequence[Entry] = (), **options: Any) -> None:
        super().__init__(entries, **options)
        if not self.settings.directory:
            raise InputError("directory: is empty; give the folder for the bag")
        self._mailboxes = {
            topic: Mailbox(self, JointState, topic, depth=10 * DEPTH, reliable=True, raw=True)
            for topic in STAMPED_TOPICS
        } | {
            "reference": Mailbox(self, Float64, "reference", raw=True),
            "/diagnostics": Mailbox(self, DiagnosticArray, "/diagnostics", raw=True),
        }
        names = {topic: self.resolve_topic_name(topic) for topic in self._mailboxes}
        self.recording = Recording(Path(self.settings.directory).expanduser(), names)
        self._stamped = [names[topic] for topic in STAMPED_TOPICS]
        self._progress = advertise(self, JointState, PROGRESS)
        self.every(COLLECT_EVERY, self._collect)

    def report(self, health: Health) -> None:
        health.stream("states", self.recording.counts["state"], self.resolve_topic_name("state"))

    def close(self) -> None:
        try:
            if self.context.ok():
                self._collect()
        finally:
            self.recording.close()

    def _collect(self) -> None:
        self.recording.write({topic: list(box) for topic, box in self._mailboxes.items()})
        newest = [self.recording.newest.get(topic, math.nan) / SECOND for topic in STAMPED_TOPICS]
        self._progress.publish(JointState(name=self._stamped, position=newest))
