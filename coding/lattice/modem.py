"""From lattice words to complex samples and back.

Real sample 2i is the real part of symbol i, and 2i + 1 its imaginary part. A sender adds a dither
to its point, and takes away the nearest coarse point. What is left is nearly Gaussian.
"""

from functools import lru_cache
from hashlib import blake2b
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from coding.lattice import kernels
from coding.lattice.code import LatticeCode, Word, check_word
from coding.lattice.ladder import Lattice, check_block_symbols, depths_at, ladder
from coding.lattice.multistage import MultistageDecoder
from coding.lattice.reception import Reception
from coding.polar import kernels as polar_kernels
from coding.vectors.compiled import aligned

Waveform: TypeAlias = NDArray[np.complex64]


def dither(block_symbols: int, key: int, label: str, block: int) -> Word:
    """Values uniform over a turn, which anyone with the same key, label and block can repeat."""
    digest = blake2b(f"{key}/{block}/{label}".encode(), digest_size=8).digest()
    out = np.empty(2 * block_symbols, np.uint32)
    first, second = divmod(int.from_bytes(digest), 2**32)
    kernels.fill_dither(first, second, out)
    return out


def point_of(word: Word) -> Word:
    """The lattice point u·F^⊗k."""
    point = _copy_of(word)
    polar_kernels.to_point(point)
    return point


def word_of(point: Word) -> Word:
    """The inverse of `point_of`."""
    word = _copy_of(point)
    polar_kernels.to_word(word)
    return word


def _copy_of(values: Word) -> Word:
    check_block_symbols(values.size // 2)
    check_word(values, values.size // 2)
    copy = aligned(values.size, np.uint32)
    copy[:] = values
    return copy


@lru_cache(maxsize=8)
def quantiser(block_symbols: int, lattice: Lattice) -> MultistageDecoder:
    """A lattice's quantiser, which leaves the deviation that the ladder says."""
    deviation = ladder(block_symbols).ideal_deviation(lattice)
    return MultistageDecoder(depths_at(block_symbols, lattice), deviation)


def shape(code: LatticeCode, point: Word, dither: Word) -> Word:
    """The point that differs from this one by a coarse point, and is least once dithered."""
    check_word(point, code.block_symbols)
    check_word(dither, code.block_symbols)
    return point - quantiser(code.block_symbols, code.coarse).nearest_point(point + dither)


def modulate(code: LatticeCode, word: Word, dither: Word, gain: complex = 1.0) -> Waveform:
    """`gain` times the word's shaped waveform, whose mean power is 1."""
    return waveform_of(shape(code, point_of(word), dither), dither, gain * code.turn)


def waveform_of(point: Word, dither: Word, turn: complex) -> Waveform:
    """The samples of a point that is already shaped, where one turn has the amplitude `turn`."""
    check_word(point, dither.size // 2)
    check_word(dither, dither.size // 2)
    samples = np.empty(point.size // 2, np.complex64)
    kernels.to_samples(point, dither, complex(turn) / 2**32, samples)
    return samples


def demodulate(heard: Waveform, scale: complex, dither: Word) -> Word:
    """A point plus noise: scale·heard, which is in turns, less the dither, modulo one turn."""
    check_word(dither, dither.size // 2)
    samples = np.empty_like(dither)
    kernels.to_residual(_checked(heard, dither.size // 2), scale, dither, samples)
    return samples


def _checked(heard: NDArray[Any], block_symbols: int) -> Waveform:
    if heard.shape != (block_symbols,):
        raise ValueError(f"expected {block_symbols} complex samples, not shape {heard.shape}")
    return np.ascontiguousarray(heard, np.complex64)


class Decoder:
    """One receiver's decoder for a code, or for the sum of two of its words.

    >>> from coding.lattice.design import design
    >>> reception = Reception(wanted=(30j, 30j))
    >>> code = design([reception], 256, 1e-6)
    >>> a, b = (code.unpack(code.pack(dither(256, 0, name, 0))) for name in "ab")
    >>> da, db = dither(256, 7, "A", 0), dither(256, 7, "B", 0)
    >>> heard = modulate(code, a, da, 30j) + modulate(code, b, db, 30j)
    >>> total = Decoder(code, reception).decode(heard, da + db)
    >>> np.array_equal(code.pack(total), code.pack(a + b))
    True
    """

    def __init__(self, code: LatticeCode, reception: Reception) -> None:
        #: The reception may be replaced by one of about the same SINR, as the gains move.
        self.code, self.reception = code, reception
        depths = depths_at(code.block_symbols, code.fine)
        self._stages = MultistageDecoder(depths, code.noise(reception))

    def decode(self, heard: Waveform, dither: Word, known: Word | None = None) -> Word:
        """The word in `heard`, with the coarse levels that shaping gave it.

        For a sum, give the sum of the dithers. If the sender added a word that this receiver knows,
        give it as `known`; it need not be in the code, and the result leaves it out.
        """
        check_word(dither, self.code.block_symbols)
        if known is not None:
            dither = dither + point_of(known)
        samples = demodulate(heard, self.reception.scale / self.code.turn, dither)
        word = self._stages.nearest_point(samples)
        polar_kernels.to_word(word)
        return word

    def rebuild(self, word: Word, dither: Word, heard: Waveform) -> Waveform:
        """What the wanted waveforms added to `heard`, from their decoded word.

        That gives each sample only modulo a turn. One waveform lies within half a turn of zero. A
        sum has two possible values, and this takes the one nearer to what was heard.
        """
        wanted, turn = self.reception.full_size, self.code.turn
        if len(wanted) == 1:
            return waveform_of(point_of(word), dither, wanted[0] * turn)
        check_word(dither, word.size // 2)
        heard, scale = _checked(heard, word.size // 2), self.reception.scale / turn
        gain, added = sum(wanted) / len(wanted) * turn, np.empty_like(heard)
        kernels.to_nearer_sum(point_of(word), dither, heard, scale, gain, added)
        return added
