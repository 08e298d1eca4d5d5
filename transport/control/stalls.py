"""Noticing that a thread stays in one call to a strategy, at no cost to that thread."""

from __future__ import annotations

import sys
import threading
from time import monotonic
from traceback import walk_stack
from types import FrameType

from transport.messages.control import Stall
from transport.timing import HEARTBEAT

#: The calls that build a behaviour, and may compile kernels; and those made for each block.
LOADING, WORKING = ("terminal", "relay"), ("encode", "decode", "forward")


class StallWatch:
    """Look every heartbeat or so. A call is the same one for as long as its frame is."""

    def __init__(self) -> None:
        self._frame: FrameType | None = None
        self._seconds, self._looked_at = 0.0, monotonic()

    def look(self, thread: threading.Thread | None) -> Stall | None:
        frame = _call_to_a_strategy(thread) if thread else None
        now = monotonic()
        # As for a silence, time in which we were frozen ourselves does not count.
        lasted = min(now - self._looked_at, 2 * HEARTBEAT)
        self._seconds = self._seconds + lasted if frame is self._frame else 0.0
        self._frame, self._looked_at = frame, now
        if frame is None or self._seconds < HEARTBEAT:
            return None
        code = frame.f_code
        return Stall(code.co_name, f"{code.co_filename}, line {code.co_firstlineno}", self._seconds)


def _call_to_a_strategy(thread: threading.Thread) -> FrameType | None:
    """The outermost, which is the one that the node made."""
    found = None
    if top := sys._current_frames().get(thread.ident or 0):
        for frame, _ in walk_stack(top):
            if frame.f_globals.get("__name__") == "transport.control.reporting":
                return None  # It waits for the orchestrator.
            if frame.f_code.co_name in (*LOADING, *WORKING):
                found = frame
    return found
