"""What is left of a run's time to wait for its processes."""

from __future__ import annotations

from time import monotonic

from orchestrator.drivers.patience import Patience
from orchestrator.run import Run


class Allowance:
    """Stops the run when it is spent. It is renewed by a loss that follows some progress."""

    def __init__(self, run: Run, patience: Patience) -> None:
        self._run, self._patience = run, patience
        self._flag, self._limit, self._spent = "--timeout", patience.timeout, 0.0
        #: The blocks that had been counted at the last loss, and when that was.
        self._counted, self._lost_at = -1, 0.0

    def spend(self, what: str, seconds: float) -> None:
        self._spent += seconds
        if self._spent > self._limit:
            self._run.stop(
                f"gave up after {self._limit:g} s of {what}. {self._flag} sets how long to wait"
            )

    def lost(self, why: str) -> None:
        patience, counted, now = self._patience, self._run.tally.blocks, monotonic()
        if not patience.wait_for_lost:
            self._run.stop(why)
        elif counted == self._counted:
            # Attempts that get nowhere, as when a node crashes on one block, use it up too.
            self.spend(f"trying to go on: {why}", min(now - self._lost_at, patience.silence_limit))
        else:
            self._flag, self._limit, self._spent = "--wait-for-lost", patience.wait_for_lost, 0.0
        self._counted, self._lost_at = counted, now
