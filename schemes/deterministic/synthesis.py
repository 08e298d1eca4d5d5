"""Relay maps found by search, for the channels on which the paper's strategies miss capacity.

Random maps reach capacity within a few draws, but they are dense, and a dense map spreads one
flipped bit over half of the message. So maps are first grown one connection at a time, and drawn
at random only where that gets stuck.
"""

from collections.abc import Iterator
from itertools import product
from random import Random

from channel.gains import RELAYS, Gains
from coding.gf2 import isolated, ones, rank
from schemes.deterministic.diamond import WAYS, Diamond, RelayMaps
from schemes.deterministic.scheme import Scheme, complete

GROWTHS = 24
#: The search ends once it has this many schemes to choose from.
CHOICES = 4
DRAWS = 2000

# What a relay's input or output is to one direction: out of its reach, not yet used, used only
# in sums that cannot yet be undone, or already accounted for.
_ABSENT, _FRESH, _OPEN, _SPENT = range(4)


def synthesise(gains: Gains[int]) -> Scheme | None:
    """A scheme that reaches both capacities, in one slot if possible. It depends on gains alone."""
    # Only `random()` is used: Python promises that its sequence will never change.
    random = Random(int.from_bytes(bytes(gains.values), "big"))
    for slots in (1, 2):
        diamond = Diamond(gains, slots)
        schemes = []
        for maps in _solutions(diamond, random):
            scheme = complete(diamond, _pruned(diamond, maps))
            schemes.append(scheme)
            if len(schemes) == CHOICES or scheme.spread() == 2 * sum(diamond.capacities):
                break
        if schemes:
            return min(schemes, key=Scheme.spread)
    return None


def _solutions(diamond: Diamond, random: Random) -> Iterator[RelayMaps]:
    found = False
    for attempt in range(GROWTHS):
        if maps := _grow(diamond, random, daring=max(0, attempt - CHOICES) / GROWTHS):
            found = True
            yield maps
    if found:
        return
    for draw in range(DRAWS):
        density = min(0.5, 0.05 + draw / 200)
        maps = diamond.relay_maps(*(_draw(diamond, relay, random, density) for relay in RELAYS))
        if diamond.at_capacity(maps):
            yield maps


def _draw(diamond: Diamond, relay: str, random: Random, density: float) -> list[int]:
    return [
        sum(1 << level for level in range(diamond.heard[relay]) if random.random() < density)
        for _ in range(diamond.sent[relay])
    ]


class _Flow:
    """One direction's end-to-end matrix, kept up to date as the relays' connections change."""

    def __init__(self, diamond: Diamond, source: str, destination: str) -> None:
        #: By relay, the source's level on each level heard, and where each row sent lands: each a
        #: mask of one bit, or of none.
        self.streams = [diamond.link[source, relay].rows[::-1] for relay in RELAYS]
        self.landings = [diamond.link[relay, destination].transposed().rows for relay in RELAYS]
        self.rows: dict[int, int] = {}
        self.columns: dict[int, int] = {}

    def toggle(self, relay: int, level: int, row: int) -> None:
        stream, landing = self.streams[relay][level], self.landings[relay][row]
        if stream and landing:
            self.rows[landing] = self.rows.get(landing, 0) ^ stream
            self.columns[stream] = self.columns.get(stream, 0) ^ landing

    def rank(self) -> int:
        return rank(self.rows.values())

    def inputs(self) -> list[list[int]]:
        return _states(self.streams, self.columns, isolated(self.rows.values()))

    def outputs(self) -> list[list[int]]:
        return _states(self.landings, self.rows, isolated(self.columns.values()))


def _states(ports: list[tuple[int, ...]], used: dict[int, int], spent: int) -> list[list[int]]:
    return [
        [
            _ABSENT if not port else _SPENT if port & spent else _OPEN if used.get(port) else _FRESH
            for port in relay
        ]
        for relay in ports
    ]


def _merit(level: int, row: int) -> int:
    """What one direction stands to gain when a level in one state is put on a row in another.

    The change has rank one, so it raises the rank exactly when neither end is in the span so far.
    """
    if row == _ABSENT:
        return 0
    if level == _ABSENT:
        return -1  # Only noise and echo.
    if _SPENT in (level, row):
        return -2  # Interference.
    return 10 - (level == _OPEN) - (row == _OPEN)


def _grow(diamond: Diamond, random: Random, daring: float) -> RelayMaps | None:
    """Add whichever connection helps most, until both directions are at capacity or none helps."""
    flows = [_Flow(diamond, source, destination) for _, source, destination in WAYS]
    rows, total = diamond.silence(), 0
    while total < sum(diamond.capacities):
        for relay, level, row in _connections(flows, random, daring):
            for flow in flows:
                flow.toggle(relay, level, row)
            if (raised := sum(flow.rank() for flow in flows)) > total:
                rows[relay][row] ^= 1 << level
                total = raised
                break
            for flow in flows:
                flow.toggle(relay, level, row)
        else:
            return None
    return diamond.relay_maps(*rows)


def _connections(flows: list[_Flow], random: Random, daring: float) -> list[tuple[int, int, int]]:
    """(relay, level, row) for each kind of connection that raises a rank, the best first."""

    def kinds(forward: list[int], backward: list[int]) -> dict[tuple[int, int], int]:
        # Low levels and top rows go first, since those are the ones that the other relay lacks.
        first: dict[tuple[int, int], int] = {}
        for index, kind in enumerate(zip(forward, backward, strict=True)):
            if kind not in first or (daring and random.random() < daring / 2):
                first[kind] = index
        return first

    inputs, outputs = [flow.inputs() for flow in flows], [flow.outputs() for flow in flows]
    scored = []
    for relay in (0, 1):
        levels = kinds(inputs[0][relay], inputs[1][relay])
        rows = kinds(outputs[0][relay], outputs[1][relay])
        for (takes, level), (gives, row) in product(levels.items(), rows.items()):
            merit = _merit(takes[0], gives[0]) + _merit(takes[1], gives[1])
            if merit > 0:
                scored.append((merit + (1 + 20 * daring) * random.random(), (relay, level, row)))
    return [connection for _, connection in sorted(scored, reverse=True)]


def _pruned(diamond: Diamond, maps: RelayMaps) -> RelayMaps:
    """Remove every connection that capacity does not need."""
    flows = [_Flow(diamond, source, destination) for _, source, destination in WAYS]
    rows = [list(matrix.rows) for matrix in maps]
    connections = [
        (relay, level, row)
        for relay in (0, 1)
        for row, levels in enumerate(rows[relay])
        for level in ones(levels)
    ]
    for flow, connection in product(flows, connections):
        flow.toggle(*connection)
    for relay, level, row in connections:
        for flow in flows:
            flow.toggle(relay, level, row)
        if tuple(flow.rank() for flow in flows) == diamond.capacities:
            rows[relay][row] ^= 1 << level
        else:
            for flow in flows:
                flow.toggle(relay, level, row)
    return diamond.relay_maps(*rows)
