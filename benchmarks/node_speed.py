"""The nodes in real time: latency and processor use beside bare rclpy, and the rates they hold.

    python -m benchmarks.node_speed [--no-rates]

The ratios of processor time hold on a busy computer too. Latencies and rates need an idle one.
"""

import argparse
import math
import os
import time
from contextlib import ExitStack
from functools import partial
from itertools import count

import numpy as np
import psutil
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from sensor_msgs.msg import JointState

from benchmarks.ros_processes import node_words, own_domain, running
from rls_forgetting.aircraft.state import State
from rls_forgetting.nodes.runtime.messages import stamp_of, write_state
from rls_forgetting.nodes.runtime.topics import EXECUTOR, Mailbox

NODES = "rls_forgetting.nodes"
ROUNDS, STATES_A_ROUND = 6, 500
RATES = (200, 300, 500, 700, 1000, 1500, 2000)


class Pinger(Node):
    """A bare rclpy node in the plant's place: it sends states at 100 Hz and times the commands."""

    def __init__(self, namespace: str) -> None:
        super().__init__("pinger", namespace=namespace)
        self._delays: list[float] = []
        self._sent: dict[int, float] = {}
        self._steps = count()
        self._states = self.create_publisher(JointState, "state", 10)
        self.create_subscription(JointState, "aileron_command", self._on_command, 10)
        self.create_timer(0.01, self._send)
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)

    def measure(self, states: int) -> list[float]:
        self._delays, self._sent = [], {}
        while len(self._delays) < states:
            self._spinner.spin_once()
        return self._delays

    def _send(self) -> None:
        step = next(self._steps)
        angle = step / 100
        state = State(step * 10**7, math.sin(angle), math.cos(angle), 0.0, -math.sin(angle))
        message = write_state(JointState(), state)
        self._sent[state.stamp] = time.perf_counter()
        self._states.publish(message)

    def _on_command(self, message: JointState) -> None:
        now = time.perf_counter()
        if sent := self._sent.pop(stamp_of(message), None):
            self._delays.append(now - sent)


def beside_bare_rclpy() -> None:
    """The set-ups take turns: a bare relay, and our nodes under each executor."""
    with ExitStack() as stack:
        relay = stack.enter_context(
            running("benchmarks.bare_relay", "--ros-args", namespace="bare")
        )
        groups = {"bare": {"bare relay": relay}}
        for group in ("stock", "ours"):
            os.environ[EXECUTOR] = group
            groups[group] = {
                f"{name}, {group}": stack.enter_context(
                    running(NODES, *node_words(name, "case1"), namespace=group)
                )
                for name in ("estimator", "controller")
            }
        pingers = {group: Pinger(group) for group in groups}
        delays: dict[str, list[float]] = {group: [] for group in groups}
        load: dict[str, list[float]] = {name: [] for group in groups.values() for name in group}
        for pinger in pingers.values():
            stack.callback(pinger.destroy_node)
            pinger.measure(200)
        for _ in range(ROUNDS):
            for group, processes in groups.items():
                before = {name: sum(each.cpu_times()[:2]) for name, each in processes.items()}
                delays[group] += pingers[group].measure(STATES_A_ROUND)
                for name, process in processes.items():
                    used = sum(process.cpu_times()[:2]) - before[name]
                    load[name].append(1e6 * used / STATES_A_ROUND)

    print("\nstate to command   median ms   p99 ms   median of bare's")
    for group, seconds in delays.items():
        median, p99 = np.percentile(seconds, [50, 99])
        ratio = median / np.median(delays["bare"])
        print(f"  {group:<16}{median * 1e3:10.2f}{p99 * 1e3:9.2f}{ratio:12.2f}")
    print("\nprocessor time     µs a state   of the relay's")
    for name, shares in load.items():
        ratio = np.mean(shares) / np.mean(load["bare relay"])
        print(f"  {name:<18}{np.mean(shares):8.0f}{ratio:14.2f}")


def fly(config: str, hz: int, seconds: float) -> bool:
    """Fly in real time, print how it went, and return whether the loop held the rate.

    The listener only queues meanwhile, and afterwards reads when DDS saw each message sent.
    """
    listener = Node("listener")
    boxes = [
        Mailbox(listener, JointState, topic, depth=50_000).subscription
        for topic in ("state", "estimate", "aileron_command")
    ]
    with ExitStack() as stack:
        for name in ("estimator", "controller"):
            stack.enter_context(running(NODES, *node_words(name, config)))
        words = node_words("plant", config, rate_hz=hz, duration=seconds)
        plant: psutil.Popen = stack.enter_context(running(NODES, *words))
        lost = plant.wait()
    taken = [list(iter(partial(box.handle.take_message, JointState, False), None)) for box in boxes]
    listener.destroy_node()

    states, estimates, commands = (
        {stamp_of(m): info["source_timestamp"] for m, info in rows} for rows in taken
    )
    heard_all = max(min(states), min(estimates), min(commands))  # discovery can take 3 s
    stamps = sorted(stamp for stamp in states if stamp > heard_all)
    sent = np.array([states[stamp] for stamp in stamps])
    achieved = hz * (stamps[-1] - stamps[0]) / (sent[-1] - sent[0])
    in_time = np.mean([commands.get(s, math.inf) for s in stamps[:-1]] < sent[1:])
    learned = np.mean([stamp in estimates for stamp in stamps])
    roll = max(abs(message.position[0]) for message, _ in taken[0])
    shares = f"{in_time:13.1%}{learned:11.1%}"
    print(f"  {config:<14}{seconds:4g}{hz:7}{achieved:10.2f}{shares}{roll:10.2f}")
    return bool(not lost and abs(achieved / hz - 1) < 0.01 and min(in_time, learned) >= 0.99)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-rates", action="store_true")
    rates = not parser.parse_args().no_rates
    with own_domain():
        rclpy.init()
        beside_bare_rclpy()
        if rates:
            print(
                "\nreal time          s     Hz  achieved  answered in time  estimated  largest roll"
            )
            fly("case1", 100, 100.0)
            held = [hz for hz in RATES if fly("aileron_loss", hz, 10.0)]
            print(f"The highest rate held, to 1% and with 99% in time: {max(held, default=0)} Hz")
        rclpy.shutdown()


if __name__ == "__main__":
    main()
