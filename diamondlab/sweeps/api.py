"""Running a sweep from start to finish, or from where it last stopped."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from pathlib import Path
from time import monotonic
from typing import Any

from diamondlab.reports.figures import sweep_figures
from diamondlab.reports.html import sweep_report
from diamondlab.sweeps import point
from diamondlab.sweeps.axes import Over
from diamondlab.sweeps.dask_pool import DaskPool
from diamondlab.sweeps.grid import Sweep, define
from diamondlab.sweeps.local_pool import LocalPool
from diamondlab.sweeps.point import Pool, Row
from diamondlab.sweeps.store import Store
from orchestrator.errors import RunError, ScenarioError
from orchestrator.scenario.schema import ScenarioLike

DEFAULT_TIMEOUT = 20.0


def sweep(
    scenario: ScenarioLike,
    over: Over = (),
    *,
    out: str | os.PathLike[str] | None = None,
    changes: Mapping[str, Any] | None = None,
    stop_after_errors: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    figures: bool = True,
    progress: Callable[[int, int], object] | None = None,
) -> list[Row]:
    """Do what `diamondlab sweep` does, and return the rows of its sweep.csv as dicts.

    `over` is text as after --over, a list of such, or a dict like {"channel.snr_db": [10, 20]}.
    `changes` is --set. `progress` is told the points done and the total. With no `out`, nothing is
    saved. A point that fails says so in its row's "status" and "error".

    Raises `ScenarioError` for bad input, and `RunError` if the sweep itself cannot go on.
    """
    job = SweepRun(define(scenario, over, changes, stop_after_errors), out)
    job.measure(workers, scheduler, timeout, progress)
    job.report(figures)
    return job.rows


class SweepRun:
    """Making one checks its folder and reads the points already there."""

    def __init__(self, sweep: Sweep, out: str | os.PathLike[str] | None) -> None:
        self.sweep = sweep
        self._store = None if out is None else Store(Path(out), sweep)
        self._measured = self._store.measured() if self._store else {}
        self._next_table = 0.0

    @property
    def done(self) -> int:
        return len(self._measured)

    @property
    def rows(self) -> list[Row]:
        """Those measured so far, in the grid's order, each led by its keys' values."""
        return [self.sweep.point(index) | row for index, row in sorted(self._measured.items())]

    def measure(
        self,
        workers: int | None = None,
        scheduler: str | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        progress: Callable[[int, int], object] | None = None,
    ) -> None:
        """Measure the points that are left, saving each as it comes."""
        total = len(self.sweep)
        left = [index for index in range(total) if index not in self._measured]
        with closing(_pool(workers, scheduler, timeout)) as pool:
            if self._store:
                self._store.open()
            try:
                for index, row in pool.measure((i, point.job(self.sweep, i)) for i in left):
                    self._keep(index, row)
                    if progress:
                        progress(self.done, total)
            except BaseException:
                with suppress(RunError):  # The first fault is the one to tell.
                    self._save_table()
                raise
        self._save_table()

    def _keep(self, index: int, row: Row) -> None:
        if self._store:
            self._store.save(index, row)
        self._measured[index] = row
        if monotonic() >= self._next_table:
            self._save_table()

    def _save_table(self) -> None:
        began = monotonic()
        if self._store and self._measured:
            self._store.save_table(self.rows)
        # The table is rewritten whole, which a long sweep should not spend its time on.
        self._next_table = began + 50 * (monotonic() - began)

    def report(self, figures: bool = True) -> None:
        """Write a finished sweep's figures and report.html, if it has a folder."""
        if self._store:
            rows = self.rows
            drawn = sweep_figures.draw(self.sweep, rows) if figures else []
            for figure in drawn:
                for name, data in figure.files.items():
                    self._store.write(name, data)
            self._store.write("report.html", sweep_report.render(self.sweep, rows, drawn).encode())


def _pool(workers: int | None, scheduler: str | None, timeout: float) -> Pool:
    if workers is not None and not 1 <= workers <= 1024:
        raise ScenarioError(f"--workers {workers}: must be from 1 to 1,024")
    if not 0 < timeout < 1e9:
        raise ScenarioError(f"--timeout {timeout:g}: must be a positive number of seconds")
    if scheduler is None:
        return LocalPool(workers)
    if workers:
        raise ScenarioError("--workers is for this machine: with --scheduler, Dask's do the work")
    return DaskPool(scheduler, timeout)
