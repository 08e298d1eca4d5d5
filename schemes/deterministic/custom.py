"""Relay matrices from the scenario, checked against the gains."""

from collections.abc import Mapping, Sequence

from channel.gains import RELAYS, Gains
from coding.gf2 import Matrix
from schemes.base import NotApplicable
from schemes.deterministic.diamond import Diamond
from schemes.deterministic.scheme import Scheme, complete

Rows = Sequence[Sequence[int]]


def from_matrices(gains: Gains[int], given: Mapping[str, Rows] | None) -> Scheme:
    """A relay left out is silent. Beside a two-slot map, a one-slot map acts in each slot."""
    single = Diamond(gains)
    if not given:
        shapes = " and ".join(
            f"relay_matrices.{relay} ({single.sent[relay]} × {single.heard[relay]})"
            for relay in RELAYS
        )
        raise NotApplicable(f"custom needs one or both of {shapes}, as rows of 0s and 1s")
    for name in given:
        if name not in RELAYS:
            raise NotApplicable(f"relay_matrices.{name} names no relay: use R1 or R2")
    read = [_read(single, relay, given.get(relay)) for relay in RELAYS]
    slots = max(own for _, own in read)
    first, second = (matrix if own == slots else matrix.then(matrix) for matrix, own in read)
    return complete(Diamond(gains, slots), (first, second))


def _read(single: Diamond, relay: str, rows: Rows | None) -> tuple[Matrix, int]:
    """One relay's matrix, and the slots that it spans."""
    key, sent, heard = f"relay_matrices.{relay}", single.sent[relay], single.heard[relay]
    if rows is None:
        return Matrix.zeros(sent, heard), 1
    for number, row in enumerate(rows, start=1):
        for entry in row:
            if entry not in (0, 1):
                raise NotApplicable(f"{key} holds {entry!r} in row {number}: use only 0 and 1")
    widths = sorted({len(row) for row in rows})
    for slots in (1, 2):
        if len(rows) == slots * sent and widths in ([], [slots * heard]):
            return Matrix.from_lists(rows, slots * heard), slots
    shape = (
        f"has rows of {' and '.join(map(str, widths))} entries"
        if len(widths) > 1
        else f"is {len(rows)} × {max(widths, default=0)}"
    )
    raise NotApplicable(
        f"{key} {shape}, but with levels {list(single.gains.values)} it must be {sent} × {heard} "
        f"(levels sent × levels heard), or {2 * sent} × {2 * heard} for two slots"
    )
