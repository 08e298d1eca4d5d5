"""From lattice words to complex samples and back.

Real sample 2i is the real part of symbol i, and 2i + 1 its imaginary part.
"""

from hashlib import blake2b
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from coding import kernels
from coding.lattice import LatticeCode, Word, check_block_symbols, check_word
from coding.levels import likelihood_ratios
from coding.polar import PolarDecoder, quantise
from coding.reception import TURN, NoiseLaw, Reception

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
    return _transformed(word, inverse=False)


def word_of(point: Word) -> Word:
    """The inverse of `point_of`."""
    return _transformed(point, inverse=True)


def _transformed(values: Word, inverse: bool) -> Word:
    check_block_symbols(values.size // 2)
    check_word(values, values.size // 2)
    out = _aligned(values.size)
    out[:] = values
    kernels.butterfly(out, inverse)
    return out


def _aligned(size: int) -> Word:
    spare = np.empty(size + 16, np.uint32)
    return spare[-spare.ctypes.data % 64 // 4 :][:size]


def modulate(word: Word, dither: Word, gain: complex = 1.0) -> Waveform:
    """`gain` times the word's unit-power waveform: what to send, or to cancel where it is known."""
    check_word(dither, word.size // 2)
    samples = np.empty(word.size, np.float32)
    step = complex(gain) * TURN / 2**32
    kernels.to_samples(point_of(word), dither, step.real, step.imag, samples)
    return samples.view(np.complex64)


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
    return np.multiply(heard, factor, dtype=np.complex64).view(np.float32)


class MultistageDecoder:
    """Finds the word whose point is nearest to noisy samples, level by level from the deepest.

    It works in memory of its own, so each thread needs its own decoder.
    """

    def __init__(self, code: LatticeCode, law: NoiseLaw) -> None:
        kernels.warm_up()
        self._size, self._full = code.depths.size, int(code.depths.min())
        self._levels = [
            (
                level,
                quantise(likelihood_ratios(law, level)).astype(np.int32),
                PolarDecoder(code.depths > level),
            )
            for level in reversed(range(self._full, code.levels))
        ]
        self._residual, self._layer = _aligned(self._size), _aligned(self._size)

    def decode(self, samples: Word) -> Word:
        """The word, from its point plus noise, in units of 2⁻³² turn."""
        check_word(samples, self._size // 2)
        residual, layer = self._residual, self._layer
        residual[:] = samples
        for level, table, binary in self._levels:
            kernels.look_up_ratios(residual, table, level, binary.ratios)
            binary.run()
            # Modulo 2 the butterfly is its own inverse, and gives the level's bits of the word.
            kernels.to_top_bits(binary.signs, layer)
            kernels.butterfly(layer, False)
            # Encoding those over the integers also finds their carries into the levels above.
            layer >>= level
            kernels.butterfly(layer, False)
            residual -= layer
        # What is left of the point is any multiple of the last full level's bit, so round to one.
        bit = 1 << (32 - self._full)
        point = _aligned(self._size)
        kernels.round_off(samples, residual, bit // 2, -bit % 2**32, point)
        kernels.butterfly(point, True)
        return point


class Decoder:
    """One receiver's decoder for a code, or for the sum of two of its words.

    >>> from coding.design import design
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
        self._scale = reception.scale / TURN
        self._stages = MultistageDecoder(code, reception.law)

    def decode(self, heard: Waveform, dither: Word, known: Word | None = None) -> Word:
        """The word in `heard`, unscaled as it came. For a sum, give the sum of the dithers.

        If the sender added a word that this receiver knows, give it as `known`; it need not be in
        the code, and the result leaves it out.
        """
        block_symbols = self.code.block_symbols
        check_word(dither, block_symbols)
        if known is not None:
            dither = dither + point_of(known)
        samples = np.empty_like(dither)
        kernels.to_residual(_scaled(heard, self._scale, block_symbols), dither, samples)
        return self._stages.decode(samples)
