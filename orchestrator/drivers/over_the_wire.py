"""Driving a run through the five processes that wait at a broker, in as many attempts as it takes.

When a process is lost, the attempt ends. The next waits for a full cast, and sets all five up again
from what has been counted. So a process that comes back and one that starts afresh are alike.
"""

from __future__ import annotations

import itertools
import secrets
from contextlib import suppress
from time import monotonic

from orchestrator.drivers.allowance import Allowance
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
    run_id, allowance = secrets.token_hex(8), Allowance(run, patience)
    for number in itertools.count():
        hold = Hold(run_id, number, patience.silence_limit, patience.wait_for_lost, bool(children))
        attempt = Attempt(run, venue, hold, patience, children, allowance)
        began = monotonic()
        try:
            loss = await attempt.make()
        finally:
            if number:
                paused = (attempt.started_at or monotonic()) - began
                run.interruptions[-1]["seconds"] = round(paused, 1)
        if loss is None:
            return
        run.resume(loss.names, loss.why)
        waiting.warning("The run has paused at block %d: %s", run.tally.blocks, loss.why)
