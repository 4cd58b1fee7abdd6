"""A ground station and a pilot's transmitter for an autopilot's simulator."""

import os
import socket
import subprocess
import sys
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from rls_forgetting.autopilot.link import Link

Action = Callable[[], object]
FORCE_ARMING = 21196
# Seconds. The station hears the simulator's time in ATTITUDE, at 25 Hz.
HALF_TICK = 0.02


def is_isolated() -> bool:
    """Return whether loopback is the only network interface."""
    return [name for _, name in socket.if_nameindex()] == ["lo"]


def isolate(module: str) -> None:
    """Restart `python -m module` in a network namespace of its own, which has only loopback."""
    if "SITL_ISOLATED" not in os.environ:
        shell = ["sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
        command = ["unshare", "--net", "--map-root-user", *shell, sys.executable, "-m", module]
        os.execvpe(command[0], command + sys.argv[1:], os.environ | {"SITL_ISOLATED": "1"})


def binary(variable: str) -> Path:
    """Return the simulator that an environment variable names."""
    if not (path := Path(os.environ.get(variable, ""))).is_file():
        raise SystemExit(f"set {variable} to the binary of that autopilot's simulator")
    return path.resolve()


class Station:
    """Runs a simulator. `log` has every message heard from it, each with the simulator's `time`."""

    def __init__(
        self, folder: Path, command: Sequence[str], address: str, environment: Mapping[str, str]
    ) -> None:
        if not is_isolated():
            raise RuntimeError(
                "a simulator listens everywhere: run it where there is just loopback"
            )
        self.folder = folder
        self.log: dict[str, list[Any]] = defaultdict(list)
        self.values: dict[str, float] = {}
        self.time = 0.0
        self._script: deque[tuple[Action, float]] = deque()
        self._due = 0.0
        self._link = Link(address)
        self._mav = mavlink.MAVLink(self._link, 255, 190)
        self._mav.robust_parsing = True
        with (folder / f"{Path(command[0]).name}.log").open("w") as output:
            self._process = subprocess.Popen(
                command,
                cwd=folder,
                env={**os.environ, **environment},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        self._ending = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Stop the station and the simulator."""
        self._ending = True
        self._thread.join()
        self._link.close()
        self._process.kill()
        self._process.wait()

    def newest(self, kind: str, field: str, default: Any = None) -> Any:
        """Return a field of the last message of a kind."""
        return getattr(self.log[kind][-1], field) if self.log[kind] else default

    @property
    def mode(self) -> Any:
        """The autopilot's number for its flight mode."""
        return self.newest("HEARTBEAT", "custom_mode")

    @property
    def armed(self) -> bool:
        """Whether the last heartbeat said so."""
        return bool(self.newest("HEARTBEAT", "base_mode", 0) & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def height(self) -> float:
        """Metres above the place of take-off."""
        return float(self.newest("GLOBAL_POSITION_INT", "relative_alt", 0) / 1000)

    @property
    def texts(self) -> list[str]:
        """What the autopilot has said."""
        whole: list[str] = []
        for part in list(self.log["STATUSTEXT"]):
            whole.append((whole.pop() if part.chunk_seq and whole else "") + part.text)
        return whole

    def said(self, words: str) -> bool:
        """Return whether the autopilot has said these words."""
        return any(words in text for text in self.texts)

    def until(
        self, condition: Action, meanwhile: Action = lambda: None, most: float = 120.0
    ) -> None:
        """Wait at most so many seconds of real time, and repeat `meanwhile` every 0.3 s."""
        deadline, again = time.monotonic() + most, 0.0
        while not condition():
            if time.monotonic() > deadline or self._process.poll() is not None:
                raise TimeoutError(f"the simulator ended or took too long: {self.texts[-9:]}")
            if time.monotonic() > again:
                meanwhile()
                again = time.monotonic() + 0.3
            time.sleep(0.005)

    def play(
        self, moves: Iterable[tuple[Action, float]], done: Action = lambda: False
    ) -> tuple[float, float]:
        """Make each move and hold it for its seconds of the simulator's time, or until `done`.

        A move that comes late on a busy machine lengthens the hold before it, and shortens none.
        Return the times at which the moves began and ended.
        """
        script = deque([*moves, (lambda: None, 0.0)])
        most = 120 + 10 * sum(hold for _, hold in script)
        start = self._due = self.time
        self._script = script
        self.until(lambda: not script or done(), most=most)
        self._script = deque()
        return start, self.time

    def wait(self, seconds: float) -> None:
        """Let this much of the simulator's time pass."""
        self.play([(lambda: None, seconds)])

    def set(self, **values: float) -> None:
        """Set parameters, and wait until the autopilot confirms them."""

        def pending() -> dict[str, float]:
            return {n: v for n, v in values.items() if abs(self.values.get(n, -9e9) - v) > 1e-4}

        self.until(lambda: not pending(), lambda: self.send(pending()))

    def send(self, values: Mapping[str, float]) -> None:
        """Set parameters without waiting."""
        for name, value in values.items():
            self._mav.param_set_send(1, 1, name.encode(), value, mavlink.MAV_PARAM_TYPE_REAL32)

    def get(self, names: Sequence[str]) -> dict[str, float]:
        """Read parameters from the autopilot."""

        def ask() -> None:
            for name in names:
                if name not in self.values:
                    self._mav.param_request_read_send(1, 1, name.encode(), -1)

        for name in names:
            self.values.pop(name, None)
        self.until(lambda: all(name in self.values for name in names), ask)
        return {name: self.values[name] for name in names}

    def arm(self) -> None:
        """Arm, whatever the checks say."""
        ask = mavlink.MAV_CMD_COMPONENT_ARM_DISARM
        self.until(lambda: self.armed, lambda: self._command(ask, 1, FORCE_ARMING))

    def finish_log(self, pattern: str) -> Path:
        """Return the autopilot's log, once its writer has caught up with the flight."""
        self.wait(3.0)
        return max(self.folder.glob(pattern), key=lambda path: path.stat().st_size)

    def _give_way(self) -> None:
        """Keep the simulator on one core with the station, and behind it: sticks are prompt."""
        cores = sorted(os.sched_getaffinity(0))
        core = {cores[self._process.pid % len(cores)]}
        os.sched_setaffinity(self._process.pid, core)
        os.sched_setaffinity(self._thread.native_id or 0, core)
        os.setpriority(os.PRIO_PROCESS, self._process.pid, min(19, os.nice(0) + 5))

    def _stream(self, rates: Mapping[str, float]) -> None:
        def ask() -> None:
            for name, rate in rates.items():
                number = getattr(mavlink, f"MAVLINK_MSG_ID_{name}")
                self._command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, number, 1e6 / rate)

        self.until(lambda: self.log["HEARTBEAT"])
        ask()
        self.until(lambda: all(self.log[kind] for kind in rates), ask)

    def _command(self, command: int, first: float, second: float) -> None:
        self._mav.command_long_send(1, 1, command, 0, first, second, 0, 0, 0, 0, 0)

    def _transmit(self, beating: bool) -> None:
        """Send the sticks if they are due. `beating` is true twice a second."""
        raise NotImplementedError

    def _run(self) -> None:
        beat = 0.0
        while not self._ending:
            for message in self._mav.parse_buffer(self._link.read(0.02)) or []:
                self._keep(message)
            if (script := self._script) and self.time >= self._due:
                action, hold = script.popleft()
                self._due = self.time + hold - HALF_TICK
                action()
            if beating := time.monotonic() > beat:
                beat = time.monotonic() + 0.5
                self._mav.heartbeat_send(mavlink.MAV_TYPE_GCS, 8, 0, 0, 0)
            self._transmit(beating)

    def _keep(self, message: Any) -> None:
        kind = message.get_type()
        if message.get_srcSystem() == 1:
            self.time = max(self.time, getattr(message, "time_boot_ms", 0) / 1000)
            message.time = self.time
            self.log[kind].append(message)
            if kind == "PARAM_VALUE":
                self.values[message.param_id] = message.param_value
