"""Runs the autopilot node in this process, and each estimator and controller in one of its own.

If one of those dies, the link is still there to hand the aircraft back.
"""

import math
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from rls_forgetting.autopilot.watchdog import FLOWN
from rls_forgetting.errors import InputError, RunError
from rls_forgetting.nodes.autopilot import AutopilotNode
from rls_forgetting.nodes.runtime.runner import opened, spin
from rls_forgetting.nodes.runtime.topics import advertise
from rls_forgetting.nodes.starting.lineup import BAD_INPUT, Ends, lineup, started
from rls_forgetting.process import Stop

ORDERS = "Type engage, release, bank DEGREES, probe or reset, and Enter. Ctrl-C hands back."


def fly(parameters: Path, namespace: str, recording: bool) -> None:
    """Run until a signal comes, or a node other than the recorder ends."""
    placed = ["--ros-args", "-r", f"__ns:=/{namespace}", "--params-file", str(parameters)]
    _, *nodes = lineup("autopilot", FLOWN, "recording" * recording)
    ended: dict[str, int] = {}
    stop = Stop()

    def watch() -> None:
        for name in (each.name for each in nodes if each.ends is not Ends.NEVER):
            if not stop.requested and (status := processes[name].poll()) is not None:
                ended[name] = status
                node.farewell, node.done = f"the {name} node has ended", True

    with ExitStack() as stack:
        stack.callback(stop.release)
        node = stack.enter_context(opened(AutopilotNode, placed))
        processes = stack.enter_context(started(nodes, placed, stop))
        stack.callback(node.close)  # hands back before the others are stopped
        node.start()
        node.every(0.05, watch)
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # or reading would freeze a background job
        threading.Thread(target=_Console(node).serve, daemon=True).start()
        spin(node, stop)
    for name, status in ended.items():
        error = InputError if status == BAD_INPUT else RunError
        raise error(f"the {name} node ended with status {status}; see above")


class _Console:
    """Takes orders from the keyboard, for a machine that has no `ros2` command."""

    def __init__(self, node: AutopilotNode) -> None:
        self._node = node
        self._reference = advertise(node, Float64, "reference")
        self._services = {
            order: [node.create_client(Trigger, f"{a.own('controller')}/{order}") for a in FLOWN]
            for order in ("probe", "reset")
        }

    def serve(self) -> None:
        print(ORDERS, file=sys.stderr)
        for line in _typed():
            if words := line.lower().split():
                print(self._obey(*words), flush=True)

    def _obey(self, order: str, *rest: str) -> str:
        node = self._node
        if order == "engage" and not rest:
            engaged, text = node.engage()
            return text if engaged else "not engaged:\n  " + text.replace("; ", "\n  ")
        if order == "release":
            return node.driver.release("asked to release")[1]
        if order in self._services and not rest:
            for client in self._services[order]:
                client.remove_pending_request(client.call_async(Trigger.Request()))
            return f"asked the controllers to {order}"
        if order == "bank" and node.settings.path == "script":
            return "ArduPlane chooses the bank: use the sticks, or its modes"
        if order == "bank" and len(rest) == 1:
            with suppress(ValueError):
                if abs(degrees := float(rest[0])) < node.settings.bank:
                    self._reference.publish(Float64(data=math.radians(degrees)))
                    return f"the reference is {degrees:g} degrees"
            return f"give a bank in degrees, under limits.bank_deg, {node.settings.bank:g}"
        return ORDERS


def _typed() -> Iterator[str]:
    """Yield the lines of standard input. A thread left waiting in `sys.stdin` would abort exit."""
    rest = b""
    with suppress(OSError):
        while data := os.read(0, 1024):
            *lines, rest = (rest + data).split(b"\n")
            yield from (line.decode(errors="replace") for line in lines)
