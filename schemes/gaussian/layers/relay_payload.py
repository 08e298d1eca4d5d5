"""What one relay's codeword carries, and how each terminal gets the other's bits out of it.

The payload is the relay's sums, followed by the XOR of A's *plain* bits with B's. Plain bits are
those that the relay has unmixed: a single stream's, and in a sum of two nested codes, the bits that
only the larger has. Where one terminal has more of them, the payload ends in bits that it knows
already. They go in the outer of two nested codes, so it has only the inner one to decode.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coding import bits
from coding.lattice.code import LatticeCode, Word
from schemes.base import Message, Share


@dataclass(frozen=True)
class Field:
    """Some of a stream's bits."""

    stream: str
    code: LatticeCode


class Cargo:
    """Tuples here are indexed by the terminal whose bits they describe: 0 for A, 1 for B."""

    def __init__(self, data: Share, shaping: LatticeCode) -> None:
        def code(size: int) -> LatticeCode:
            return LatticeCode.of(shaping.block_symbols, size, shaping.coarse.height)

        def field(stream: str, size: int) -> Field:
            return Field(stream, code(size))

        self.relay: str = data["relay"]
        self.mixed: tuple[list[Field], list[Field]] = ([], [])
        self.plain = tuple([field(*single) for single in own] for own in data["singles"])
        for listed in data["sums"]:
            pair = [field(*stream) for stream in listed]
            common = min((each.code for each in pair), key=lambda code: code.bits)
            for sender, whole in enumerate(pair):
                self.mixed[sender].append(Field(whole.stream, common))
                if whole.code.bits > common.bits:
                    self.plain[sender].append(Field(whole.stream, whole.code.beyond(common)))
        #: The code in which each terminal's bits come down.
        self.codes = tuple(map(code, data["broadcast"]))
        self._inner, outer = sorted(self.codes, key=lambda code: code.bits)
        self._extra = outer.beyond(self._inner)
        self._mixed_sizes = [field.code.bits for field in self.mixed[0]]
        self._xor_size = self._inner.bits - sum(self._mixed_sizes)
        #: Whether the inner code carries one sum and nothing else, so that its bits need not move.
        self._in_place = [field.code for field in self.mixed[0]] == [self._inner]

    @cached_property
    def _inner_bits(self) -> Word:
        return self._inner.unpack(np.packbits(np.ones(self._inner.bits, bool)))

    def fields(self, sender: int) -> list[Field]:
        """Where a terminal's bits for this relay go, in the order of its message."""
        return self.mixed[sender] + self.plain[sender]

    def load(self, words: Mapping[str, Word]) -> Word:
        """The relay's word. Both streams of a sum map to the word that was decoded for it."""
        (xor, extra), (other_xor, other_extra) = (
            self._halves(
                sender, [field.code.pack(words[field.stream]) for field in self.plain[sender]]
            )
            for sender in (0, 1)
        )
        if self._in_place:
            word = words[self.mixed[0][0].stream] & self._inner_bits
        else:
            parts = [field.code.pack(words[field.stream]) for field in self.mixed[0]]
            sizes = [*self._mixed_sizes, self._xor_size]
            word = self._inner.unpack(join([*parts, xor ^ other_xor], sizes))
        if self._extra.bits:
            word += self._extra.unpack(extra if extra.size else other_extra)
        return word

    def foreknow(self, sender: int, parts: Sequence[Message], words: Sequence[Word]) -> Foreknown:
        """What a terminal can work out in advance, from its message and word for each field."""
        count = len(self._mixed_sizes)
        xor, extra = self._halves(sender, parts[count:])
        return Foreknown(words[:count], xor, self._extra.unpack(extra) if extra.size else None)

    def unload(self, sender: int, word: Word, own: Foreknown) -> Message:
        """The bits of `sender`, from the word of `codes[sender]` that the other one decoded."""
        sizes = [*self._mixed_sizes, self._xor_size]
        if self._in_place:
            parts = [self._inner.pack(word - own.mixed[0]), _NOTHING]
        else:
            *sums, xor = split(self._inner.pack(word), sizes)
            parts = [
                field.code.pack(field.code.unpack(total) - own_word)
                for field, total, own_word in zip(self.mixed[sender], sums, own.mixed, strict=True)
            ]
            parts.append(xor ^ own.xor)
        if self.codes[sender].bits > self._inner.bits:
            parts.append(self._extra.pack(word))
            sizes.append(self._extra.bits)
        return join(parts, sizes)

    def _halves(self, sender: int, plain: Sequence[Message]) -> list[Message]:
        """A terminal's plain bits: those that are XORed with the other's, and any left over."""
        sizes = [field.code.bits for field in self.plain[sender]]
        return split(join(plain, sizes), [self._xor_size, sum(sizes) - self._xor_size])


@dataclass(frozen=True)
class Foreknown:
    """A terminal's own part in a relay's codeword."""

    mixed: Sequence[Word]
    xor: Message
    #: The outer code's bits, if they are this terminal's.
    extra: Word | None


_NOTHING: Message = np.zeros(0, np.uint8)


def split(message: Message, sizes: Sequence[int]) -> list[Message]:
    """`coding.bits.split`, at no cost in the common case that one part is the whole."""
    if sum(sizes) == max(sizes, default=0):
        bits.check_message(message, sum(sizes))
        return [message if size else _NOTHING for size in sizes]
    return bits.split(message, sizes)


def join(parts: Sequence[Message], sizes: Sequence[int]) -> Message:
    """The inverse of `split`."""
    if sum(sizes) == max(sizes, default=0):
        return max(parts, key=len, default=_NOTHING)
    return bits.join(parts, sizes)
