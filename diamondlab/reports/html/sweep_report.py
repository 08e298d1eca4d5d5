"""The report.html of a sweep, with its figures inside it."""

from __future__ import annotations

from base64 import b64encode
from collections import Counter

from diamondlab.reports import curves
from diamondlab.reports.figures.canvas import Drawing
from diamondlab.reports.html.page import (
    Html,
    alert,
    errors_among,
    page,
    prose,
    quiet,
    scenario_listing,
    table,
    tag,
)
from diamondlab.reports.labels import ARROWS, MODEL_NAMES, RATE_UNIT, counted
from diamondlab.sweeps.grid import Sweep
from diamondlab.sweeps.point import FAILED, INVALID, OK, Row
from orchestrator.measure.result import readable_json
from transport.version import VERSION

_MAX_ROWS = 2000


def title(sweep: Sweep) -> str:
    names = [curves.quantity(axis)[0] for axis in sweep.axes]
    over = " and ".join(n if n.startswith("SNR") else n[0].lower() + n[1:] for n in names)
    return sweep.title or f"A sweep over {over}"


def shortfall(rows: list[Row]) -> str | None:
    """How many points have no figures, if any."""
    counts = Counter(row["status"] for row in rows)
    kinds = [f"{counts[status]:,} {status}" for status in (INVALID, FAILED) if counts[status]]
    missing = f"{len(rows) - counts[OK]:,} of {counted(len(rows), 'point')}"
    return f"{missing} could not be measured ({', '.join(kinds)})" if kinds else None


def place(sweep: Sweep, row: Row) -> list[str]:
    """Where a row is along each axis."""
    return [curves.shown(row[next(iter(axis.values))]) for axis in sweep.axes]


def render(sweep: Sweep, rows: list[Row], drawings: list[Drawing]) -> str:
    scenario, missing = sweep.scenario, shortfall(rows)
    stop = "its blocks" if "blocks" in sweep.keys else counted(scenario.blocks, "block")
    if sweep.stop_after_errors:
        stop += f", or sooner at {counted(sweep.stop_after_errors, 'failed block')}"
    each_way = ("bound", "rate", "failed blocks", "block error rate")
    header = [*map(curves.heading, sweep.axes), "Plan"]
    header += [f"{arrow} {name}" for arrow in ARROWS.values() for name in each_way]
    parts = [
        quiet(
            f"{counted(len(rows), 'point')} on the {MODEL_NAMES[scenario.model]} channel, "
            f"each stopping after {stop}. diamondlab {VERSION}"
        ),
        *([alert(f"{missing}. The table says why.")] if missing else []),
        *map(_figure, drawings),
        tag("h2", "Points"),
        table(header, ([*place(sweep, row), *_cells(row)] for row in rows[:_MAX_ROWS])),
        quiet(
            f"Rates are {RATE_UNIT}, counted from decoded bits. Intervals are Clopper–Pearson at "
            f"95%. sweep.csv has more columns{', and more rows' * (len(rows) > _MAX_ROWS)}."
        ),
        tag("h2", "What was swept"),
        *(tag("pre", readable_json(axis.values)) for axis in sweep.axes),
        tag("h2", "The scenario that it starts from"),
        scenario_listing(scenario.to_dict(), "sweep.json"),
    ]
    return page(title(sweep), parts)


def _figure(drawing: Drawing) -> Html:
    source = "data:image/png;base64," + b64encode(drawing.png).decode()
    caption = tag("figcaption", f"{drawing.caption} ({drawing.name}.png, {drawing.name}.pdf)")
    return tag("figure", tag("img", src=source, alt=drawing.caption), caption)


def _cells(row: Row) -> list[str]:
    if row["status"] != OK:
        return [tag("span", prose(f"{row['status']}: {row['error']}"), class_="bad")]
    cells = [row["planned_strategy"]]
    for way in ARROWS:
        low, high = row[f"{way}_block_error_low"], row[f"{way}_block_error_high"]
        cells += [
            f"{row[f'{way}_bound']:.2f}",
            tag("b", f"{row[f'{way}_delivered_rate']:.2f}"),
            errors_among(row[f"{way}_block_errors"], row[f"{way}_blocks"]),
            "–" if low is None else f"{low:.2g} to {high:.2g}",
        ]
    return cells
