"""`sweep` and `region`."""

import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from diamondlab.cli import common
from orchestrator.errors import RunError
from orchestrator.scenario import examples


def sweep(
    scenario: Annotated[
        str,
        typer.Argument(metavar="SCENARIO", help="A file, or the name of an example or a sweep."),
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where sweep.csv, figures and report.html go.")
    ],
    over: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="START:STOP:STEP, with STOP included and a STEP of x2 to double; or a,b,c. "
            "Repeat it for a grid. To move keys together, write KEY1,KEY2=VALUES "
            "or 'KEY1=VALUES; KEY2=VALUES'.",
        ),
    ] = None,
    assignments: common.SetOption = None,
    stop_after_errors: Annotated[
        int | None,
        typer.Option(metavar="N", help="End a point early, at N failed blocks in all."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. The default is one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler's workers.")
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="S", help="How long to wait for Dask's scheduler or workers.")
    ] = 20.0,
    figures: Annotated[bool, typer.Option(help="Draw the figures.")] = True,
    as_json: common.JsonOption = False,
) -> None:
    """Run a scenario at many values of its keys, and draw the curves.

    If it is interrupted, the same command takes it up where it stopped.
    """
    from rich.console import Console

    from diamondlab.reports.terminal import sweep as terminal
    from diamondlab.sweeps.api import SweepRun
    from diamondlab.sweeps.grid import define
    from diamondlab.sweeps.point import FAILED, OK
    from orchestrator.measure.result import readable_json
    from orchestrator.scenario import overrides

    grid = define(scenario, over or [], overrides.parse(assignments or []), stop_after_errors)
    job = SweepRun(grid, out)
    if job.done:
        print(f"Resuming: {job.done:,} of {len(grid):,} points are done", file=sys.stderr)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with terminal.counting("points", job.done, len(grid)) as progress:
            job.measure(workers, scheduler, timeout, progress)
            job.report(figures)
    except (KeyboardInterrupt, RunError) as error:
        kept = f"\n{job.done:,} of {len(grid):,} points are saved. The same command resumes."
        raise RunError((str(error) or "interrupted") + kept * bool(job.done)) from None

    rows = job.rows
    if as_json:
        print(readable_json(rows))
    else:
        Console().print(terminal.sweep_table(grid, rows))
        print(f"Saved in {out}: open {out / 'report.html'}")
    if failures := terminal.failures(grid, rows):
        statuses = {row["status"] for row in rows}
        if FAILED in statuses or OK not in statuses:
            common.fail("Failed", failures, 1)
        print(f"Warning: {failures}", file=sys.stderr)


def region(
    scenario: common.ScenarioArgument = examples.DEFAULT,
    assignments: common.SetOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Save region.png, .pdf and .json here."),
    ] = None,
    as_json: common.JsonOption = False,
) -> None:
    """Plot each strategy's planned rate pairs inside the cut-set rectangle.

    Without --out, the figure goes in the working folder, under a name that is free.
    """
    from rich.console import Console

    from diamondlab.reports.region import claim, plan_region, save
    from diamondlab.reports.terminal import sweep as terminal
    from orchestrator.measure.result import readable_json

    loaded = common.load_scenario(scenario, assignments)
    claim(out)  # A folder that will not do is refused before the wait.
    with terminal.counting("plans") as progress:
        found = plan_region(loaded, progress)
        saved = f"Saved {', '.join(map(str, save(found, out)))}"
    if as_json:
        print(readable_json(found.to_dict()))
    else:
        Console().print(terminal.region_table(found))
    print(saved, file=sys.stderr if as_json else sys.stdout)
