"""Recursive least squares with forgetting, for onboard adaptive flight control."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from rls_forgetting.moved import OldPaths

if TYPE_CHECKING:
    from rls_forgetting.control.loop import AdaptiveLoop
    from rls_forgetting.estimation.estimator import Estimator

__all__ = ["AdaptiveLoop", "Estimator"]
__version__ = "0.3.0"

# First, so that an empty folder left by an earlier release cannot hide an old path.
sys.meta_path.insert(0, OldPaths())


def __getattr__(name: str) -> Any:
    # Loaded on first use: executables set signal handlers and BLAS threads before numpy loads.
    homes = {"AdaptiveLoop": "control.loop", "Estimator": "estimation.estimator"}
    if name in homes:
        return getattr(importlib.import_module(f"{__name__}.{homes[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
