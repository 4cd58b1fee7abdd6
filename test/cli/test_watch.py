"""`watch`, in a real pseudo-terminal and into a pipe, over real DDS."""

import fcntl
import os
import pty
import re
import signal
import struct
import subprocess
import termios
from contextlib import suppress

import pytest
from processes import TIMEOUT, executable

from rls_forgetting.cli.main import main

HOSTILE = "[bold red]x[/nothing] :smile: \x1b]0;title\x07\x9b2J"
HOME = "\x1b[H"


class Terminal:
    """Runs `watch` on 80 columns and 24 rows."""

    def __init__(self, *options):
        self._master, slave = pty.openpty()
        fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
        os.set_blocking(self._master, False)
        environment = {k: v for k, v in os.environ.items() if k not in ("COLUMNS", "LINES")}
        environment |= {"TERM": "xterm-256color", "PYTHONIOENCODING": "utf-8"}
        command = [executable("rls-forgetting"), "watch", *options]
        self.process = subprocess.Popen(
            command, stdin=slave, stdout=slave, stderr=slave, env=environment
        )
        os.close(slave)
        self._raw = b""

    def raw(self):
        with suppress(OSError):
            while data := os.read(self._master, 65536):
                self._raw += data
        return self._raw.decode(errors="replace")

    def screen(self):
        """Return the last whole frame, without its colours."""
        frames = self.raw().split(HOME)
        return re.sub(r"\x1b\[[\d;?]*[a-zA-Z]", "", frames[-2]) if len(frames) > 2 else ""

    def close(self):
        self.process.kill()
        self.process.wait()
        os.close(self._master)


@pytest.fixture
def terminal(domain):
    opened = Terminal("--namespace", "left")
    yield opened
    opened.close()


def test_a_terminal_shows_a_loop_and_its_fault_and_is_given_back(processes, probe, terminal):
    probe.wait(lambda: "no state yet in namespace /left" in terminal.screen())
    for name in ("estimator", "controller", "plant"):
        processes.node(
            name, "trainer", "left", **{"divergence_limit": 1e9} if name == "plant" else {}
        )
    heading = r"roll +flying +reference [+-]0\.400 rad +angle [+-]\d\.\d+ rad"
    row = r"aileron +[\d.]+ ± [\d.]+ +40 +rad/s² +[▁-█]{2}"
    probe.wait(lambda: all(re.search(wanted, terminal.screen()) for wanted in (heading, row)))
    assert probe.set("left/plant", damage__share=-1.0).successful
    probe.wait(lambda: re.search(r"roll +fault.*\s+gave up: ", terminal.screen()))
    lines = terminal.screen().splitlines()
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80

    terminal.process.send_signal(signal.SIGINT)
    probe.wait(lambda: terminal.raw() and terminal.process.poll() is not None)
    assert terminal.process.returncode == 130
    assert "\x1b[?1049l" in terminal.raw()  # the screen that was there before
    assert terminal.raw().rindex("\x1b[?25h") > terminal.raw().rindex("\x1b[?25l")  # the cursor


def test_text_from_the_network_stays_text_and_a_pipe_gets_plain_lines(processes, probe, terminal):
    from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
    from probe import state
    from sensor_msgs.msg import JointState

    fault = DiagnosticStatus(level=DiagnosticStatus.ERROR, message=HOSTILE, hardware_id="/left")
    foreign = DiagnosticStatus(level=DiagnosticStatus.ERROR, message="theirs", hardware_id="/right")
    numbers = [2.0, float("inf"), float("nan")]
    messages = {
        "left/state": state(10**9, roll=0.25),
        "left/status": fault,
        "left/estimate": JointState(name=["rate", HOSTILE, "a", "b"], position=numbers),
        "left/pitch_estimate": JointState(name=["elevator"], position=[-7.0], velocity=[0.5]),
        "left/reference_in_use": JointState(),
        "/diagnostics": DiagnosticArray(status=[fault, foreign]),
    }
    publishers = [(probe.publisher(t, type(m)), m) for t, m in messages.items()]
    command = [executable("rls-forgetting"), "watch", "--namespace", "/left/"]
    piped = processes.run(*command)
    shown = "[bold red]x[/nothing] :smile: ?]0;title??2J"
    wanted = [
        f"gave up: {shown}",
        f"error: : {shown}",
        "1.00 s roll: fault, angle +0.250 rad, rate 2",
    ]
    probe.wait(
        lambda: (
            terminal.screen().count(shown) == 2
            and all(text in piped.output for text in (*wanted, "elevator -7 ± 0.5"))
        ),
        lambda: [publisher.publish(message) for publisher, message in publishers],
        every=0.2,
    )
    piped.send_signal(signal.SIGINT)
    assert piped.wait(TIMEOUT) == 130
    assert all(line.isprintable() for line in piped.output.split("\n"))
    assert not re.search("\x1b]|\x07|\x9b|theirs", terminal.raw() + piped.output)


def test_a_bad_namespace_is_refused(capsys):
    assert main(["watch", "--namespace", "no-dashes"]) == 2
    assert "--namespace no-dashes" in capsys.readouterr().err
