"""Progress bars on standard error, shown only once a step has taken a while."""

import sys
from functools import cache
from time import monotonic
from typing import TYPE_CHECKING, Any, NoReturn

if TYPE_CHECKING:
    from tqdm import tqdm

QUIET_SECONDS = 2.0


def progress_bar(label: str, total: int, unit: str, show: bool) -> "tqdm[NoReturn]":
    """Make a bar to use in a `with` block. Redirected to a file, it writes seldom."""
    return _late_bar()(
        desc=label,
        total=total,
        unit=unit,
        unit_scale=True,
        disable=not show,
        mininterval=0.2 if sys.stderr.isatty() else 5.0,
        leave=False,
    )


@cache
def _late_bar() -> "type[tqdm[NoReturn]]":
    """Return a bar that starts out silent: Ubuntu 22.04's tqdm 4.57 has no `delay`."""
    from tqdm import tqdm

    class LateBar(tqdm):  # type: ignore[type-arg]
        def __init__(self, **options: Any) -> None:
            self._due, self._shown = monotonic() + QUIET_SECONDS, False
            super().__init__(**options)

        def display(self, msg: str | None = None, pos: int | None = None) -> Any:
            # An empty message wipes the bar, and there may be none to wipe.
            self._shown = self._shown or (msg != "" and monotonic() >= self._due)
            return self._shown and super().display(msg, pos)

    return LateBar
