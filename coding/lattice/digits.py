"""Messages as digits in any base, for alphabets whose size is not a power of two."""

import numpy as np
from numpy.typing import NDArray

from coding.bits import Message, check_message, join, split

_GROUP_BITS = 63


def bits_per_digit(bases: NDArray[np.int64]) -> NDArray[np.float64]:
    """What `Digits` carries in a long block, for each base.

    >>> bits_per_digit(np.array([1, 4, 10])).round(3)
    array([0.   , 2.   , 3.312])
    """
    sizes = np.arange(1, _GROUP_BITS + 1)
    bits = np.log2(bases)[..., np.newaxis] * sizes
    best: NDArray[np.float64] = np.where(bits < _GROUP_BITS, np.floor(bits) / sizes, 0).max(axis=-1)
    return best


class Digits:
    """`count` digits below `base`. Each group of a few digits spells out a whole number of bits.

    >>> digits = Digits(base=10, count=3)
    >>> digits.bits, digits.unpack(np.array([0b11111111, 0b10000000], np.uint8))
    (9, array([5, 1, 1], dtype=uint32))
    """

    def __init__(self, base: int, count: int) -> None:
        self.base, self.count = base, count
        fitting = [size for size in range(1, _GROUP_BITS + 1) if base**size < 2**_GROUP_BITS]
        size = max(fitting, key=lambda size: (self._bits_in(size) / size, size))
        #: (groups, digits in each): the full groups, and one of the digits left over.
        self._shapes = (count // size, size), (1, count % size)
        self._sizes = [groups * self._bits_in(size) for groups, size in self._shapes]
        self.bits = sum(self._sizes)

    def unpack(self, message: Message) -> NDArray[np.uint32]:
        check_message(message, self.bits)
        runs = []
        for (groups, size), part in zip(self._shapes, split(message, self._sizes), strict=True):
            width = self._bits_in(size)
            bits = np.zeros((groups, 64), np.uint8)
            bits[:, 64 - width :] = np.unpackbits(part, count=groups * width).reshape(groups, width)
            values = np.packbits(bits).view(">i8").astype(np.int64)
            digits = np.empty((size, groups), np.uint32)
            for row in digits[::-1]:
                # NumPy divides by a constant much faster than it takes a remainder.
                rest = values // self.base
                row[:], values = values - rest * self.base, rest
            runs.append(digits.ravel())
        return np.concatenate(runs)

    def pack(self, digits: NDArray[np.uint32]) -> Message:
        """The inverse of `unpack`. Digits that spell too great a number lose its top bits."""
        parts = []
        runs = np.split(digits, [self.count - self._shapes[1][1]])
        for (groups, size), run in zip(self._shapes, runs, strict=True):
            values = np.zeros(groups, np.int64)
            for row in run.reshape(size, groups):
                values = values * self.base + row
            bits = np.unpackbits(values.astype(">i8").view(np.uint8)).reshape(groups, 64)
            parts.append(np.packbits(bits[:, 64 - self._bits_in(size) :].ravel()))
        return join(parts, self._sizes)

    def _bits_in(self, size: int) -> int:
        return int(self.base**size).bit_length() - 1
