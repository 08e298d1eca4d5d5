"""Measuring points on a Dask cluster, whose workers have diamondlab installed."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterable, Iterator
from itertools import islice
from operator import methodcaller
from pkgutil import resolve_name
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

from diamondlab.sweeps import point
from diamondlab.sweeps.point import Job, Row
from orchestrator.errors import RunError, ScenarioError
from orchestrator.run import Run
from transport.version import VERSION

_POLL_SECONDS, _FETCH_SECONDS = 0.5, 5.0


def measure_on_worker(version: str, job: Job) -> Row:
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
        return point.measure(job, started)
    finally:
        over.set()


class DaskPool:
    def __init__(self, address: str, timeout: float) -> None:
        """`timeout` bounds the wait for the scheduler, and any time that it has no worker."""
        try:
            from distributed import Client
            from distributed.comm.addressing import get_address_host_port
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
                future = self._submit(job)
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
            if (row := self._row(future)) is None:
                finished.put(future)
            else:
                yield running.pop(future), row

    def _submit(self, job: Job) -> Any:
        """The function goes by name: a worker that cannot unpickle a task dies without a word."""
        from toolz import pipe  # type: ignore[import-untyped]

        name, call = f"{__name__}:measure_on_worker", methodcaller("__call__", VERSION, job)
        try:
            return self._client.submit(pipe, name, resolve_name, call, pure=False)
        except Exception:
            if self._client.status == "running":
                raise
            raise self._lost() from None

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
        """A finished job's row. None if it is slow to come, or died with its worker."""
        from distributed import KilledWorker

        try:
            row: Row = future.result(timeout=_FETCH_SECONDS)
        except TimeoutError:
            return None
        except KilledWorker:
            return point.unmeasured(point.FAILED, "every Dask worker that tried it died")
        except Exception as error:
            if future.cancelled() or self._client.status != "running":
                raise self._lost() from None
            raise RunError(
                f"a Dask worker cannot run a point: {error}. "
                f"Every worker needs diamondlab {VERSION}"
            ) from None
        return row

    def close(self) -> None:
        self._client.close()
