"""A whole run as one blocking call, from a script, a notebook or the command line."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress

from orchestrator.errors import RunError
from orchestrator.launch.testbed import Processes
from orchestrator.measure.result import Result
from orchestrator.run import Run
from transport.runtime import run_loop


def execute(run: Run, testbed: Processes | None, tick: Callable[[], None] = lambda: None) -> Result:
    """Drive a run through `testbed`, or with None in this process. `tick` is called as it goes.

    The work is done in a thread, so the caller may have an event loop running, and Ctrl-C is
    answered at once: the counts so far are saved before `KeyboardInterrupt` goes on.
    """
    outcome: Future[Result] = Future()

    def work() -> None:
        try:
            if testbed is None:
                from orchestrator.drivers.in_process import drive

                result = drive(run)
            else:
                with testbed:
                    result = run_loop(testbed.conduct(run))
        except BaseException as error:
            outcome.set_exception(error)
        else:
            outcome.set_result(result)

    try:
        threading.Thread(target=work, daemon=True).start()
        while not wait([outcome], timeout=0.1).done:
            tick()
    except KeyboardInterrupt:
        run.stop()
        # A compile in this process cannot be cut short, and need not be waited for.
        wait([outcome], timeout=5 if testbed else 0.5)
        with suppress(RunError):
            run.close()
        raise
    return outcome.result()
