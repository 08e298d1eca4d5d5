"""Sweeps and regions on a terminal: their progress, and a small table at the end."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from time import monotonic

from rich import box, progress
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from diamondlab.reports import curves
from diamondlab.reports.html import sweep_report
from diamondlab.reports.labels import ARROWS, RATE_UNIT
from diamondlab.reports.region import Pair, Region
from diamondlab.sweeps.grid import Sweep
from diamondlab.sweeps.point import OK, Row

_MAX_ROWS, _MAX_REASONS = 30, 5
_SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def counting(things: str, done: int = 0, total: int | None = None) -> Iterator[Callable[..., None]]:
    """A function to call with (done, total). It moves a bar, or in a log writes a line at times."""
    console = Console(stderr=True)
    bar = progress.Progress(
        progress.SpinnerColumn(),
        progress.BarColumn(),
        progress.MofNCompleteColumn(separator=" of "),
        progress.TextColumn(things),
        progress.TimeElapsedColumn(),
        progress.TextColumn("gone,"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("to go"),
        console=console,
        transient=True,
        refresh_per_second=5,
        speed_estimate_period=3600,
        redirect_stdout=False,
    )
    task, next_line = bar.add_task("", completed=done, total=total), 0.0

    def show(done: int, total: int) -> None:
        nonlocal next_line
        bar.update(task, completed=done, total=total)
        if not console.is_terminal and (monotonic() >= next_line or done == total):
            next_line = monotonic() + _SECONDS_BETWEEN_LINES
            console.out(f"{done:,} of {total:,} {things}", highlight=False)

    with bar if console.is_terminal else nullcontext():
        yield show


def _table(left: list[str], right: list[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, border_style="dim", show_edge=False, padding=(0, 1, 0, 0))
    for heading in left:
        table.add_column(Text(textwrap.fill(heading, 12, break_long_words=False)), overflow="fold")
    for heading in right:
        table.add_column(heading, justify="right", no_wrap=True)
    return table


def sweep_table(sweep: Sweep, rows: list[Row]) -> RenderableType:
    each_way = [
        h for arrow in ARROWS.values() for h in (f"{arrow}\nRate", "Bound", "Failed\nblocks")
    ]
    table = _table(list(map(curves.heading, sweep.axes)), each_way)
    for row in rows[:_MAX_ROWS]:
        cells = list(map(Text, sweep_report.place(sweep, row)))
        for way in ARROWS if row["status"] == OK else ():
            errors = row[f"{way}_block_errors"]
            cells += [
                Text(f"{row[f'{way}_delivered_rate']:.2f}", "bold"),
                Text(f"{row[f'{way}_bound']:.2f}"),
                Text(f"{errors}/{row[f'{way}_blocks']}", "red" if errors else ""),
            ]
        table.add_row(*cells, *([] if row["status"] == OK else [Text(row["status"], "red")]))
    more = f" {len(rows) - _MAX_ROWS:,} more rows are in sweep.csv." * (len(rows) > _MAX_ROWS)
    return Group(table, Text(f"Rates are {RATE_UNIT}.{more}", "dim"))


def failures(sweep: Sweep, rows: list[Row]) -> str | None:
    """How many points have no figures, and the first few reasons."""
    missing = sweep_report.shortfall(rows)
    reasons = [
        f"  at {', '.join(sweep_report.place(sweep, row))}: {row['error']}"
        for row in rows
        if row["status"] != OK
    ]
    if len(reasons) > _MAX_REASONS:
        reasons[_MAX_REASONS:] = ["  The rest are in sweep.csv."]
    return missing and "\n".join([f"{missing}:", *reasons])


def region_table(region: Region) -> RenderableType:
    def pair(rates: Pair | None) -> str:
        return f"{rates[0]:5.2f}, {rates[1]:5.2f}" if rates else "–"

    table = _table(["Strategy"], ["Weight 1", "Weight 0.5", "Weight 0"])
    table.add_row("cut-set bound", *[pair(region.bounds)] * 3, style="bold", end_section=True)
    for names, pairs in region.alike():
        table.add_row(Text(", ".join(names)), *(pair(pairs.get(weight)) for weight in (1, 0.5, 0)))
    note = f"Planned rates, {ARROWS['ab']} and {ARROWS['ba']}, in {RATE_UNIT}. Nothing was run."
    by_reason: dict[str, list[str]] = {}
    for name, why in region.not_applicable.items():
        by_reason.setdefault(why, []).append(name)
    reasons = [
        Text.assemble("Not applicable: ", (", ".join(names), "bold"), f": {why}")
        for why, names in by_reason.items()
    ]
    return Group(table, Text(note, "dim"), *reasons)
