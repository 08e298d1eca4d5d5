"""Holding the blocks to the wall clock."""

from __future__ import annotations

from time import monotonic

#: A delay up to this long is made up for. Making up for more would let traffic cross in a rush.
_SLACK_SECONDS = 0.1


class Pace:
    """Each block is due at a fixed time from the first, so that small delays do not add up."""

    def __init__(self, blocks_a_second: float) -> None:
        self._period = 1 / blocks_a_second
        self._origin: float | None = None

    def early(self, block: int) -> float:
        """The seconds until a block that is ready may go; none if it may go now."""
        origin_if_now = monotonic() - block * self._period
        if self._origin is None:
            self._origin = origin_if_now
        self._origin = max(self._origin, origin_if_now - _SLACK_SECONDS)
        return max(self._origin - origin_if_now, 0.0)
