"""The multistage decoder, which finds a lattice's point in noise and is also its quantiser."""

from functools import lru_cache
from math import log2

import numpy as np
from numpy.typing import NDArray

from coding.lattice import kernels
from coding.lattice.code import Word, check_word
from coding.lattice.levels import likelihood_ratios
from coding.polar import kernels as polar_kernels
from coding.polar.decoder import PolarDecoder, quantise
from coding.vectors.compiled import aligned

#: Tables of likelihood ratios are made for so many deviations an octave.
_TABLES = 24
#: No sample counts for more than this many nats, so that the rest can outvote a stray one.
_SUREST = 36


@lru_cache(maxsize=256)
def _table(step: int) -> NDArray[np.int16]:
    return quantise(np.clip(likelihood_ratios(2 ** (step / _TABLES)), -_SUREST, _SUREST))


class MultistageDecoder:
    """Works level by level from the deepest, for Gaussian noise of `deviation` turns.

    It works in memory of its own, so each thread needs its own decoder.
    """

    def __init__(self, depths: NDArray[np.uint8], deviation: float) -> None:
        kernels.warm_up()
        self._size, self._full = depths.size, int(depths.min())
        step = round(_TABLES * log2(deviation))
        self._levels = [
            (level, _table(step + _TABLES * level), PolarDecoder(depths > level))
            for level in reversed(range(self._full, int(depths.max())))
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
