"""Tells new samples from repeated and late ones, and both from a clock that started over."""

from enum import Enum

from rls_forgetting.aircraft.state import SECOND

# A stamp further back than this may be a new start; a nearer one is only late.
JUMP = SECOND // 2
# It is a new start once this many in a row agree. One stray stamp must not wipe out θ̂.
WITNESSES = 3


class Order(Enum):
    """Where a stamp falls."""

    NEXT = "next"
    REPEATED = "repeated"
    LATE = "late"
    RESTARTED = "restarted"


class Timeline:
    """Follows the stamps of one stream."""

    def __init__(self) -> None:
        self.newest: int | None = None
        self.witnesses = 0
        """How many stamps in a row, up to the last one placed, point to a new start."""
        self._last_witness = 0
        self._before_leap = 0
        self._since_leap = WITNESSES

    def place(self, stamp: int, live: bool = False) -> Order:
        """Take the stamp of the sample that just came. A `live` clock may step back by a little."""
        newest = self.newest
        if newest is None or stamp > newest:
            self._since_leap += 1
            if newest is not None and stamp - newest > JUMP:
                if self._since_leap > WITNESSES:
                    self._before_leap = newest
                self._since_leap = 0
            return self._accept(stamp, Order.NEXT)
        if stamp == newest:
            return Order.REPEATED
        if newest - stamp <= JUMP and not live:
            self.witnesses = 0
            return Order.LATE
        if (
            newest - stamp > JUMP
            and self._since_leap < WITNESSES
            and 0 < stamp - self._before_leap <= JUMP
        ):
            self._since_leap = WITNESSES  # the leap was a stray stamp from the future
            return self._accept(stamp, Order.NEXT)

        agrees = 0 <= stamp - self._last_witness <= JUMP
        self.witnesses = self.witnesses + 1 if agrees else 1
        self._last_witness = stamp
        if self.witnesses < WITNESSES:
            return Order.LATE
        self._since_leap = WITNESSES
        return self._accept(stamp, Order.RESTARTED)

    def _accept(self, stamp: int, order: Order) -> Order:
        self.newest = stamp
        self.witnesses = 0
        return order
