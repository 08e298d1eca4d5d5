"""Lattice words through plain NumPy gains and noise."""

import numpy as np

from coding.lattice.modem import Decoder, dither, modulate


def random_message(bits, random):
    return np.packbits(random.integers(0, 2, bits, np.uint8))


def noise(block_symbols, random, power=1.0):
    samples = random.standard_normal(2 * block_symbols, np.float32).view(np.complex64)
    return samples * np.float32(np.sqrt(power / 2))


def transmit(code, reception, block, random):
    """The wanted words' sum, their dithers' sum, their waveforms' sum, and what is heard."""
    size = code.block_symbols
    words = [code.unpack(random_message(code.bits, random)) for _ in reception.wanted]
    dithers = [dither(size, 1, f"sender {index}", block) for index in range(len(words))]
    clean = sum(map(modulate, words, dithers, reception.wanted))
    heard = clean + noise(size, random, reception.noise)
    for gain in reception.interferers:
        uniform = random.uniform(-(1.5**0.5), 1.5**0.5, 2 * size).view(complex)
        heard += (gain * uniform).astype(np.complex64)
    return sum(words[1:], words[0]), sum(dithers[1:], dithers[0]), clean, heard


def block_errors(code, reception, blocks, actual=None):
    """How often a decoder built for `reception` fails, on that or on `actual`."""
    random, decoder = np.random.default_rng(0), Decoder(code, reception)
    trials = (transmit(code, actual or reception, block, random) for block in range(blocks))
    return sum(
        not np.array_equal(decoder.decode(heard, dithers), word)
        for word, dithers, _, heard in trials
    )
