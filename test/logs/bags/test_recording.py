import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from rls_forgetting.errors import InputError
from rls_forgetting.logs.bags.recording import JOINT_STATE, Recording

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
