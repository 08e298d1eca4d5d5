"""The benchmarks' table: each figure beside its goal, for a terminal or as Markdown."""

from dataclasses import dataclass

from rich import box
from rich.console import Console
from rich.table import Table


@dataclass(frozen=True)
class Row:
    what: str
    measured: str
    ratio: str = ""
    goal: str = ""
    #: None where there is no goal, or nothing to compare with.
    met: bool | None = None

    @property
    def cells(self):
        verdict = {True: ": met", False: ": MISSED", None: ""}[self.met]
        return self.what, self.measured, self.ratio, self.goal + verdict


def at_least(what, measured, ratio, goal=None):
    """A row whose ratio, None if the peer is missing, should reach `goal`."""
    if ratio is None:
        return Row(what, measured)
    if goal is None:
        return Row(what, measured, f"{ratio:.3g}×")
    return Row(what, measured, f"{ratio:.3g}×", f"{goal:g}× or more", ratio >= goal)


def under(what, value, unit, goal):
    return Row(what, f"{value:.3g} {unit}", "", f"under {goal:g} {unit}", value < goal)


def show(rows, caption, markdown):
    """Print the table, and return the exit status: 1 if a goal was missed."""
    headings = "Measurement", "Result", "Ratio", "Goal"
    if markdown:
        for cells in (headings, ("---", "--:", "--:", "---"), *(row.cells for row in rows)):
            print(f"| {' | '.join(cells)} |")
        print(f"\n{caption}")
    else:
        table = Table(*headings, box=box.SIMPLE_HEAD, caption=caption, caption_justify="left")
        table.columns[1].justify = table.columns[2].justify = "right"
        for column in table.columns[1:]:
            column.no_wrap = True
        for row in rows:
            cells = (cell.replace("`", "") for cell in row.cells)
            table.add_row(*cells, style="red" if row.met is False else None)
        console = Console()
        console.width = console.width if console.is_terminal else 130
        console.print(table)
    return int(any(row.met is False for row in rows))
