"""The executables. They import little, so that Ctrl-C is handled before rclpy and numpy load."""

import importlib
import importlib.util
import os
import signal
import sys
from functools import partial

from rls_forgetting.errors import InputError, RunError
from rls_forgetting.process import STOP_SIGNALS, Stop, end_with_launcher, use_one_blas_thread


def require_ros() -> None:
    """Say what to install if rclpy is absent."""
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(
            "ROS 2 is not installed here: source your ROS setup.bash, or install the extra `ros` "
            'with pip install ".[ros]" in the checkout. `rls-forgetting simulate` needs neither'
        )


def main(name: str) -> int:
    """Run one node. The status is 0, also after Ctrl-C; 1 for a failed run; 2 for bad input."""
    stop = Stop()
    use_one_blas_thread()
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    try:
        with stop.at_once(partial(os._exit, 0)):  # nothing is open yet
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)  # held back by `loop`
            end_with_launcher()
            require_ros()
            module = importlib.import_module(f"rls_forgetting.nodes.{name}")
            from rls_forgetting.nodes.runtime.runner import run_node, run_nodes

        if name == "onboard":
            run_nodes(module.onboard_nodes, name, sys.argv[1:], stop)
        else:
            run_node(getattr(module, f"{name.title()}Node"), sys.argv[1:], stop)
    except (InputError, RunError) as error:
        print(f"{name}_node: error:", *str(error).splitlines(), file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        pass
    finally:
        stop.requested = True
        stop.release()
    return 0


plant = partial(main, "plant")
estimator = partial(main, "estimator")
controller = partial(main, "controller")
replay = partial(main, "replay")
vehicle = partial(main, "vehicle")
recorder = partial(main, "recorder")
onboard = partial(main, "onboard")
autopilot = partial(main, "autopilot")
