import resource

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from rls_forgetting.errors import InputError, RunError
from rls_forgetting.logs.readers.bags.recording import JOINT_STATE, Recording

TYPES = get_typestore(Stores.ROS2_JAZZY)


def message(seconds, little_endian=True):
    kinds, none = TYPES.types, np.empty(0)
    header = kinds["std_msgs/msg/Header"](kinds["builtin_interfaces/msg/Time"](seconds, 0), "")
    joints = kinds[JOINT_STATE](header, [], none, none, none)
    return bytes(TYPES.serialize_cdr(joints, JOINT_STATE, little_endian=little_endian))


def test_bag_time_follows_the_stamps_through_repeats_and_a_new_start(tmp_path):
    recording = Recording(tmp_path, {"state": "/left/state"})  # it exists, and is empty
    recording.write({"state": [message(5), message(5), message(6, little_endian=False)]})
    recording.write({"state": [message(0), message(1)]})
    recording.close()
    with AnyReader([tmp_path]) as reader:
        assert [connection.topic for connection in reader.connections] == ["/left/state"]
        assert (np.diff([time for _, time, _ in reader.messages()]) / 1e9).tolist() == [1, 0.5, 1]


@pytest.mark.parametrize(
    ("place", "message"),
    [(".", "exists already"), ("old", "exists already"), ("old/bag", "cannot hold a bag")],
)
def test_nothing_is_recorded_over(tmp_path, place, message):
    (tmp_path / "old").write_text("kept")
    with pytest.raises(InputError, match=message):
        Recording(tmp_path / place, {})
    assert (tmp_path / "old").read_text() == "kept"


def stamps_in(bag):
    with AnyReader([bag]) as reader:
        rows = [(time, reader.deserialize(raw, c.msgtype)) for c, time, raw in reader.messages()]
    return [time for time, _ in rows], [message.header.stamp.sec for _, message in rows]


@pytest.mark.parametrize("step", [-1, -(10**9), 10**9])
def test_a_clock_that_is_set_keeps_the_order_and_the_pace(tmp_path, step):
    recording = Recording(tmp_path, {"state": "/state", "estimate": "/estimate"})
    seconds = [10**9 + k + (step - 1) * (k > 2) for k in range(6)]
    for k, second in enumerate(seconds):  # the estimates begin after the step
        recording.write({"state": [message(second)], "estimate": [message(second)] * (k > 3)})
    recording.close()
    times, stamps = stamps_in(tmp_path)
    assert stamps[:4] == seconds[:4]
    assert sorted(stamps[4:]) == sorted(seconds[4:] * 2)
    assert times[-1] - times[0] < 7e9


def test_the_bag_opens_at_every_moment(tmp_path, monkeypatch):
    monkeypatch.setattr("rls_forgetting.logs.readers.bags.recording.FLUSH_EVERY", 0.0)
    recording = Recording(tmp_path, {"state": "/state"})
    for second in range(5):
        recording.write({"state": [message(second)]})
        assert stamps_in(tmp_path)[1][: second or None] == list(range(second or 1))
    recording.close()
    assert stamps_in(tmp_path)[1] == list(range(5))


def test_a_full_disk_leaves_all_that_fitted_and_recording_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr("rls_forgetting.logs.readers.bags.recording.FLUSH_EVERY", 0.0)
    recording = Recording(tmp_path, {"state": "/state"})
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, limits[1]))
    try:
        with pytest.raises(RunError, match="cannot write the bag: File too large"):
            for second in range(100):
                recording.write({"state": [message(second)]})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert second > 10
    assert stamps_in(tmp_path)[1] == list(range(second - 1))
    recording.close()
    assert stamps_in(tmp_path)[1] == [*range(second - 1), second]
    assert recording.lost == 1
