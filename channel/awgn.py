"""The Gaussian channel at one receiver: two faded signals and fresh noise.

Noise is complex normal with unit power, so each real part has variance 1/2. It depends only on the
key and the sample's index, and has the same bits on every machine.
"""

from math import fsum
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from channel import awgn_kernels as kernels

Samples: TypeAlias = NDArray[Any]


def superpose(
    signals: tuple[Samples, Samples],
    gains: tuple[complex, complex],
    noise_amplitude: float,
    key: tuple[int, int],
) -> Samples:
    """A new complex64 block h1·x1 + h2·x2 + noise_amplitude·z, with z drawn under two 64-bit keys.

    >>> ones = np.ones(2, np.complex64)
    >>> superpose((ones, ones), (3, 4j), 0.0, (1, 2))
    array([3.+4.j, 3.+4.j], dtype=complex64)
    """
    first, second = signals
    if first.size != second.size:
        raise ValueError(f"cannot add blocks of {first.size} and {second.size} samples")
    x1, x2 = kernels.padded(first), kernels.padded(second)
    factors, heard = np.array([*gains, noise_amplitude], np.complex64), np.empty_like(x1)
    kernels.superpose()(x1.size // kernels.STEP, x1, x2, factors, np.array(key, np.uint64), heard)
    return heard[: first.size]


def mean_power(samples: Samples) -> float:
    """The mean of |x|². It is not finite if any sample is NaN, infinite, or beyond about 1e18.

    >>> mean_power(np.array([3 + 4j, 1j], np.complex64))
    13.0
    """
    x, sums = kernels.padded(samples), np.zeros(16)
    kernels.energy()(x.size // kernels.STEP, x, sums)
    return fsum(sums.tolist()) / max(samples.size, 1)
