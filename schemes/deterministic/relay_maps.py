"""The paper's Relay Strategies 0 to 8 (sections III and IV, Appendix B) and `combined` (V).

Levels heard are counted from the lowest and rows sent from the top, both from 0. Stream i is the
source's level i.
"""

from typing import NamedTuple

from channel.gains import RELAYS
from schemes.deterministic.cases import Direction
from schemes.deterministic.diamond import Diamond, RelayMaps


class Repeat(NamedTuple):
    """A level that a relay adds onto a row, besides what Strategy 0 puts there."""

    relay: int
    level: int
    row: int


def _reversed_rows(diamond: Diamond) -> list[list[int]]:
    return [
        [1 << row if row < diamond.heard[relay] else 0 for row in range(diamond.sent[relay])]
        for relay in RELAYS
    ]


def reverse(diamond: Diamond) -> RelayMaps:
    """Strategy 0, reverse amplify-and-forward: level r goes out on row r."""
    return diamond.relay_maps(*_reversed_rows(diamond))


def numbered(diamond: Diamond, number: int, hard: Direction) -> RelayMaps:
    """Strategy 1 to 8, in favour of a hard direction. Strategies 5 to 8 are 1 to 4 again."""
    variant = (number - 1) % 4 + 1
    if variant == 2:
        return _with_repeats(diamond, set(repeats(hard)))
    c, d, e = hard.capacity, hard.up_gap, hard.down_gap
    m, n = max(hard.down), min(hard.down)
    # The `first` rows from `at` change places with the `second` rows after them.
    relay, at, first, second = {
        1: (hard.loud, 0, n - d, c - n),
        3: (hard.loud, e, c - d - e, m - c + d),
        4: (1 - hard.loud, 0, d, n - d),
    }[variant]
    both = _reversed_rows(diamond)
    rows, middle, end = both[relay], at + first, at + first + second
    rows[at:end] = rows[middle:end] + rows[at:middle]
    return diamond.relay_maps(*both)


def repeats(hard: Direction) -> list[Repeat]:
    """What the loud relay repeats in Strategies 2 and 6: one rule for all sixteen subcases.

    Under Strategy 0, streams that lie a period apart collide. They form one chain for each residue,
    and a chain unravels once any of its streams is heard alone. Each chain left over gets a repeat,
    on a row that would otherwise tell the destination nothing new.
    """
    c, d, e = hard.capacity, hard.up_gap, hard.down_gap
    period = d + e
    tangled, free = set(range(d)), []
    for row in range(c - d, max(hard.down)):
        stream = row - e
        if 0 <= stream < c and stream % period in tangled:
            tangled.remove(stream % period)
        else:
            free.append(row)
    return [
        Repeat(hard.loud, residue + e, row)
        for residue, row in zip(sorted(tangled), free, strict=False)
    ]


def combined(diamond: Diamond, *, skip: bool = True) -> RelayMaps:
    """Both directions' repeats. One that both ask of the same relay is sent once.

    Two relays' repeats would cancel where they put one stream on one level of a terminal, so there
    the relay that repeats for that terminal skips its own.
    """
    wanted = [repeats(direction) for direction in diamond.directions]
    kept = set()
    for direction, own, others in zip(diamond.directions, wanted, wanted[::-1], strict=True):
        taken = {_arrival(each, direction) for each in others if each.relay != direction.loud}
        taken.discard(None)
        kept |= {each for each in own if not (skip and _arrival(each, direction) in taken)}
    return _with_repeats(diamond, kept)


def _arrival(repeat: Repeat, direction: Direction) -> tuple[int, int] | None:
    """The stream of this direction that a repeat carries, and the level on which it lands."""
    up, down = direction.up[repeat.relay], direction.down[repeat.relay]
    if repeat.level >= up or repeat.row >= down:
        return None
    return repeat.level + max(direction.up) - up, down - 1 - repeat.row


def _with_repeats(diamond: Diamond, extra: set[Repeat]) -> RelayMaps:
    both = _reversed_rows(diamond)
    for relay, level, row in extra:
        both[relay][row] ^= 1 << level
    return diamond.relay_maps(*both)
