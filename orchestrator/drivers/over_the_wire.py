"""Driving a run through the five processes that wait at a broker, in as many attempts as it takes.

When a process is lost, the attempt ends. The next waits for a full cast, and sets all five up again
from what has been counted. So a process that comes back and one that starts afresh are alike.
"""

from __future__ import annotations

import itertools
import secrets
from contextlib import suppress
from time import monotonic

from orchestrator.drivers.attempt import Attempt, Children
from orchestrator.drivers.patience import Patience, waiting
from orchestrator.errors import RunError
from orchestrator.measure.result import Result
from orchestrator.run import Run
from transport.control.client import Venue
from transport.messages.control import Hold


async def conduct(
    run: Run, venue: Venue, patience: Patience, children: Children | None = None
) -> Result:
    """Run to the end, or raise `RunError`. Cancelling it stops the run and saves the counts."""
    try:
        await _attempts(run, venue, patience, children)
    except BaseException:
        with suppress(RunError):
            run.close()
        raise
    return run.close()


async def _attempts(run: Run, venue: Venue, patience: Patience, children: Children | None) -> None:
    run_id = secrets.token_hex(8)
    flag, limit, waited = "--timeout", patience.timeout, 0.0

    def gathering(what: str, seconds: float) -> None:
        nonlocal waited
        waited += seconds
        if waited > limit:
            run.stop(f"gave up after {limit:g} s of {what}. {flag} sets how long to wait")

    for number in itertools.count():
        hold = Hold(run_id, number, patience.silence_limit, patience.wait_for_lost, bool(children))
        attempt = Attempt(run, venue, hold, patience, children, gathering)
        began, counted = monotonic(), run.tally.blocks
        try:
            loss = await attempt.make()
        finally:
            if number:
                paused = (attempt.started_at or monotonic()) - began
                run.interruptions[-1]["seconds"] = round(paused, 1)
        if loss is None:
            return
        if number and run.tally.blocks == counted:
            # Attempts that get nowhere, as when a node crashes on one block, use up the wait too.
            lasted = min(monotonic() - began, patience.silence_limit)
            gathering(f"trying to go on: {loss.why}", lasted)
        else:
            flag, limit, waited = "--wait-for-lost", patience.wait_for_lost, 0.0
        if not run.over:
            # The next attempt dismisses the others if the run stops now.
            run.resume(loss.names, loss.why)
            waiting.warning("The run has paused at block %d: %s", run.tally.blocks, loss.why)
        else:
            return
