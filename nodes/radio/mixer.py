"""The front end's one pass over a block: cancel the leakage, scale, and rotate."""

from __future__ import annotations

from functools import cache

import numpy as np

from coding.vectors.lanes import Kernel, times
from schemes.base import Samples

_STEP = 64


@cache
def _kernel() -> Kernel:
    """(x − leakage·own) · fine[n mod 64] · coarse[n div 64], with the same bits everywhere."""
    kernel = Kernel(arrays=6)
    x, own, leakage, fine, coarse, result = range(6)
    leak = kernel.load(leakage, np.float32, 2, fixed=True)
    ramp = kernel.load(fine, np.float32, 2 * _STEP, fixed=True)
    cos, sin = ramp[::2], ramp[1::2]
    with kernel.loop():
        clean = kernel.load(x, np.float32, 2 * _STEP)
        clean = clean - times(leak, kernel.load(own, np.float32, 2 * _STEP))
        i, q = clean[::2], clean[1::2]
        turned = (i * cos - q * sin).interleave(i * sin + q * cos)
        kernel.store(result, times(kernel.load(coarse, np.float32, 2), turned))
    kernel.compile()
    return kernel


class Mixer:
    """For blocks of `symbols` samples.

    >>> Mixer(2).mix(np.ones(2, np.complex64), 3, np.pi).round(5) + 0
    array([0.-3.j, 3.+0.j], dtype=complex64)
    """

    def __init__(self, symbols: int) -> None:
        self._symbols, self._steps = symbols, -(-symbols // _STEP)
        starts = np.arange(self._steps) * _STEP - symbols / 2
        self._times = np.concatenate([np.arange(_STEP), starts]) / symbols
        self._kernel = _kernel()

    def mix(
        self,
        samples: Samples,
        gain: complex,
        turn: float,
        own: Samples | None = None,
        leakage: complex = 0j,
    ) -> Samples:
        """(samples − leakage·own)·gain·exp(j·turn·t), where t is in blocks from the middle."""
        ramps = np.exp(1j * turn * self._times)
        ramps[_STEP:] *= gain
        single = ramps.astype(np.complex64)
        fine, coarse = single[:_STEP], single[_STEP:]
        x = self._padded(samples)
        result, leak = np.empty_like(x), np.array([leakage], np.complex64)
        echo = x if own is None else self._padded(own)
        self._kernel(self._steps, x, echo, leak, fine, coarse, result)
        return result[: self._symbols]

    def _padded(self, samples: Samples) -> Samples:
        spare = self._steps * _STEP - self._symbols
        return np.concatenate([samples, np.zeros(spare, np.complex64)]) if spare else samples
