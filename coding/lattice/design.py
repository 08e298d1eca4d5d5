"""Choosing the largest code that a receiver decodes with a given block error rate."""

from collections.abc import Iterable
from functools import lru_cache, reduce
from operator import and_

import numpy as np

from coding.lattice import cache
from coding.lattice.code import MAX_CODED_LEVELS, MAX_DEPTH, LatticeCode, check_block_symbols
from coding.lattice.levels import is_clean, level_channel
from coding.lattice.reception import NoiseLaw, Reception
from coding.polar.evolution import Floats, bhattacharyya, error_rates

#: Part of every cache key. Raise it with any change that alters a design.
VERSION = 3

#: A level worse than this would add under 0.001 bit a symbol, from likelihood ratios too small for
#: the decoder's 16 bits.
_USELESS = 0.998


def design(receptions: Iterable[Reception], block_symbols: int, target: float) -> LatticeCode:
    """A code that each of the receivers decodes with a block error rate of at most `target`.

    >>> round(design([Reception(wanted=(10,))], 1024, 0.001).rate, 1)
    5.6
    >>> design([Reception(wanted=(10,)), Reception(wanted=(0,))], 1024, 0.001).bits
    0
    """
    codes = [design_for_law(reception.law, block_symbols, target) for reception in receptions]
    if not codes:
        raise ValueError("a design needs at least one receiver")
    return reduce(and_, codes)


def design_for_law(law: NoiseLaw, block_symbols: int, target: float) -> LatticeCode:
    """The same for one noise law, from the cache if it is there."""
    check_block_symbols(block_symbols)
    if not 0 < target < 1:
        raise ValueError(f"the target block error rate must be between 0 and 1, not {target}")
    # Receivers that differ only by a phase, or by rounding, then share one design.
    rounded = NoiseLaw(_round(law.gaussian), tuple(map(_round, law.uniforms)))
    return _cached(rounded, int(block_symbols), _round(target))


def _round(value: float) -> float:
    return float(f"{value:.5g}")


@lru_cache(maxsize=128)
def _cached(law: NoiseLaw, block_symbols: int, target: float) -> LatticeCode:
    key = repr((VERSION, law, block_symbols, target))
    code = cache.load(key)
    if code is None:
        code = evolve(law, block_symbols, target)
        cache.store(key, code)
    return code


def evolve(law: NoiseLaw, block_symbols: int, target: float) -> LatticeCode:
    """Design afresh: take the safest bits of all levels until their risks add up to `target`."""
    size = 2 * block_symbols
    clean = 0
    while clean < MAX_DEPTH and is_clean(law, clean):
        clean += 1
    risks = _risks(law, clean, size, target)
    safest = np.argsort(risks, axis=None, kind="stable")
    count = np.searchsorted(np.cumsum(risks.ravel()[safest]), target, side="right")
    return LatticeCode(clean + np.bincount(safest[:count] % size, minlength=size))


def _risks(law: NoiseLaw, first: int, size: int, target: float) -> Floats:
    """Error rates by level and position, from level `first` down to the last useful one."""
    rows = []
    for level in range(first, min(first + MAX_CODED_LEVELS, MAX_DEPTH)):
        channel = level_channel(law, level)
        if bhattacharyya(channel) > _USELESS:
            break
        rows.append(error_rates(channel, size, negligible=0.01 * target / size, hopeless=target))
    # The sets must nest, so a bit is never safer than the one above it.
    return np.maximum.accumulate(np.reshape(rows, (-1, size)), axis=0)
