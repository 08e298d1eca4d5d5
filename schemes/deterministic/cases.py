"""The paper's Cases and Types (section II), and the source layout of each (Appendix A)."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from channel.bounds import deterministic_cuts
from channel.gains import Gains, Path

Case = Literal["1", "2", "3.1.1", "3.1.2", "3.2", "4.1.1", "4.1.2", "4.2"]


@dataclass(frozen=True)
class Direction:
    """One direction's gains, classified. Relays are indexed 0 and 1.

    >>> direction = classify(Path(up=(6, 4), down=(5, 7)))
    >>> direction.capacity, str(direction), direction.hard
    (6, 'Case 3.1.2 Type 1', True)
    """

    up: tuple[int, int]
    down: tuple[int, int]
    capacity: int
    case: Case
    #: The relay, 1 or 2, on the link that sets the capacity. Cases 1 and 2 have no Type.
    type: int | None

    def __str__(self) -> str:
        return f"Case {self.case}" + (f" Type {self.type}" if self.type else "")

    @property
    def cuts(self) -> tuple[int, int, int, int]:
        return deterministic_cuts(Path(self.up, self.down))

    @property
    def hard(self) -> bool:
        """Whether the paper needs more than Strategy 0 for it."""
        return self.case in ("3.1.2", "4.1.2")

    @property
    def loud(self) -> int:
        """The relay that the destination hears better."""
        return int(self.down[1] > self.down[0])

    @property
    def up_gap(self) -> int:
        return abs(self.up[0] - self.up[1])

    @property
    def down_gap(self) -> int:
        return abs(self.down[0] - self.down[1])

    @property
    def layout(self) -> list[int]:
        """The source's levels that carry bits in the paper, counted from the lowest.

        >>> classify(Path(up=(6, 2), down=(3, 7))).layout
        [0, 1, 2, 4, 5]
        """
        if self.case in ("1", "2"):
            low, top = self.down[int(self.case) - 1], max(self.up)
            return [*range(low), *range(top - (self.capacity - low), top)]
        if self.case == "4.1.1":
            return [*range(min(self.down)), *range(self.up_gap, self.up_gap + self.down_gap)]
        return list(range(self.capacity))


@lru_cache(maxsize=4096)
def classify(path: Path[int]) -> Direction:
    """The Cases overlap, so the first that fits wins. The other hop breaks a tie for the Type."""
    up, down = path.up, path.down
    source, _, first_cut, second_cut = cuts = deterministic_cuts(path)
    capacity = min(cuts)
    if capacity in (first_cut, second_cut):
        return Direction(up, down, capacity, "1" if capacity == first_cut else "2", None)
    # Case 4 is Case 3 with the hops exchanged.
    tight, other = (up, down) if capacity == source else (down, up)
    cases: tuple[Case, Case, Case] = (
        ("3.2", "3.1.1", "3.1.2") if capacity == source else ("4.2", "4.1.1", "4.1.2")
    )
    i = int((tight[1], other[1]) > (tight[0], other[0]))
    if other[i] >= capacity:
        case = cases[0]
    else:
        case = cases[1] if other[1 - i] >= tight[1 - i] + other[i] else cases[2]
    return Direction(up, down, capacity, case, i + 1)


def directions(gains: Gains[int]) -> tuple[Direction, Direction]:
    """A→B and B→A."""
    return classify(gains.forward), classify(gains.backward)
