"""Linear maps on packed bit planes, and the cutting of blocks and messages into rows for them."""

from collections.abc import Sequence

import numpy as np

from channel.deterministic import Planes
from schemes.base import Message


class XorNetwork:
    """A 0/1 matrix, given by the columns of each row's ones, as a short list of row XORs.

    >>> XorNetwork([[0, 1], [1], []], inputs=2)(np.array([[5], [3]], np.uint8), size=1).tolist()
    [[6], [3], [0]]
    """

    def __init__(self, supports: Sequence[Sequence[int]], inputs: int) -> None:
        #: (output, terms), where a term from `inputs` on is an output that is already made. A
        #: decoder that unravels a chain then costs one XOR a link, not one for each earlier link.
        self._steps: list[tuple[int, list[int]]] = []
        made: dict[int, frozenset[int]] = {}
        for output in sorted(range(len(supports)), key=lambda row: len(supports[row])):
            wanted = frozenset(supports[output])
            terms = sorted(wanted)
            for earlier, held in made.items():
                if len(wanted ^ held) + 1 < len(terms):
                    terms = [inputs + earlier, *sorted(wanted ^ held)]
            made[output] = wanted
            self._steps.append((output, terms))

    def __call__(self, rows: Sequence[Planes] | Planes, size: int) -> Planes:
        """Apply the matrix to rows of `size` bytes, into a new array."""
        result = np.empty((len(self._steps), size), np.uint8)
        outputs = list(result)
        known = [*rows, *outputs]
        for output, terms in self._steps:
            row = outputs[output]
            if len(terms) < 2:
                row[:] = known[terms[0]] if terms else 0
                continue
            np.bitwise_xor(known[terms[0]], known[terms[1]], row)
            for term in terms[2:]:
                np.bitwise_xor(row, known[term], row)
        return result


class Framing:
    """How a block divides into slots: the first half of its symbols, then the second.

    A *row* is one level, or one stream of the message, in one slot. Rows are views of the block
    when a slot is a whole number of bytes, and are repacked otherwise.
    """

    def __init__(self, block_symbols: int, slots: int) -> None:
        self.slots = slots
        self.block_symbols = block_symbols
        #: Symbols and bytes in a row.
        self.symbols = block_symbols // slots
        self.size = -(-self.symbols // 8)
        self._whole_bytes = block_symbols % (8 * slots) == 0

    def split(self, block: Planes, levels: int) -> list[Planes]:
        """A block's rows, slot after slot, as if it had the planned number of levels.

        A gain that changes by surprise changes how many levels arrive. The lowest is still the one
        just above the noise, so it is the top that gains or loses levels.
        """
        if len(block) > levels:
            block = block[len(block) - levels :]
        elif len(block) < levels:
            block = np.pad(block, ((levels - len(block), 0), (0, 0)))
        if self.slots == 1:
            return list(block)
        if self._whole_bytes:
            return [*block[:, : self.size], *block[:, self.size :]]
        bits = np.unpackbits(block, axis=1)
        halves = bits[:, : self.symbols], bits[:, self.symbols : 2 * self.symbols]
        return [row for half in halves for row in np.packbits(half, axis=1)]

    def join(self, rows: Planes) -> Planes:
        """The block that `split` would cut into these rows."""
        if self.slots == 1:
            return rows
        levels = len(rows) // 2
        if self._whole_bytes:
            return np.hstack((rows[:levels], rows[levels:]))
        bits = np.unpackbits(rows, axis=1)[:, : self.symbols]
        unused = np.zeros((levels, self.block_symbols % 2), np.uint8)
        return np.packbits(np.hstack((bits[:levels], bits[levels:], unused)), axis=1)

    def deal(self, message: Message, streams: int) -> Planes:
        """A message as rows: its first bits are the first stream's."""
        if self.symbols % 8 == 0:
            return message.reshape(streams, self.size)
        bits = np.unpackbits(message)[: streams * self.symbols]
        return np.packbits(bits.reshape(streams, self.symbols), axis=1)

    def gather(self, rows: Planes) -> Message:
        """The message that `deal` would cut into these rows."""
        if self.symbols % 8 == 0:
            return rows.reshape(-1)
        return np.packbits(np.unpackbits(rows, axis=1)[:, : self.symbols])
