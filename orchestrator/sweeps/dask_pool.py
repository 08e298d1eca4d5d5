"""Measuring points on a Dask cluster, whose scheduler and workers have diamondlab installed."""

from __future__ import annotations

import json
import logging
import threading
from collections.abc import Iterable, Iterator
from itertools import islice
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

from orchestrator.errors import RunError, ScenarioError
from orchestrator.run import Run
from orchestrator.sweeps import point
from orchestrator.sweeps.point import Job, Row
from transport.version import VERSION

_POLL_SECONDS = 0.5


def _measure_on_worker(version: str, job: str) -> Row:
    from distributed import get_worker

    if version != VERSION:
        raise RuntimeError(f"it has diamondlab {VERSION}, and this machine has {version}")
    worker, over = get_worker(), threading.Event()
    task = worker.state.tasks[worker.get_current_task()]

    def stop_if_cancelled(run: Run) -> None:
        """Dask cannot stop a running task, and an abandoned point could hold a core for hours."""
        while not over.wait(_POLL_SECONDS):
            if task.state == "cancelled":
                run.stop()

    def started(run: Run) -> None:
        threading.Thread(target=stop_if_cancelled, args=(run,), daemon=True).start()

    try:
        return point.measure(json.loads(job), started)
    finally:
        over.set()


class DaskPool:
    def __init__(self, address: str, timeout: float) -> None:
        """`timeout` bounds the wait for the scheduler, and any time that it has no worker."""
        try:
            from distributed import Client
            from distributed.comm import get_address_host_port
        except ImportError:
            raise ScenarioError("--scheduler needs Dask: pip install 'diamondlab[dask]'") from None
        try:
            host, port = get_address_host_port(address)
            if not (host and 0 < port < 65536):
                raise ValueError
        except (ValueError, TypeError, NotImplementedError):
            raise ScenarioError(
                f"--scheduler {address}: write the scheduler's address, as in tcp://127.0.0.1:8786"
            ) from None
        self._address, self._timeout = address, timeout
        # The client logs a traceback for each fault that is reported here in a sentence.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        try:
            self._client: Any = Client(address, timeout=timeout, set_as_default=False)
        except Exception as error:
            why = f"within {timeout:g} s" if isinstance(error, OSError) else f"({error})"
            raise RunError(
                f"no Dask scheduler answered at {address} {why}. Start one with `dask scheduler`, "
                "or leave out --scheduler to use this machine"
            ) from None

    def measure(self, jobs: Iterable[tuple[int, Job]]) -> Iterator[tuple[int, Row]]:
        waiting, finished = iter(jobs), SimpleQueue[Any]()
        running: dict[Any, int] = {}
        staffed_at = monotonic()
        while True:
            if threads := self._threads():
                staffed_at = monotonic()
            # Dask blames a worker's death on every task sent to it, so none is sent to queue there.
            for index, job in islice(waiting, max(0, max(threads, 1) - len(running))):
                # As text, since Dask would search a dict for tasks to run.
                future = self._client.submit(
                    _measure_on_worker, VERSION, json.dumps(job), pure=False
                )
                future.add_done_callback(finished.put)
                running[future] = index
            if not running:
                return
            if monotonic() - staffed_at > self._timeout:
                raise RunError(
                    f"the Dask scheduler has had no worker for {self._timeout:g} s. "
                    f"Start some with `dask worker {self._address}`"
                )
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except Empty:
                continue
            if (row := self._row(future)) is not None:
                yield running.pop(future), row

    def _threads(self) -> int:
        try:
            if self._client.status == "running":
                threads = self._client.nthreads(asynchronous=False, callback_timeout=self._timeout)
                return sum(threads.values())
        except (OSError, AttributeError):
            pass  # It went while we were asking.
        raise self._lost()

    def _lost(self) -> RunError:
        return RunError(f"lost the Dask scheduler at {self._address}")

    def _row(self, future: Any) -> Row | None:
        """A finished job's row, or None if that died with its worker and is being made again."""
        from distributed import KilledWorker

        try:
            row: Row = future.result(timeout=_POLL_SECONDS)
        except TimeoutError:
            return None
        except KilledWorker:
            return point.unmeasured(point.FAILED, "every Dask worker that tried it died")
        except Exception as error:
            if future.cancelled() or self._client.status != "running":
                raise self._lost() from None
            raise RunError(
                f"the Dask cluster cannot run a point: {error}. Install diamondlab {VERSION} "
                "for its scheduler and for every worker"
            ) from None
        return row

    def close(self) -> None:
        self._client.close()
