"""Choosing the largest code that a receiver decodes with a given block error rate."""

from collections.abc import Iterable
from math import sqrt

from coding.lattice.code import LatticeCode
from coding.lattice.ladder import ladder
from coding.lattice.reception import Reception


def design(receptions: Iterable[Reception], block_symbols: int, target: float) -> LatticeCode:
    """A code that each of the receivers decodes with a block error rate of at most `target`.

    >>> round(design([Reception(wanted=(10,))], 1024, 0.001).rate, 1)
    6.0
    >>> design([Reception(wanted=(10,)), Reception(wanted=(0,))], 1024, 0.001).bits
    0
    """
    sinrs = [reception.sinr for reception in receptions]
    if not sinrs:
        raise ValueError("a design needs at least one receiver")
    rungs = ladder(block_symbols)
    fine = rungs.height_for(rungs.deviation(rungs.base) / sqrt(min(sinrs)), target)
    return LatticeCode(block_symbols, rungs.base, max(fine, rungs.base))


def gap(block_symbols: int, target: float) -> float:
    """How far `design` falls below log2 of the SINR, in bits a complex symbol.

    >>> round(gap(16384, 0.0015), 2)
    0.36
    """
    rungs = ladder(block_symbols)
    return rungs.code_loss(target) + rungs.shaping_loss(rungs.base)
