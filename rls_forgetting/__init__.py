"""Recursive least squares with forgetting, for onboard adaptive roll control."""

import sys
from typing import TYPE_CHECKING, Any

from rls_forgetting.moved import OldPaths

if TYPE_CHECKING:
    from rls_forgetting.estimation.estimator import Estimator

__all__ = ["Estimator"]
__version__ = "0.1.0"

sys.meta_path.append(OldPaths())


def __getattr__(name: str) -> Any:
    # Loaded on first use: executables set signal handlers and BLAS threads before numpy loads.
    if name == "Estimator":
        from rls_forgetting.estimation.estimator import Estimator

        return Estimator
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
