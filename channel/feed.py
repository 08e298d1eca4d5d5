"""The channel's timeline, fetched from the orchestrator a piece at a time."""

from __future__ import annotations

from bisect import bisect_right
from operator import attrgetter

from transport.messages.reports import Line, TimelineFrom
from transport.messages.setups import Conditions

_BLOCK = attrgetter("block")


class Feed:
    """The conditions for the messages from `start` on. The next piece is always on its way."""

    def __init__(self, line: Line, start: int) -> None:
        self._line = line
        self._held: list[Conditions] = []
        self._until = start
        self._coming = line.ask(TimelineFrom(start))

    def at(self, message: int, oldest: int) -> Conditions:
        """A message's conditions. None before the `oldest` will be asked for again."""
        while message >= self._until:
            piece = self._coming()
            del self._held[: max(bisect_right(self._held, oldest, key=_BLOCK) - 1, 0)]
            self._held += piece.conditions
            self._until = piece.until
            self._coming = self._line.ask(TimelineFrom(piece.until))
        return self._held[bisect_right(self._held, message, key=_BLOCK) - 1]
