"""`python -m rls_forgetting.nodes NAME [--ros-args …]`: a node that ends when its parent does."""

import os
import sys

from rls_forgetting.nodes.starting.main import main
from rls_forgetting.process import LAUNCHER

if __name__ == "__main__":
    os.environ.setdefault(LAUNCHER, str(os.getppid()))
    raise SystemExit(main(sys.argv.pop(1)))
