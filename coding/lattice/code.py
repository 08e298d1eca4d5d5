"""A polar lattice code, and how messages map to its words.

A block of n complex symbols is N = 2n real samples. A *word* u is N integers modulo 2³², as
uint32, and its *point* is u·F^⊗k: the polar butterfly, done over the integers. 2³² stands for one
turn of the waveform's span, whatever the code, so words add and subtract with plain + and −.

*Level* l is the bit worth 2^−(l+1) turns: level 0 is the top bit, and the most reliable. Position i
carries data in its top `depths[i]` levels and is zero below. Each level's set of positions
therefore lies inside the set of the level above, which makes the sum of two words a word.
"""

from __future__ import annotations

import zlib
from functools import cache, cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coding.bits import Message, check_message

Word: TypeAlias = NDArray[np.uint32]
#: Each position's first level, each group's bits (see `kernels`), and the bits in all.
_Fields: TypeAlias = tuple[NDArray[np.uint8], NDArray[np.uint8], int]

#: A float32 sample has 24 significant bits, and deeper levels would drown in its rounding.
MAX_DEPTH = 21
#: Levels that are neither empty nor full. The decoder keeps them in a byte; designs use 3 to 5.
MAX_CODED_LEVELS = 8
BLOCK_SYMBOLS = tuple(2**power for power in range(8, 18))

_FORMAT = b"PL\x01"


def check_block_symbols(block_symbols: int) -> None:
    # Directions that take turns each have half a block.
    if block_symbols not in (BLOCK_SYMBOLS[0] // 2, *BLOCK_SYMBOLS):
        raise ValueError(
            f"a lattice code's block_symbols must be a power of two from {BLOCK_SYMBOLS[0]} "
            f"to {BLOCK_SYMBOLS[-1]}, not {block_symbols}"
        )


class LatticeCode:
    """The words whose position i uses only its top `depths[i]` bits.

    >>> code = LatticeCode([1] * 256 + [3] * 256)
    >>> code, code.rate, code.subcode(1000).bits
    (LatticeCode(1024 bits in 256 symbols), 4.0, 1000)
    """

    def __init__(self, depths: ArrayLike) -> None:
        given = np.asarray(depths)
        if given.ndim != 1 or given.size % 2:
            raise ValueError("a code needs one depth for each real sample, two a symbol")
        check_block_symbols(given.size // 2)
        if not 0 <= given.min() <= given.max() <= MAX_DEPTH:
            raise ValueError(f"depths must be from 0 to {MAX_DEPTH}")
        if given.max() - given.min() > MAX_CODED_LEVELS:
            raise ValueError(f"depths must lie within {MAX_CODED_LEVELS} of each other")
        self.depths: NDArray[np.uint8] = given.astype(np.uint8)
        self.depths.flags.writeable = False
        self.block_symbols: int = given.size // 2
        #: Message bits a block.
        self.bits = int(self.depths.sum())

    @property
    def rate(self) -> float:
        """Bits a complex symbol."""
        return self.bits / self.block_symbols

    @property
    def levels(self) -> int:
        """How many levels carry anything."""
        return int(self.depths.max())

    def __repr__(self) -> str:
        return f"LatticeCode({self.bits} bits in {self.block_symbols} symbols)"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LatticeCode) and np.array_equal(self.depths, other.depths)

    def __hash__(self) -> int:
        return hash(self.depths.tobytes())

    def __and__(self, other: LatticeCode) -> LatticeCode:
        """The largest code inside both. Whoever can decode either can decode it."""
        return LatticeCode(np.minimum(self.depths, other.depths))

    def contains(self, other: LatticeCode) -> bool:
        return self.block_symbols == other.block_symbols and bool(
            (self.depths >= other.depths).all()
        )

    def subcode(self, bits: int, containing: LatticeCode | None = None) -> LatticeCode:
        """A code inside this one with exactly `bits` bits, which keeps all of `containing`.

        It gives up the deepest level first, and within a level the least reliable positions.
        """
        floor = self._depths_of(containing)
        if not floor.sum() <= bits <= self.bits:
            raise ValueError(f"a subcode needs {floor.sum()} to {self.bits} bits, not {bits}")
        order = _weakest_first(self.depths.size)
        depths, excess = self.depths.copy(), self.bits - bits
        for depth in range(self.levels, 0, -1):
            dropped = order[((depths == depth) & (floor < depth))[order]][:excess]
            depths[dropped] -= 1
            excess -= dropped.size
            if not excess:
                break
        return LatticeCode(depths)

    def to_bytes(self) -> bytes:
        """A compact, versioned and checksummed form, for a node's share or the cache."""
        return _FORMAT + zlib.compress(self.depths.tobytes())

    @classmethod
    def from_bytes(cls, data: bytes) -> LatticeCode:
        if not data.startswith(_FORMAT):
            raise ValueError("this is not a lattice code in a format that this version reads")
        stream = zlib.decompressobj()
        try:
            depths = stream.decompress(data[len(_FORMAT) :], 2 * BLOCK_SYMBOLS[-1] + 1)
        except zlib.error as error:
            raise ValueError(f"this lattice code is damaged: {error}") from error
        if not stream.eof:
            raise ValueError("this lattice code is cut short or too long")
        return cls(np.frombuffer(depths, np.uint8))

    def unpack(self, message: Message, beyond: LatticeCode | None = None) -> Word:
        """The word that carries `message`: in all the code's bits, or in those `beyond` lacks."""
        from coding.lattice.kernels import unpack_fields

        starts, widths, bits = self._fields(beyond)
        check_message(message, bits)
        padded = np.zeros(message.size + 8, np.uint8)
        padded[: message.size] = message
        word = np.empty(self.depths.size, np.uint32)
        unpack_fields(padded, starts, self.depths, widths, np.empty(widths.size, np.uint64), word)
        return word

    def pack(self, word: Word, beyond: LatticeCode | None = None) -> Message:
        """The inverse of `unpack`. It ignores the word's other bits."""
        from coding.lattice.kernels import pack_fields

        starts, widths, bits = self._fields(beyond)
        check_word(word, self.block_symbols)
        size = (bits + 7) // 8
        padded = np.empty(size + 8, np.uint8)
        pack_fields(word, starts, self.depths, widths, np.zeros(widths.size, np.uint64), padded)
        return padded[:size]

    def add(self, first: Message, second: Message) -> Message:
        """The message of the sum of two messages' words, as a relay would decode it."""
        return self.pack(self.unpack(first) + self.unpack(second))

    def subtract(self, total: Message, own: Message) -> Message:
        """The other message in a sum."""
        return self.pack(self.unpack(total) - self.unpack(own))

    def _fields(self, beyond: LatticeCode | None) -> _Fields:
        return self._all_fields if beyond is None else self._fields_from(self._depths_of(beyond))

    @cached_property
    def _all_fields(self) -> _Fields:
        return self._fields_from(self._depths_of(None))

    def _fields_from(self, starts: NDArray[np.uint8]) -> _Fields:
        together = 2 ** ((56 // max(self.levels, 1)).bit_length() - 1)
        widths = (self.depths - starts).reshape(together, -1).sum(axis=0, dtype=np.uint8)
        return starts, widths, int(widths.sum())

    def _depths_of(self, inner: LatticeCode | None) -> NDArray[np.uint8]:
        if inner is None:
            return np.zeros_like(self.depths)
        if not self.contains(inner):
            raise ValueError(f"{inner} does not lie inside {self}")
        return inner.depths


def check_word(word: Word, block_symbols: int) -> None:
    """The kernels trust their arguments' sizes, so every way in to them checks first."""
    if word.dtype != np.uint32 or word.shape != (2 * block_symbols,):
        raise ValueError(
            f"expected {2 * block_symbols} uint32 values, not {word.dtype} of shape {word.shape}"
        )


@cache
def _weakest_first(size: int) -> NDArray[np.intp]:
    """Positions by polarisation weight, which ranks them about right at any noise level."""
    weights = np.zeros(1)
    for stage in range(size.bit_length() - 1):
        weights = np.concatenate([weights, weights + 2 ** (stage / 4)])
    return np.argsort(weights, kind="stable")
