"""A sweep's or a region's table, on a terminal."""

from __future__ import annotations

import math
import textwrap

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from diamondlab.reports import curves, findings
from diamondlab.reports.labels import ARROWS, RATE_UNIT, counted
from diamondlab.reports.printable import printable
from diamondlab.reports.region import Pair, Region
from diamondlab.sweeps.grid import Sweep
from diamondlab.sweeps.rows import OK, SKIPPED, Row, bound

_MAX_ROWS = 48


def _table(left: list[str], right: list[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, border_style="dim", show_edge=False, padding=(0, 1, 0, 0))
    for heading in left:
        table.add_column(Text(textwrap.fill(heading, 12, break_long_words=False)), overflow="fold")
    for heading in right:
        table.add_column(heading, justify="right", no_wrap=True)
    return table


def sweep_table(sweep: Sweep, rows: findings.Rows) -> RenderableType:
    """Its first rows, in whole groups of those that share their first values."""
    sizes = [math.prod(map(len, sweep.axes[n:])) for n in range(1, len(sweep.axes) + 1)]
    group = next(size for size in sizes if size <= _MAX_ROWS)
    most = len(sweep) if len(sweep) <= _MAX_ROWS else _MAX_ROWS - _MAX_ROWS % group
    shown = {index: row for index, row in rows.items() if index < most}
    limit = "Mean\nbound" if curves.bound_moves(sweep) else "Bound"
    each_way = [h for arrow in ARROWS.values() for h in (f"{arrow}\nRate", limit, "Failed\nblocks")]
    table = _table(list(map(curves.heading, sweep.axes)), each_way)
    for index, row in shown.items():
        place = [Text(printable(value)) for value in findings.place(sweep, row)]
        if row["warnings"]:
            place[-1].append(" !", "bold yellow")
        table.add_row(*place, *_cells(row), end_section=group > 3 and (index + 1) % group == 0)
    notes = [f"Rates are {RATE_UNIT}."]
    if any(row["warnings"] for row in shown.values()):
        notes.append("! marks a warning.")
    if timed := sum(row["stopped_on"] == "time" for row in rows.values()):
        notes.append(f"The time limit ended {counted(timed, 'point')}.")
    if skipped := sum(row["status"] == SKIPPED for row in rows.values()):
        notes.append(f"Skipped past the error floor: {counted(skipped, 'point')}.")
    if more := len(rows) - len(shown):
        notes.append(f"sweep.csv has {counted(more, 'more row')}.")
    return Group(Text(findings.title(sweep), "bold"), table, Text(" ".join(notes), "dim"))


def _cells(row: Row) -> list[Text]:
    if row["status"] != OK:
        return [Text(row["status"], "dim" if row["status"] == SKIPPED else "red")]
    cells = []
    for way in ARROWS:
        errors = row[f"{way}_block_errors"]
        cells += [
            Text(f"{row[f'{way}_delivered_rate']:.2f}", "bold"),
            Text(f"{bound(row, way):.2f}"),
            Text(f"{errors}/{row[f'{way}_blocks']}", "red" if errors else ""),
        ]
    return cells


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
