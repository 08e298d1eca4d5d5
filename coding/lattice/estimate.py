"""The rate that `design` would reach, in closed form, for optimisers.

It is the capacity of the channel modulo one turn, less what a finite polar code loses. The
constants other than the cube's are a least-squares fit to 900 designs of every block length, with
targets from 1e-5 to 0.05. The error is 0.01 bit rms in Gaussian noise, and 0.04 where one or two
interferers stand far above it.
"""

from collections.abc import Sequence
from math import e, log, log2, pi
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

#: What a uniform waveform loses against a Gaussian one, in bits a complex symbol.
CUBE_LOSS = log2(pi * e / 6)


def code_loss(block_symbols: int, target: float) -> float:
    """What the polar codes lose besides, in Gaussian noise at high SNR.

    >>> round(CUBE_LOSS + code_loss(16384, 0.0015), 2)
    0.82
    """
    return float(0.1305 * (16384 / block_symbols) ** 0.19 * log(1.2 / target) ** 0.452)


def estimate_rate(
    power: ArrayLike,
    interferers: Sequence[ArrayLike] = (),
    noise: ArrayLike = 1.0,
    senders: int = 1,
    block_symbols: int = 16384,
    target: float = 0.0015,
) -> Any:
    """Bits a complex symbol, for decoding the sum of `senders` waveforms each heard at `power`.

    `interferers` holds the power of each other lattice waveform, taken to be in phase, and `noise`
    is the Gaussian power. All the powers may be arrays that broadcast together.

    >>> estimate_rate(np.array([0, 1, 1000])).round(1)
    array([0. , 0.4, 9.1])
    """
    powers = [np.asarray(each, float) for each in interferers]
    unwanted = sum(powers, np.asarray(noise, float))
    sinr = 1 / senders + np.asarray(power, float) / unwanted
    self_noise = 1 / (senders * sinr)
    capacity = np.log2(sinr) - CUBE_LOSS - 0.1 * self_noise
    loss = code_loss(block_symbols, target) * (1 - 0.307 / senders * self_noise)
    edge = 0.0
    if powers:
        # Uniform noise has less entropy than Gaussian noise, and no tails. `edge` rises from 0 to 1
        # as one interferer comes to be all the noise.
        scale = (1 - self_noise) / unwanted
        dominance = np.clip(np.sqrt(sum(each**2 for each in powers)) * scale, 1e-9, 1)
        edge = 1 - np.sqrt(1 - dominance)
        bounded = edge * np.abs(sum(powers) * scale) ** 2.37
        capacity = capacity + 0.481 * edge**2 - 0.102 * bounded
        # The code does best where the interferer's span is a whole number of some level's periods.
        beat = np.cos(pi * np.log2(sinr / dominance) + 1.76)
        loss = loss * (1 - bounded * (0.602 - 0.149 * beat))
    # Where the noise wraps round the turn, its first Fourier coefficient sets the capacity.
    first = np.sinc(self_noise) ** (2 * senders) * np.exp(-(pi**2) / 3 * (1 - self_noise) / sinr)
    capacity = np.maximum(capacity, 2 / log(2) * first * (1 + (0.387 - 0.738 * edge) * first))
    return np.maximum(capacity - loss * (1 - np.exp(-1.61 * capacity)), 0)
