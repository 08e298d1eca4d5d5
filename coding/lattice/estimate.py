"""The rate that `design` reaches, for arrays of powers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coding.lattice.design import gap


def estimate_rate(
    power: ArrayLike,
    interferers: Sequence[ArrayLike] = (),
    noise: ArrayLike = 1.0,
    senders: int = 1,
    block_symbols: int = 16384,
    target: float = 0.0015,
) -> Any:
    """Bits a complex symbol, for decoding the sum of `senders` waveforms each heard at `power`.

    >>> estimate_rate(np.array([0, 1, 1000])).round(1)
    array([0. , 0.6, 9.6])
    """
    unwanted = sum((np.asarray(each, float) for each in interferers), np.asarray(noise, float))
    sinr = 1 / senders + np.asarray(power, float) / unwanted
    return np.maximum(np.log2(sinr) - gap(block_symbols, target), 0)
