"""Small matrices over GF(2), with each row held in one integer."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass


def ones(row: int) -> Iterator[int]:
    """The positions of a row's ones, counted from its least significant bit.

    >>> list(ones(0b1010))
    [1, 3]
    """
    while row:
        lowest = row & -row
        yield lowest.bit_length() - 1
        row ^= lowest


def _extend(basis: dict[int, int], row: int) -> bool:
    """Add a row to an echelon basis, keyed by leading bit. False if it was already in the span."""
    while row:
        lead = row.bit_length() - 1
        if lead not in basis:
            basis[lead] = row
            return True
        row ^= basis[lead]
    return False


def rank(rows: Iterable[int]) -> int:
    basis: dict[int, int] = {}
    return sum(_extend(basis, row) for row in rows)


def isolated(rows: Iterable[int]) -> int:
    """The unknowns that these equations determine, as a mask.

    >>> bin(isolated([0b0011, 0b0001, 0b1100]))
    '0b11'
    """
    basis: dict[int, int] = {}
    for row in rows:
        _extend(basis, row)
    leads = found = 0
    for lead in sorted(basis):
        for lower in ones(basis[lead] & leads):
            basis[lead] ^= basis[lower]
        leads |= 1 << lead
        if basis[lead] == 1 << lead:
            found |= 1 << lead
    return found


@dataclass(frozen=True, slots=True)
class Matrix:
    """A 0/1 matrix. A row reads like a binary literal: the last column is its lowest bit.

    >>> a = Matrix((0b110, 0b011), width=3)
    >>> (a @ a.transposed()).to_lists(), a.rank()
    ([[0, 1], [1, 0]], 2)
    """

    rows: tuple[int, ...]
    width: int

    @classmethod
    def zeros(cls, height: int, width: int) -> Matrix:
        return cls((0,) * height, width)

    @classmethod
    def identity(cls, size: int) -> Matrix:
        return cls(tuple(1 << bit for bit in reversed(range(size))), size)

    @classmethod
    def from_lists(cls, rows: Iterable[Sequence[int]], width: int) -> Matrix:
        return cls(
            tuple(sum(1 << bit for bit, one in enumerate(reversed(row)) if one) for row in rows),
            width,
        )

    def to_lists(self) -> list[list[int]]:
        bits = range(self.width - 1, -1, -1)
        return [[row >> bit & 1 for bit in bits] for row in self.rows]

    def supports(self) -> list[list[int]]:
        """For each row, the columns that hold a one, from the left."""
        return [[self.width - 1 - bit for bit in ones(row)][::-1] for row in self.rows]

    @property
    def height(self) -> int:
        return len(self.rows)

    @property
    def weight(self) -> int:
        """How many ones it holds."""
        return sum(row.bit_count() for row in self.rows)

    def __xor__(self, other: Matrix) -> Matrix:
        if self.width != other.width:
            raise ValueError(f"cannot add rows of {self.width} and {other.width} columns")
        return Matrix(tuple(a ^ b for a, b in zip(self.rows, other.rows, strict=True)), self.width)

    def __matmul__(self, other: Matrix) -> Matrix:
        terms, width = other.rows, self.width
        if width != len(terms):
            raise ValueError(f"cannot multiply {width} columns by {len(terms)} rows")
        product = []
        for row in self.rows:
            total = 0
            while row:
                length = row.bit_length()
                total ^= terms[width - length]
                row ^= 1 << length - 1
            product.append(total)
        return Matrix(tuple(product), other.width)

    def transposed(self) -> Matrix:
        columns = [0] * self.width
        for place, row in enumerate(reversed(self.rows)):
            for bit in ones(row):
                columns[bit] |= 1 << place
        return Matrix(tuple(reversed(columns)), self.height)

    def beside(self, other: Matrix) -> Matrix:
        """[self other]"""
        pairs = zip(self.rows, other.rows, strict=True)
        return Matrix(tuple(a << other.width | b for a, b in pairs), self.width + other.width)

    def then(self, other: Matrix) -> Matrix:
        """The block diagonal [self 0; 0 other]: one map after the other in time."""
        first = tuple(row << other.width for row in self.rows)
        return Matrix(first + other.rows, self.width + other.width)

    def rank(self) -> int:
        return rank(self.rows)

    def pivot_columns(self) -> list[int]:
        """A basis of the column space, from the left. Lighter columns win, then later ones.

        >>> Matrix((0b110, 0b101), width=3).pivot_columns()
        [1, 2]
        """
        columns = self.transposed().rows
        order = sorted(range(self.width), key=lambda index: (columns[index].bit_count(), -index))
        basis: dict[int, int] = {}
        return sorted(index for index in order if _extend(basis, columns[index]))

    def left_inverse(self, penalty: Matrix | None = None) -> Matrix:
        """An L with L @ self = I, chosen so that L and L @ penalty hold few ones.

        The lightest is NP-hard to find. This solves the equation with the fewest unknowns first,
        and the cheapest among those, which is Dijkstra's algorithm when no equation has more than
        two. It then adds the redundant equations wherever they lighten a row.

        >>> Matrix((0b11, 0b01, 0b10), width=2).left_inverse().to_lists()
        [[0, 0, 1], [0, 1, 0]]
        """
        tags = Matrix.identity(self.height)
        if penalty is not None:
            tags = penalty.beside(tags)
        # An equation is [its unknowns, the sum of tags that it was made from].
        pending = [[row, tag] for row, tag in zip(self.rows, tags.rows, strict=True)]
        solved: dict[int, list[int]] = {}
        while len(solved) < self.width:
            useful = [equation for equation in pending if equation[0]]
            if not useful:
                raise ValueError(f"rank {len(solved)} is too low to invert {self.width} columns")
            pivot = min(useful, key=lambda pair: (pair[0].bit_count(), pair[1].bit_count()))
            pending.remove(pivot)
            unknown = pivot[0] & -pivot[0]
            for equation in (*pending, *solved.values()):
                if equation[0] & unknown:
                    equation[0] ^= pivot[0]
                    equation[1] ^= pivot[1]
            solved[unknown] = pivot
        redundant = [tag for _, tag in pending]
        mask = (1 << self.height) - 1
        rows = (_lightened(solved[unknown][1], redundant) for unknown in sorted(solved)[::-1])
        return Matrix(tuple(row & mask for row in rows), self.height)


def _lightened(row: int, moves: Sequence[int]) -> int:
    """Add moves to a row for as long as one of them lowers its weight."""
    while True:
        best = min((row ^ move for move in moves), key=int.bit_count, default=row)
        if best.bit_count() >= row.bit_count():
            return row
        row = best
