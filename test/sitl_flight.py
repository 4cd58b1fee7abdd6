"""Our nodes flying ArduPlane's simulator. Whatever is measured is what its ground station saw."""

import json
import math
import os
import re
import shutil
import sys
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import psutil
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from sitl import MANUAL, ONBOARD, PITCH, ROLL, Simulator
from sitl_inner_loop import CORES, Aircraft
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

NEEDS_ROS2 = pytest.mark.skipif(not shutil.which("ros2"), reason="needs the `ros2` command")
STEP_DEGREES, STEP_SECONDS, SETTLED_AFTER = 20.0, 4.0, 1.5


def show(figures):
    """Print them on a line that benchmarks/arduplane.py collects."""
    print(
        "figures",
        json.dumps({name: float(value) for name, value in figures.items()}, ensure_ascii=False),
    )


class Errors(NamedTuple):
    """In degrees: the mean from the raw step, and the RMS from SETTLED_AFTER each step on."""

    mean: float
    settled: float


class Flight:
    def __init__(self, processes, probe, folder):
        self.processes, self.probe, self.folder = processes, probe, folder
        self.sim = self.program = None
        self._children = []
        self.statuses = [probe.listen(t, DiagnosticStatus) for t in ("/status", "/pitch_status")]
        self._reference = probe.node.create_publisher(Float64, "/reference", 10)

    def stop(self):
        for child in self._children:
            with suppress(psutil.NoSuchProcess):
                child.terminate()
        psutil.wait_procs(self._children, 10.0)
        if self.program:
            self.program.stop()

    def close(self):
        self.stop()
        if self.sim:
            print(*self.sim.texts[-12:], sep="\n")
            self.sim.close()

    def take_off(self, model="plane", parked=False, script=False, **parameters):
        if script:
            self.sim = Aircraft(self.folder, model, **parameters).take_off()
            return self
        self.sim = Simulator(self.folder, model, **parameters)
        self.sim.boot()
        if parked:
            self.sim.set(SIM_SPEEDUP=1)
        else:
            self.sim.take_off()
        return self

    def start(self, *options, launch=False, obstacles="", address=ONBOARD):
        """Start the nodes with the shipped config, and wait for just these obstacles."""
        config = "inner_loop" if isinstance(self.sim, Aircraft) else "arduplane"
        if launch:
            words = [shutil.which("ros2"), "launch", "rls_forgetting", "autopilot.launch.py"]
            words += [f"connect:={address}", f"config:={config}"]
        else:
            words = [sys.executable, "-m", "rls_forgetting", "fly", "--connect", address]
            words += ["--config", config]
        os.sched_setaffinity(0, CORES)
        self.program = self.processes.run(*words, *options)
        self.probe.health(
            "autopilot", lambda report: report["obstacles"] == obstacles, self._is_running
        )
        self._children = psutil.Process(self.program.pid).children()
        if isinstance(self.sim, Aircraft):
            # After a pause of the whole machine the simulator catches up, and must not outrun us.
            ours = map(self.process_of, ("autopilot", "controller", "pitch_controller"))
            if self.sim.yield_to_us(*ours):
                for node in ("estimator", "pitch_estimator"):  # a long fit must hold up no command
                    os.sched_setaffinity(pid := self.process_of(node).pid, {min(CORES)})
                    os.sched_setparam(pid, os.sched_param(1))
        return self

    def call(self, service):
        return self.probe.call(service, Trigger)

    def engage(self):
        """Return the seconds from engagement until both controllers fly."""
        answer = self.call("/autopilot/engage")
        assert answer.success, answer.message
        began = self.sim.time
        for statuses in self.statuses:
            statuses.clear()
        self.until(lambda: all(s and s[-1].message == "flying" for s in self.statuses), 8.0)
        assert (self.sim.mode == MANUAL) != isinstance(self.sim, Aircraft)
        return self.sim.time - began

    def process_of(self, node):
        """Return the node's own process, or else the one that started the others."""
        for child in self._children:
            words = " ".join(child.cmdline())
            found = re.search(r"__node:=(\w+)", words) or re.search(r"/(\w+)_node ", words)
            if found[1] == node:
                return child
        return psutil.Process(self.program.pid)

    @property
    def overridden(self):
        channels = (ROLL, PITCH)
        reported = [self.sim.newest("RC_CHANNELS", f"chan{n}_raw") for n in channels]
        return reported != [self.sim.sticks[n] for n in channels]

    @property
    def roll(self):
        return math.degrees(self.sim.newest("ATTITUDE", "roll"))

    def told(self, words):
        return any(words in text for text in self.sim.texts)

    def until(self, condition, most):
        """Return the simulated seconds that it took."""
        began = self.sim.time
        self.probe.wait(lambda: condition() or self.sim.time > began + most)
        assert condition(), self.sim.texts[-3:]
        return self.sim.time - began

    def wait(self, seconds):
        end = self.sim.time + seconds
        self.probe.wait(lambda: self.sim.time >= end)

    def bank(self, degrees):
        self._reference.publish(Float64(data=math.radians(degrees)))

    def steps(self, count, ask=None):
        """Fly ±20° steps and level off. The half step that begins them is not counted."""
        ask, errors, settled = ask or self.bank, [], []
        for k in range(count + 1):
            wanted, began = STEP_DEGREES * (-1) ** k, self.sim.time
            ask(wanted)
            self.wait(STEP_SECONDS)
            time, roll = self.trace("ATTITUDE", "roll", began)
            if k:
                errors += list(np.degrees(roll) - wanted)
                settled += list(np.degrees(roll[time >= began + SETTLED_AFTER]) - wanted)
        ask(0.0)
        return Errors(float(np.mean(np.abs(errors))), float(np.sqrt(np.mean(np.square(settled)))))

    def trace(self, kind, field, since=0.0):
        rows = [(m.time, getattr(m, field)) for m in list(self.sim.log[kind]) if m.time >= since]
        return np.array(rows).T

    def _is_running(self):
        assert self.program.poll() is None, self.program.output
