"""ArduPlane's simulator listens on every interface, so each test reruns itself in a network
namespace that has only loopback."""

import gc
import os
import subprocess
import sys
from contextlib import ExitStack, closing
from importlib.util import find_spec

import pytest

collect_ignore_glob = [] if find_spec("pymavlink") and find_spec("rclpy") else ["test_*.py"]
INSIDE = "RLS_FORGETTING_ISOLATED"
UNSHARE = ["unshare", "--net", "--map-root-user"]


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if not os.environ.get("ARDUPLANE"):
        pytest.skip("set ARDUPLANE to the binary of ArduPlane's simulator")


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    if INSIDE in os.environ:
        return None
    inner = [sys.executable, "-m", "pytest", "-qs", "-p", "no:cacheprovider", pyfuncitem.nodeid]
    inner += ["--basetemp", pyfuncitem.funcargs["tmp_path"] / "inside"]
    run = subprocess.run(
        [*UNSHARE, "sh", "-c", 'ip link set lo up && exec "$@"', "sh", *inner],
        cwd=pyfuncitem.config.rootpath,
        env=os.environ | {INSIDE: "1", "ARDUPLANE": os.path.realpath(os.environ["ARDUPLANE"])},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=900,
    )
    print(run.stdout)
    if run.returncode or "1 passed" not in run.stdout:
        pytest.fail("it failed in its network namespace, or none could be made", pytrace=False)
    return True


@pytest.fixture
def take_off(processes, probe, tmp_path):
    """Return a function that starts the simulator and our nodes, and gives an airborne flight."""
    from sitl_flight import Flight

    gc.disable()  # a pass over the ground station's log would stall the simulator's links
    with closing(Flight(processes, probe, tmp_path)) as flight:
        yield flight.take_off


@pytest.fixture
def airborne(tmp_path):
    """Return a function that gives an airborne aircraft with the script, and none of our nodes."""
    from sitl_inner_loop import Aircraft

    with ExitStack() as stack:
        yield lambda *given, **parameters: stack.enter_context(
            closing(Aircraft(tmp_path, *given, **parameters))
        ).take_off()
