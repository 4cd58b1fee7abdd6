"""The least that rclpy can do: answer every `state`, or every `imu`, on `aileron_command`."""

import sys

import rclpy
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Imu, JointState

if __name__ == "__main__":
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("relay")
    publisher = node.create_publisher(JointState, "aileron_command", 10)
    node.create_subscription(
        JointState, "state", lambda message: publisher.publish(message), qos_profile_sensor_data
    )
    command = JointState(name=["aileron"], position=[0.0])

    def answer(attitude: Imu) -> None:
        command.header = attitude.header
        publisher.publish(command)

    if "imu" in sys.argv:
        node.create_subscription(Imu, "imu", answer, qos_profile_sensor_data)
    rclpy.spin(node)
