"""Measuring points in freshly started processes on this machine.

`ProcessPoolExecutor` will not do: one dead worker breaks it for every point, its workers outlive a
parent that is killed, and it runs the user's script again in each of them.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from queue import Empty, SimpleQueue

from diamondlab.sweeps.point import FAILED, Job, Row, unmeasured
from orchestrator.errors import RunError

#: A worker may be killed through no fault of its point, which therefore gets a second one.
_TRIES = 2


def cores() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Worker:
    """It answers each job with a line, which is cut short or empty if it has died."""

    def __init__(self, answers: SimpleQueue[tuple[_Worker, bytes]]) -> None:
        try:
            self._process = subprocess.Popen(
                # -P keeps the working folder, and a channel.py there, off the import path.
                [sys.executable, "-P", "-m", "diamondlab.sweeps.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
                # Ctrl-C is for the parent alone.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError as error:
            raise RunError(f"cannot start a worker: {error.strerror}. Lower --workers") from None
        self._answers = answers

    def start(self, job: Job) -> None:
        threading.Thread(target=self._exchange, args=(job,), daemon=True).start()

    def _exchange(self, job: Job) -> None:
        orders, rows, answer = self._process.stdin, self._process.stdout, b""
        assert orders and rows
        with suppress(OSError, ValueError):  # It has died, or `stop` has closed its pipes.
            orders.write(json.dumps(job).encode() + b"\n")
            orders.flush()
            answer = rows.readline()
        self._answers.put((self, answer))

    def stop(self) -> int:
        """Kill it, and return its exit status."""
        self._process.kill()
        with suppress(OSError), self._process:
            pass  # Leaving the block closes its pipes and waits for it.
        return self._process.wait()


class LocalPool:
    def __init__(self, workers: int | None = None) -> None:
        self._size = workers or cores()
        self._answers: SimpleQueue[tuple[_Worker, bytes]] = SimpleQueue()
        self._idle: list[_Worker] = []
        #: Each busy worker's point, its job, and how many workers have had that job.
        self._busy: dict[_Worker, tuple[int, Job, int]] = {}

    def measure(self, jobs: Iterable[tuple[int, Job]]) -> Iterator[tuple[int, Row]]:
        for index, job in jobs:
            while len(self._busy) == self._size:
                yield from self._collect()
            self._start(self._idle.pop() if self._idle else _Worker(self._answers), index, job, 1)
        while self._busy:
            yield from self._collect()

    def _start(self, worker: _Worker, index: int, job: Job, tries: int) -> None:
        self._busy[worker] = index, job, tries
        worker.start(job)

    def _collect(self) -> Iterator[tuple[int, Row]]:
        try:
            # Windows cannot interrupt a wait that has no end.
            worker, answer = self._answers.get(timeout=0.2)
        except Empty:
            return
        index, job, tries = self._busy.pop(worker)
        if answer.endswith(b"\n"):
            self._idle.append(worker)
            yield index, json.loads(answer)
            return
        status = worker.stop()
        if tries < _TRIES:
            self._start(_Worker(self._answers), index, job, tries + 1)
        else:
            how = f"on signal {-status}" if status < 0 else f"with exit status {status}"
            yield index, unmeasured(FAILED, f"its worker died {how}, and so did the one before")

    def close(self) -> None:
        for worker in (*self._idle, *self._busy):
            worker.stop()
        self._idle, self._busy = [], {}
