"""The binary channel that each level of a lattice code sees, once the deeper ones are removed.

Level l's bit moves a sample by half of 2^−l turns, and the levels above it move it by whole
multiples of 2^−l. So all that matters is the sample modulo 2^−l turns.
"""

import numpy as np

from coding.lattice.reception import REACH, NoiseLaw
from coding.polar.evolution import Floats, histogram

#: A level's period is cut into 2^CELL_BITS cells, each with one likelihood ratio.
CELL_BITS = 11
_CELLS = 1 << CELL_BITS


def likelihood_ratios(law: NoiseLaw, level: int) -> Floats:
    """log P(cell | bit 0) / P(cell | bit 1), for each cell of the level's period."""
    return _ratios(law.wrapped(2.0**-level, _CELLS))


def level_channel(law: NoiseLaw, level: int) -> Floats:
    """The level's channel, as density evolution takes it."""
    chances = law.wrapped(2.0**-level, _CELLS)
    return histogram(_ratios(chances), chances)


def is_clean(law: NoiseLaw, level: int) -> bool:
    """Whether rounding gets the level right in every sample, for all practical purposes."""
    return 2.0 ** -(level + 2) > REACH * law.deviation


def _ratios(chances: Floats) -> Floats:
    # Below the floor, the Fourier series gives only its own rounding errors.
    logs = np.log(np.maximum(chances, 1e-15))
    return logs - np.roll(logs, _CELLS // 2)
