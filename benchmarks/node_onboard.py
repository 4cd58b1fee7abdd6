"""`onboard_node` beside the three nodes that it replaces: latency at 1 kHz, and memory.

    python -m benchmarks.node_onboard [--rate 1000] [--seconds 10] [--rounds 3]

This process flies `rough_air`'s aircraft by the clock, as a vehicle: it publishes an Imu, the
aileron and the airspeed, and applies the newest command. The set-ups take turns. A bare rclpy
relay shows what the machine allows, and the last column what a hypervisor took from it.
"""

import argparse
import gc
import math
import time
from collections import defaultdict
from contextlib import ExitStack

import numpy as np
import psutil
import rclpy
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float64

from benchmarks.ros_processes import node_words, own_domain, running
from rls_forgetting.aircraft.state import SECOND
from rls_forgetting.nodes.runtime.messages import stamp_of
from rls_forgetting.nodes.runtime.topics import Mailbox
from rls_forgetting.parameters.config import load_config
from rls_forgetting.simulation.plant import Plant

NODES, CONFIG = "rls_forgetting.nodes", "rough_air"
SET_UPS = {
    "bare relay": ["relay"],
    "one process": ["onboard"],
    "three processes": ["vehicle", "estimator", "controller"],
}
AIRSPEED_EVERY = 50


class Aircraft(Node):
    def __init__(self, rate: float) -> None:
        super().__init__("aircraft")
        self._plant = Plant(load_config(CONFIG, [f"plant.rate_hz={rate}"]).plant)
        self._attitudes = self.create_publisher(Imu, "imu", qos_profile_sensor_data)
        self._ailerons = self.create_publisher(Float64, "aileron", qos_profile_sensor_data)
        self._airspeeds = self.create_publisher(Float64, "airspeed", qos_profile_sensor_data)
        self._commands = Mailbox(self, JointState, "aileron_command").subscription.handle
        self._imu, self._command = Imu(), 0.0
        self.sent: dict[int, int] = {}
        self.answered: dict[int, int] = {}
        """When each attitude was handed to DDS, and when its command was, by their stamp."""

    def fly(self, seconds: float) -> None:
        """Lost time is not made up, so no state comes much sooner than a period after the last."""
        period, due = self._plant.step_ns / SECOND, time.monotonic()
        for step in range(round(seconds / period)):
            time.sleep(max(due - time.monotonic(), 0.0))
            due = max(due + period, time.monotonic() + 0.9 * period)
            self.collect()
            if self.answered:
                self._plant.step(self._command)
            self._send(step % AIRSPEED_EVERY == 0)

    def collect(self) -> None:
        while taken := self._commands.take_message(JointState, False):
            self._command = taken[0].position[0]
            self.answered[stamp_of(taken[0])] = taken[1]["source_timestamp"]

    def _send(self, airspeed_too: bool) -> None:
        state, imu = self._plant.state, self._imu
        stamp = SECOND + len(self.sent) * self._plant.step_ns
        imu.header.stamp.sec, imu.header.stamp.nanosec = divmod(stamp, SECOND)
        imu.orientation.x, imu.orientation.w = math.sin(state.roll / 2), math.cos(state.roll / 2)
        imu.angular_velocity.x = state.rate
        if airspeed_too:
            self._airspeeds.publish(Float64(data=state.more["airspeed"]))
        self._ailerons.publish(Float64(data=state.aileron))
        self.sent[stamp] = time.time_ns()
        self._attitudes.publish(imu)


def measure(names: list[str], rate: float, seconds: float) -> dict[str, list[float]]:
    aircraft = Aircraft(rate)
    with ExitStack() as stack:
        stack.callback(aircraft.destroy_node)
        processes: list[psutil.Popen] = []
        for name in names:
            sensors = {"airspeed.topic": "airspeed"} if name in ("onboard", "vehicle") else {}
            words = node_words(name, CONFIG, **sensors)
            command = (
                ["benchmarks.bare_relay", "imu", "--ros-args"]
                if name == "relay"
                else [NODES, *words]
            )
            processes.append(stack.enter_context(running(*command)))
        deadline = time.monotonic() + 60.0
        while not aircraft.answered:
            if time.monotonic() > deadline:
                raise SystemExit(f"no command from {', '.join(names)} within a minute")
            aircraft.fly(max(0.01, 1 / rate))
            time.sleep(0.1)  # leave the processor to the nodes that are starting
        aircraft.fly(2.0)  # discovery is over
        first = len(aircraft.sent)
        for process in processes:
            process.cpu_percent()
        psutil.cpu_times_percent()
        gc.disable()
        aircraft.fly(seconds)
        gc.enable()
        stolen = getattr(psutil.cpu_times_percent(), "steal", 0.0)
        load = sum(process.cpu_percent() for process in processes)
        memory = [process.memory_full_info() for process in processes]
        aircraft.fly(0.2)
    stamps = list(aircraft.sent)[first : first + round(seconds * rate) + 1]
    sent = np.array([aircraft.sent[stamp] - aircraft.sent[stamps[0]] for stamp in stamps])
    answered = np.array(
        [aircraft.answered.get(stamp, math.inf) - aircraft.sent[stamps[0]] for stamp in stamps]
    )
    return {
        "latency": ((answered - sent) / 1e6).tolist(),
        "in time": (answered[:-1] < sent[1:]).tolist(),
        "rate": [(len(sent) - 1) * SECOND / sent[-1]],
        "load": [load],
        "stolen": [stolen],
        "resident": [sum(each.rss for each in memory) / 1e6],
        "private": [sum(each.uss for each in memory) / 1e6],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=float, default=1000.0)
    parser.add_argument("--seconds", type=float, default=10.0)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    found: dict[str, dict[str, list[float]]] = {label: defaultdict(list) for label in SET_UPS}
    with own_domain():
        rclpy.init()
        for _ in range(args.rounds):
            for label, names in SET_UPS.items():
                for key, values in measure(names, args.rate, args.seconds).items():
                    found[label][key] += values
        rclpy.shutdown()

    print(
        f"\n{'':16}    Hz  in time  median ms  p99 ms  % of a core",
        " resident MB  private MB  % stolen",
    )
    mean = {label: {key: np.mean(v) for key, v in rows.items()} for label, rows in found.items()}
    for label, means in mean.items():
        median, p99 = np.percentile(found[label]["latency"], [50, 99], method="lower")
        print(
            f"{label:16}{means['rate']:6.0f}{means['in time']:9.2%}{median:11.2f}{p99:8.2f}"
            f"{means['load']:13.0f}{means['resident']:13.0f}{means['private']:12.0f}{means['stolen']:10.1f}"
        )
    _, one, three = mean.values()
    print(*(f"{key}: {one[key] / three[key]:.2f}" for key in ("load", "resident", "private")))


if __name__ == "__main__":
    main()
