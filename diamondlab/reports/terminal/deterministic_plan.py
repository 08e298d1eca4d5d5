"""A deterministic plan, explained: cuts and cases, the strategy, and every level on the air."""

from typing import Any

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from channel.gains import LINKS, TERMINALS
from diamondlab.reports.terminal.levels import level_diagram
from schemes.base import Plan
from schemes.deterministic.cases import Direction, directions

_ARROWS = {"ab": "A → B", "ba": "B → A"}


def explain(plan: Plan) -> RenderableType:
    """The body of `diamondlab plan`. A plug-in's plan with no matrices gets no level diagram."""
    parts = [_summary(plan), Text(), _cuts(plan)]
    if plan.notes:
        notes = {_ARROWS[way]: Text(note, "yellow") for way, note in plan.notes.items()}
        parts += [Text(), _labelled(notes)]
    if {"slots", "sources", "relays"} <= plan.details.keys():
        parts += [Text(), level_diagram(plan)]
    return Group(*parts)


def _labelled(rows: dict[str, Text]) -> Table:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    grid.add_column()
    for label, text in rows.items():
        grid.add_row(label, text)
    return grid


def _summary(plan: Plan) -> RenderableType:
    pairs = zip(LINKS, plan.request.gains.values, strict=True)
    rows = {
        "Levels": Text("  ".join(f"{link}={gain}" for link, gain in pairs)),
        "Strategy": Text(plan.strategy, "bold green"),
    }
    return _labelled(rows | ({"Why": Text(plan.reason)} if plan.reason else {}))


def _cuts(plan: Plan) -> RenderableType:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column("Bits a channel use")
    for arrow in _ARROWS.values():
        table.add_column(arrow, justify="right")
    columns = [
        _column(direction, source, destination, rate)
        for direction, (source, destination), rate in zip(
            directions(plan.request.gains), (TERMINALS, TERMINALS[::-1]), plan.rates, strict=True
        )
    ]
    for label in columns[0]:
        table.add_row(label, *(column[label] for column in columns))
    return table


def _column(direction: Direction, source: str, destination: str, rate: float) -> dict[str, Any]:
    cuts = {
        "Cut at the source": f"max({source}1, {source}2)",
        "Cut at the destination": f"max(1{destination}, 2{destination})",
        "Cut with R1 at the source": f"{source}2 + 1{destination}",
        "Cut with R2 at the source": f"{source}1 + 2{destination}",
    }
    digits = len(str(max(direction.cuts)))
    column: dict[str, Any] = {
        label: Text(f"{formula} = {value:{digits}}", "bold" if value == direction.capacity else "")
        for (label, formula), value in zip(cuts.items(), direction.cuts, strict=True)
    }
    return column | {
        "Case": str(direction).removeprefix("Case ") + (", hard" if direction.hard else ""),
        "Bound (the smallest cut)": Text(str(direction.capacity), "bold"),
        "Planned rate": Text(
            f"{rate:.7g}", "bold green" if rate == direction.capacity else "bold yellow"
        ),
    }
