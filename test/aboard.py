"""An aircraft on mavros's topics, for the tests of the onboard nodes."""

import math
from collections import deque

from geometry_msgs.msg import Quaternion
from probe import STEP, stamp, stamped
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64, UInt16MultiArray

from rls_forgetting.parameters.config import find_config


def mavros_config(folder, controller="controller"):
    """mavros_msgs has no wheel. Another message holds PWM in a uint16 array, as its RCOut does."""
    text = find_config("mavros").read_text().replace("\ncontroller:", f"\n{controller}:")
    text = text.replace("mavros_msgs/msg/RCOut", "std_msgs/msg/UInt16MultiArray")
    path = folder / "aircraft.yaml"
    path.write_text(text.replace("channels[0]", "data[0]"))
    return path


class Aircraft:
    """Flies our commands 70 ms late. It waits for each, so a busy machine changes nothing.

    An estimator in a process of its own can fall behind, so it also waits for the lists in `also`.
    """

    def __init__(self, probe, effectiveness=8.0, roll=0.0, amplitude=0.4, also=()):
        self.roll, self.rate, self.amplitude = roll, 0.0, amplitude
        self.clock = 17 * 10**17
        self.commands = probe.listen("aileron_command")
        self.references = probe.publisher("reference", Float64)
        self._probe, self._effectiveness, self._steps = probe, effectiveness, 0
        self._attitudes = probe.publisher("/mavros/imu/data", Imu)
        self._servos = probe.publisher("/mavros/rc/out", UInt16MultiArray)
        self._late = deque([0.0] * 4, maxlen=4)
        self._surface = 0.0
        self._also = also
        probe.wait(lambda: self.commands and all(also), self._send)
        probe.wait(lambda: stamp(self.commands[-1]) == self.clock)

    def step(self, count=1):
        for _ in range(count):
            self._steps += bool(self.amplitude)
            if self.amplitude and self._steps % 10 == 1:
                side = 1 if self._steps % 400 < 200 else -1
                self.references.publish(Float64(data=side * self.amplitude))
            self._surface += (self._late[0] - self._surface) / 3.5
            self._late.append(self.commands[-1].position[0])
            self.rate += 0.01 * (self._effectiveness * self._surface - 3.0 * self.rate)
            self.roll += 0.01 * self.rate
            seen = len(self.commands)
            self._send()
            self._probe.wait(lambda seen=seen: len(self.commands) > seen and self._in_step())

    def _in_step(self):
        return all(stamp(heard[-1]) == stamp(self.commands[-1]) for heard in self._also)

    def _send(self):
        self.clock += STEP
        self._servos.publish(UInt16MultiArray(data=[round(1500 + 500 * self._late[-1])]))
        message = stamped(Imu(), self.clock)
        message.orientation = Quaternion(x=math.sin(self.roll / 2), w=math.cos(self.roll / 2))
        message.angular_velocity.x = self.rate
        self._attitudes.publish(message)
