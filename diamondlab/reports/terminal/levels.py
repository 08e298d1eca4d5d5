"""The level diagram: which message bits are on each level that a node sends or hears."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from channel.gains import NODES, RELAYS, TERMINALS, neighbours
from coding.gf2 import Matrix, ones
from schemes.base import Plan
from schemes.deterministic.diamond import Diamond

#: A longer sum is cut short.
MOST_TERMS = 4
#: A taller table has its regular stretches folded.
MOST_ROWS = 16

_COLOURS = {"a": "cyan", "b": "magenta"}

#: The message bits that are summed on one level, such as [("a", 1), ("b", 3)].
Sum = list[tuple[str, int]]


@dataclass(frozen=True)
class _Column:
    title: str
    #: Top level first.
    levels: list[Sum]
    #: The letter of the bits that the node knows already.
    own: str = ""


def level_diagram(plan: Plan) -> RenderableType:
    slots = plan.details["slots"]
    sent, heard = _signals(plan)
    parts: list[RenderableType] = []
    for slot in range(slots):

        def column(node: str, verb: str, slot: int = slot) -> _Column:
            levels = (sent if verb == "sends" else heard)[node]
            count = len(levels) // slots
            own = node.lower() if verb == "hears" else ""
            return _Column(f"{node} {verb}", levels[slot * count : (slot + 1) * count], own)

        when = f", {('first', 'second')[slot]} half of a block" if slots == 2 else ""
        for hop, senders in (("Up to", TERMINALS), ("Down from", RELAYS)):
            columns = [column(node, "sends") for node in senders]
            columns += [column(node, "hears") for node in neighbours(senders[0])]
            if any(each.levels for each in columns):
                parts += [Text(f"{hop} the relays{when}", "bold"), _table(columns), Text()]
    if not parts:
        return Text("Every link is off, so there are no levels to show.")
    key = (
        "a1, a2, … are A's bits and b1, b2, … are B's; ^ is XOR and · is silence. A link of gain n "
        "puts its sender's top n levels on the receiver's lowest n. A terminal removes its own "
        "bits from what it hears, and solves for the rest."
    )
    if any(len(level) > MOST_TERMS for node in NODES for level in sent[node] + heard[node]):
        key += " (+n) stands for n more terms; --json gives the matrices in full."
    return Group(*parts, Text(key, "dim"))


def _signals(plan: Plan) -> tuple[dict[str, list[Sum]], dict[str, list[Sum]]]:
    """What each node sends and hears, worked out from the plan's matrices."""
    diamond = Diamond(plan.request.gains, plan.details["slots"])
    a, b = (
        Matrix.from_lists(rows, max(map(len, rows), default=0))
        for rows in (plan.details["sources"][node] for node in TERMINALS)
    )
    sent = {"A": a.then(Matrix.zeros(0, b.width)), "B": Matrix.zeros(0, a.width).then(b)}
    heard = {}
    for node in (*RELAYS, *TERMINALS):
        first, second = (diamond.link[peer, node] @ sent[peer] for peer in neighbours(node))
        heard[node] = first ^ second
        if node in RELAYS:
            relay = Matrix.from_lists(plan.details["relays"][node], diamond.heard[node])
            sent[node] = relay @ heard[node]

    def named(row: int) -> Sum:
        # As in the paper, bits are numbered from the source's lowest level.
        return sorted(
            ("b", bit + 1) if bit < b.width else ("a", bit + 1 - b.width) for bit in ones(row)
        )

    return (
        {node: [named(row) for row in matrix.rows] for node, matrix in sent.items()},
        {node: [named(row) for row in matrix.rows] for node, matrix in heard.items()},
    )


def _table(columns: list[_Column]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column("Level", justify="right", style="dim", no_wrap=True)
    for column in columns:
        table.add_column(column.title, overflow="fold")
    for level in _shown(columns):
        if level is None:
            table.add_row(*["⋮"] * (len(columns) + 1), style="dim")
        else:
            table.add_row(str(level), *(_cell(column, level) for column in columns))
    return table


def _shown(columns: list[_Column]) -> Iterator[int | None]:
    """The levels to print, from the top, with None for a stretch that carries on a pattern."""
    top = max(len(column.levels) for column in columns)
    rows = [_terms(columns, level) for level in range(top, 0, -1)]
    steps = [_step(above, below) for above, below in pairwise(rows)]
    # A level is implied when the steps down to it and on from it repeat the step before.
    implied = [
        top > MOST_ROWS
        and 2 <= index < top - 1
        and steps[index] is not None
        and steps[index - 2] == steps[index - 1] == steps[index]
        for index in range(top)
    ]
    for index in range(top):
        if not implied[index] or not (implied[index - 1] or implied[index + 1]):
            yield top - index
        elif not implied[index - 1]:
            yield None


def _terms(columns: list[_Column], level: int) -> list[tuple[str, int]]:
    """One row's bits, each tagged with its column. A column that reaches it adds a blank tag."""
    return [
        (column.title + letter, number)
        for column in columns
        if level <= len(column.levels)
        for letter, number in [("", 0), *column.levels[-level]]
    ]


def _step(above: Sum, below: Sum) -> list[int] | None:
    """How each bit's number changes from one row to the next, if the two have the same form."""
    if [tag for tag, _ in above] != [tag for tag, _ in below]:
        return None
    return [after - before for (_, before), (_, after) in zip(above, below, strict=True)]


def _cell(column: _Column, level: int) -> Text:
    if level > len(column.levels):
        return Text()
    terms = column.levels[-level]
    if not terms:
        return Text("·", "dim")
    shown = terms if len(terms) <= MOST_TERMS else terms[: MOST_TERMS // 2]
    cell = Text("^").join(
        Text(f"{letter}{number}", "dim" if letter == column.own else _COLOURS[letter])
        for letter, number in shown
    )
    return cell if shown is terms else cell.append(f" (+{len(terms) - len(shown)})", "dim")
