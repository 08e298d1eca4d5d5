"""From lattice words to complex samples and back.

Real sample 2i is the real part of symbol i, and 2i + 1 its imaginary part.
"""

from fractions import Fraction
from hashlib import blake2b
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from coding.lattice import kernels
from coding.lattice.code import LatticeCode, Word, check_block_symbols, check_word
from coding.lattice.levels import likelihood_ratios
from coding.lattice.reception import TURN, NoiseLaw, Reception
from coding.polar import kernels as polar_kernels
from coding.polar.decoder import PolarDecoder, quantise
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


def modulate(word: Word, dither: Word, gain: complex = 1.0) -> Waveform:
    """`gain` times the word's unit-power waveform: what to send, or to cancel where it is known."""
    return waveform_of(point_of(word), dither, gain)


def waveform_of(point: Word, dither: Word, gain: complex) -> Waveform:
    """`modulate`, for a point."""
    check_word(point, dither.size // 2)
    check_word(dither, dither.size // 2)
    samples = np.empty(point.size, np.float32)
    step = complex(gain) * TURN / 2**32
    kernels.to_samples(point, dither, step.real, step.imag, samples)
    return samples.view(np.complex64)


def demodulate(heard: Waveform, scale: complex, dither: Word) -> Word:
    """A point plus noise: scale·heard less the dither, modulo one turn."""
    check_word(dither, dither.size // 2)
    samples = np.empty_like(dither)
    kernels.to_residual(_scaled(heard, scale / TURN, dither.size // 2), dither, samples)
    return samples


def times(values: Word, factor: Fraction) -> Word:
    """values·factor, rounded down, modulo 2³². The factor is first rounded to 32 binary places.

    >>> times(np.array([1, 2, 5], np.uint32), Fraction(2**32, 4)) // 2**30
    array([1, 2, 1], dtype=uint32)
    """
    out = np.empty(values.size, np.uint32)
    kernels.multiply(values, round(factor * 2**32) % 2**64, out)
    return out


def rebuild_sum(word: Word, dither: Word, heard: Waveform, gain: complex) -> Waveform:
    """`gain` times the real sum of two waveforms, from the sums of their words and dithers.

    These give each sample only modulo a turn, which leaves two values. This takes the one nearer
    to `heard`; `Reception.slip_rate` says how often that is wrong.
    """
    check_word(dither, word.size // 2)
    turns = _scaled(heard, 1 / (gain * TURN) if gain else 0, word.size // 2)
    kernels.to_nearer_sum(point_of(word), dither, turns)
    return turns.view(np.complex64) * np.complex64(gain * TURN)


def _scaled(heard: NDArray[Any], factor: complex, block_symbols: int) -> NDArray[np.float32]:
    if heard.shape != (block_symbols,):
        raise ValueError(f"expected {block_symbols} complex samples, not shape {heard.shape}")
    scaled: Waveform = np.multiply(heard, factor, dtype=np.complex64)
    return scaled.view(np.float32)


class MultistageDecoder:
    """Finds the lattice point in noisy samples, level by level from the deepest.

    It works in memory of its own, so each thread needs its own decoder.
    """

    def __init__(self, code: LatticeCode, law: NoiseLaw) -> None:
        kernels.warm_up()
        self._size, self._full = code.depths.size, int(code.depths.min())
        self._levels = [
            (
                level,
                quantise(likelihood_ratios(law, level)),
                PolarDecoder(code.depths > level),
            )
            for level in reversed(range(self._full, code.levels))
        ]
        self._found, self._layer = aligned(self._size, np.uint8), aligned(self._size, np.uint8)

    def nearest_point(self, samples: Word) -> Word:
        """The lattice point, from itself plus noise, in units of 2⁻³² turn."""
        check_word(samples, self._size // 2)
        found, full = self._found, self._full
        found.fill(0)
        for level, table, binary in self._levels:
            polar_kernels.look_up_ratios(samples, found, full, level, table, binary.ratios)
            binary.run()
            polar_kernels.add_level(binary.signs, level - full, self._layer, found)
        point = aligned(self._size, np.uint32)
        polar_kernels.round_off(samples, found, full, point)
        return point


class Decoder:
    """One receiver's decoder for a code, or for the sum of two of its words.

    >>> from coding.lattice.design import design
    >>> reception = Reception(wanted=(30j, 30j))
    >>> code = design([reception], 256, 1e-6)
    >>> a, b = (code.unpack(code.pack(dither(256, 0, name, 0))) for name in "ab")
    >>> da, db = dither(256, 7, "A", 0), dither(256, 7, "B", 0)
    >>> heard = modulate(a, da, 30j) + modulate(b, db, 30j)
    >>> np.array_equal(Decoder(code, reception).decode(heard, da + db), a + b)
    True
    """

    def __init__(self, code: LatticeCode, reception: Reception) -> None:
        self.code, self.reception = code, reception
        self._scale = reception.scale
        self._stages = MultistageDecoder(code, reception.law)

    def decode(self, heard: Waveform, dither: Word, known: Word | None = None) -> Word:
        """The word in `heard`, unscaled as it came. For a sum, give the sum of the dithers.

        If the sender added a word that this receiver knows, give it as `known`; it need not be in
        the code, and the result leaves it out.
        """
        check_word(dither, self.code.block_symbols)
        if known is not None:
            dither = dither + point_of(known)
        word = self._stages.nearest_point(demodulate(heard, self._scale, dither))
        polar_kernels.to_word(word)
        return word
