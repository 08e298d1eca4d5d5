"""The rate that `design` would reach, without designing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def estimate_rate(
    power: ArrayLike,
    interferers: Sequence[ArrayLike] = (),
    noise: ArrayLike = 1.0,
    senders: int = 1,
    block_symbols: int = 16384,
    target: float = 0.0015,
) -> Any:
    """Bits a complex symbol."""
    sinr = 1 / senders + np.asarray(power) / sum(map(np.asarray, interferers), np.asarray(noise))
    loss = 0.509 + 0.304 * (16384 / block_symbols) ** 0.2
    return np.maximum(np.log2(sinr) - loss, 0)
