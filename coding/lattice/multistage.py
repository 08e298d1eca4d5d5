"""The multistage decoder, which finds a lattice's point in noise and is also its quantiser."""

from functools import lru_cache
from itertools import accumulate
from math import log2
from threading import get_ident

import numpy as np
from numpy.typing import NDArray

from coding.lattice import kernels
from coding.lattice.code import Word, check_word
from coding.lattice.levels import likelihood_ratios
from coding.lattice.multistage_kernel import nearest_point
from coding.polar.decoder import quantise
from coding.polar.kernels import STEP, Array
from coding.polar.program import write_program
from coding.vectors.compiled import aligned

#: Tables of likelihood ratios are made for so many deviations an octave.
_TABLES = 24
#: No sample counts for more than this many nats, so that the rest can outvote a stray one.
_SUREST = 36


@lru_cache(maxsize=256)
def _table(step: int) -> NDArray[np.int16]:
    return quantise(np.clip(likelihood_ratios(2 ** (step / _TABLES)), -_SUREST, _SUREST))


@lru_cache(maxsize=8)
def _memory(size: int, thread: int) -> tuple[Array, Array, Array]:
    """A thread's decoders all work in the same place, which then stays in the processor's cache."""
    return aligned(3 * size, np.int16), aligned(size, np.uint8), aligned(size, np.uint8)


class MultistageDecoder:
    """Works level by level from the deepest, for Gaussian noise of `deviation` turns."""

    def __init__(self, depths: NDArray[np.uint8], deviation: float) -> None:
        kernels.warm_up()
        self._size, full = depths.size, int(depths.min())
        levels = range(int(depths.max()) - 1, full - 1, -1)
        step = round(_TABLES * log2(deviation))
        tables = [_table(step + _TABLES * level) for level in levels]
        programs = [write_program(depths > level) for level in levels]
        layout = [full, len(levels), *accumulate(map(len, programs), initial=0)]
        self._lattice = (
            np.array(layout, np.uint32),
            np.array(tables, np.int16),
            np.concatenate([np.empty((0, 5), np.int32), *programs]),
        )

    def nearest_point(self, samples: Word) -> Word:
        """The lattice point, from itself plus noise, in units of 2⁻³² turn."""
        size = self._size
        check_word(samples, size // 2)
        point = aligned(size, np.uint32)
        nearest_point()(size // STEP, samples, *self._lattice, *_memory(size, get_ident()), point)
        return point
