"""Progress bars on standard error, shown only once a step has taken a while."""

import sys
from time import monotonic
from typing import Any

QUIET_SECONDS = 2.0


class ProgressBar:
    """Counts, and makes a tqdm bar when one is due. To import tqdm takes longer than many steps.

    `total`, `unit_scale` and `bar_format` are tqdm's, and so is any other attribute that is read.
    """

    def __init__(self, label: str, total: int, unit: str, show: bool) -> None:
        self.n: float = 0
        self.total, self.unit_scale = total, True
        self.bar_format: str | None = None
        self._label, self._unit, self._show = label, unit, show
        self._due = monotonic() + QUIET_SECONDS
        self._bar: Any = None

    def update(self, n: float = 1) -> None:
        """Count this much more as done."""
        self.n += n
        if self._bar is not None:
            self._bar.total = self.total
            self._bar.update(n)
        elif self._show and monotonic() >= self._due:
            self._open()

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if self._bar is None:
            self._open()
        return getattr(self._bar, name)

    def _open(self) -> None:
        from tqdm import tqdm

        self._bar = tqdm(
            desc=self._label,
            total=self.total,
            initial=self.n,
            unit=self._unit,
            unit_scale=self.unit_scale,
            bar_format=self.bar_format,
            disable=not self._show,
            mininterval=0.2 if sys.stderr.isatty() else 5.0,
            leave=False,
        )


def progress_bar(label: str, total: int, unit: str, show: bool) -> ProgressBar:
    """Make a bar to use in a `with` block. Redirected to a file, it writes seldom."""
    return ProgressBar(label, total, unit, show)
