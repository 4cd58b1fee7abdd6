import itertools
import math

import pytest
from geometry_msgs.msg import PoseStamped, Quaternion
from nav_msgs.msg import Odometry
from probe import STEP, stamp, stamped
from sensor_msgs.msg import Imu
from std_msgs.msg import UInt16MultiArray

# mavros_msgs has no wheel. This message holds PWM in a uint16 array, as its RCOut does.
PWM = {"aileron__type": "std_msgs/UInt16MultiArray", "aileron__field": "data[0]"}
RATE = 0.5


def attitude(kind, step):
    """An aircraft that rolls at RATE."""
    half = RATE * step * STEP / 1e9 / 2
    q = Quaternion(x=math.sin(half), w=math.cos(half))
    message = stamped(kind(), step * STEP)
    if kind is Imu:
        message.orientation, message.angular_velocity.x = q, RATE
    elif kind is Odometry:
        message.pose.pose.orientation, message.twist.twist.angular.x = q, RATE
    else:
        message.pose.orientation = q
    return message


@pytest.mark.parametrize(
    ("name", "kind"), [("imu", Imu), ("odometry", Odometry), ("pose", PoseStamped)]
)
def test_the_mavros_config_makes_states(processes, probe, name, kind):
    processes.node("vehicle", "mavros", attitude__type=name, **PWM)
    attitudes = probe.publisher("/mavros/imu/data", kind)
    servos, states = probe.publisher("/mavros/rc/out", UInt16MultiArray), probe.listen("state")
    steps = itertools.count(1)

    def send():
        servos.publish(UInt16MultiArray(data=[1750, 1100]))
        attitudes.publish(attitude(kind, next(steps)))

    state = probe.wait(lambda: states, send)[0]
    assert state.name == ["roll", "aileron"]
    roll = math.remainder(RATE * stamp(state) / 1e9, math.tau)
    assert [*state.position, *state.velocity] == pytest.approx([roll, 0.5, RATE, 0.0])
    assert not state.effort


def test_commands_go_on_when_the_aileron_falls_silent(processes, probe):
    processes.node("vehicle", "mavros", aileron__timeout=0.2, **PWM)
    processes.node("estimator", "mavros", ground_check=False)  # this aircraft ignores its aileron
    processes.node("controller", "mavros")
    attitudes = probe.publisher("/mavros/imu/data", Imu)
    servos = probe.publisher("/mavros/rc/out", UInt16MultiArray)
    commands, steps = probe.listen("aileron_command"), itertools.count(1)

    def send(pwm=None):
        if pwm is not None:
            servos.publish(UInt16MultiArray(data=pwm))
        attitudes.publish(attitude(Imu, next(steps)))

    report = probe.health("vehicle", lambda r: r["skipped_bad_aileron"] != "0", lambda: send([]))
    assert "/mavros/rc/out has no finite number at data[0]" in report["message"]
    assert report["states"] == "0"
    probe.health("estimator", lambda r: r["learned"] != "0", lambda: send([1500]))
    probe.health("vehicle", lambda r: "/mavros/rc/out: learning is paused" in r["message"], send)
    count = len(commands)
    probe.wait(lambda: len(commands) > count + 10, send)
    assert all(abs(command.position[0]) <= 1.0 for command in commands)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"aileron__type": "no_msgs/msg/Servo"}, "install and source the package no_msgs"),
        ({"aileron__field": "channels[0]"}, "whose fields are data"),
        ({"attitude__topic": "not a name"}, "attitude.topic: 'not a name' is not a valid"),
    ],
)
def test_bad_topics_are_refused(processes, setting, message):
    node = processes.node("vehicle", **setting)
    assert node.finish() == 2
    assert message in node.output
