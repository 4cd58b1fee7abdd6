"""`python -m rls_forgetting.nodes NAME [--ros-args …]`: a node that ends when its parent does."""

import ctypes
import signal
import sys

from rls_forgetting.nodes.starting.main import main

PR_SET_PDEATHSIG = 1

if __name__ == "__main__":
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGTERM)
    raise SystemExit(main(sys.argv.pop(1)))
