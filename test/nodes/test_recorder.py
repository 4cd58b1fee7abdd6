import itertools

from bags import positions
from probe import STEP, state
from sensor_msgs.msg import JointState


def test_a_killed_recorder_leaves_a_bag_with_all_but_the_last_second(processes, probe, tmp_path):
    recorder = processes.node("recorder", directory=tmp_path / "bag")
    states, stamps = probe.node.create_publisher(JointState, "state", 1000), itertools.count(1)

    def send():
        states.publish(state(next(stamps) * STEP))

    first = probe.health("recorder", lambda report: int(report["states"]) > 20, send)
    for _ in range(2):  # a busy machine may bring two reports close together
        probe.health("recorder", meanwhile=send)
    recorder.kill()
    recorder.finish()
    assert len(positions(tmp_path / "bag", "/state")) >= int(first["states"])


def test_a_folder_that_cannot_be_written_is_refused_or_reported(processes, probe, tmp_path):
    (tmp_path / "file").touch()
    strict = processes.node("recorder", directory=tmp_path / "file" / "bag")
    assert strict.finish() == 2
    assert "cannot hold a bag" in strict.output
    lenient = processes.node("recorder", directory=tmp_path / "file" / "bag", must_record=False)
    report = probe.health("recorder")
    assert report["level"] == 2
    assert "not recording" in report["message"]
    assert lenient.stop() == 0
