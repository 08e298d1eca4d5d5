"""The Gaussian channel at one receiver: two faded signals and fresh noise.

Noise is complex normal with unit power, so each real part has variance 1/2. It depends only on the
key and the sample's index, and has the same bits on every machine.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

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
    from channel import awgn_kernels

    first, second = (_as_reals(signal) for signal in signals)
    if first.size != second.size:
        raise ValueError(f"cannot add blocks of {first.size // 2} and {second.size // 2} samples")
    heard = np.empty(first.size, np.float32)
    awgn_kernels.superpose(first, second, *gains, noise_amplitude, *map(np.uint64, key), heard)
    return heard.view(np.complex64)


def mean_power(samples: Samples) -> float:
    """The mean of |x|². It is not finite if any sample is NaN, infinite, or beyond about 1e18.

    >>> mean_power(np.array([3 + 4j, 1j], np.complex64))
    13.0
    """
    from channel import awgn_kernels

    return float(awgn_kernels.energy(_as_reals(samples))) / max(samples.size, 1)


def warm_up() -> None:
    """Load or compile the kernels now, so that the first block does not wait for them."""
    silence = np.zeros(1, np.complex64)
    mean_power(superpose((silence, silence), (0j, 0j), 1.0, (0, 0)))


def _as_reals(samples: Samples) -> NDArray[np.float32]:
    return np.ascontiguousarray(samples, np.complex64).view(np.float32)
