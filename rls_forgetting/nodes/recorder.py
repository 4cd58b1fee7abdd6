"""`recorder_node`: the package's topics in, a rosbag2 MCAP bag out."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sensor_msgs.msg import JointState

from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.errors import InputError, RunError
from rls_forgetting.logs.readers.bags.recording import ALL_STAMPED, OTHER_TYPES, Recording
from rls_forgetting.nodes.runtime.base import BaseNode, Health
from rls_forgetting.nodes.runtime.messages import message_type
from rls_forgetting.nodes.runtime.source import PROGRESS
from rls_forgetting.nodes.runtime.topics import DEPTH, Mailbox, advertise
from rls_forgetting.parameters.file import Entry
from rls_forgetting.parameters.sections.recordings import RecorderSettings
from rls_forgetting.parameters.tables import RECORDER

COLLECT_EVERY = 0.05


class RecorderNode(BaseNode):
    """Records the package's topics in a rosbag2 MCAP bag, which `destroy_node` closes.

    It writes in batches, and tells the plant or the replay how far it has got.

    Parameters
    ----------
    entries : sequence of Entry, optional
        Parameter values, as `parameters.file.read_entries` gives them.
    **options
        Those of `rclpy.node.Node`, such as `namespace`, `context` and `parameter_overrides`.

    Raises
    ------
    InputError
        If a parameter is unknown or out of range, or `directory` is not a new or empty
        folder. With `must_record` false, a folder that cannot be written is only reported.

    See Also
    --------
    rls_forgetting.logs.flight.load_flight : reads the bag back.
    """

    table = RECORDER
    settings: RecorderSettings

    def __init__(self, entries: Sequence[Entry] = (), **options: Any) -> None:
        super().__init__(entries, **options)
        if not self.settings.directory:
            raise InputError("directory: is empty; give the folder for the bag")
        self._trouble = ""
        self._open = False
        self._names = {t: self.resolve_topic_name(t) for t in (*ALL_STAMPED, *OTHER_TYPES)}
        with self._reporting():
            self.recording = Recording(Path(self.settings.directory).expanduser(), self._names)
            self._open = True
        if not self._open:
            return
        self._mailboxes = {
            topic: Mailbox(self, JointState, topic, depth=10 * DEPTH, reliable=True, raw=True)
            for topic in ALL_STAMPED
        } | {
            topic: Mailbox(self, message_type(topic, kind), topic, raw=True)
            for topic, kind in OTHER_TYPES.items()
        }
        self._progress = advertise(self, JointState, PROGRESS)
        self.every(COLLECT_EVERY, self._collect)

    def report(self, health: Health) -> None:
        if self._trouble:
            health.error(f"not recording: {self._trouble}")
        if self._open:
            health.stream("states", self.recording.counts["state"], self._names["state"])
            if not health.count("lost", self.recording.lost):
                self._trouble = ""

    def close(self) -> None:
        if not self._open:
            return
        try:
            if self.context.ok():
                self._collect()
        finally:
            with self._reporting():
                self.recording.close()

    def _collect(self) -> None:
        with self._reporting():
            self.recording.write({topic: list(box) for topic, box in self._mailboxes.items()})
        newest = [self.recording.newest.get(topic, math.nan) / SECOND for topic in ALL_STAMPED]
        names = [self._names[topic] for topic in ALL_STAMPED]
        self._progress.publish(JointState(name=names, position=newest))

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except (InputError, RunError) as error:
            if self.settings.must_record:
                raise
            self._trouble = str(error)
