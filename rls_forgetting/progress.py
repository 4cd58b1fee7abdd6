"""Progress bars on standard error, shown only once a step has taken a while."""

import sys
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from tqdm import tqdm

QUIET_SECONDS = 2.0


def progress_bar(label: str, total: int, unit: str, show: bool) -> "tqdm[NoReturn]":
    """Make a bar to use in a `with` block. Redirected to a file, it writes seldom."""
    from tqdm import tqdm

    return tqdm(
        desc=label,
        total=total,
        unit=unit,
        unit_scale=True,
        disable=not show,
        delay=QUIET_SECONDS,
        mininterval=0.2 if sys.stderr.isatty() else 5.0,
        leave=False,
    )
