"""A confidence interval for a bit error rate, when errors come in clumps.

A decoder that fails spoils thousands of bits at once, so bits are not independent trials, and a
binomial interval over them would be far too narrow. Blocks are independent.
"""

from collections.abc import Sequence

from orchestrator.measure.result import clopper_pearson

_TAIL = 0.025


def bit_error_interval(errors_by_block: Sequence[float], bits: int) -> tuple[float, float]:
    """Korn and Graubard's 95% interval: Clopper–Pearson on an effective number of bits.

    That number is how many independent bits would scatter as much as the blocks' counts do. With
    no errors there is no scatter to go by, and every bit counts.

    >>> spread, clumped = [10] * 100, [1000] + [0] * 99
    >>> for errors in (spread, clumped):
    ...     print("{:.1e} to {:.1e}".format(*bit_error_interval(errors, bits=10**6)))
    9.4e-04 to 1.1e-03
    2.3e-05 to 5.7e-03
    """
    blocks, errors = len(errors_by_block), int(sum(errors_by_block))
    if errors in (0, bits):
        return clopper_pearson(errors, bits)
    from scipy.special import betaincinv, ndtri, stdtrit

    rate, effective = errors / bits, float(blocks)
    if blocks > 1:
        scatter = blocks * sum(count**2 for count in errors_by_block) - errors**2
        variance = scatter / (blocks - 1) / bits**2
        # The variance is itself estimated, from few blocks perhaps.
        variance *= (stdtrit(blocks - 1, _TAIL) / ndtri(_TAIL)) ** 2
        effective = min(bits, max(blocks, rate * (1 - rate) / variance)) if variance else bits
    wrong, right = effective * rate, effective * (1 - rate)
    return float(betaincinv(wrong, right + 1, _TAIL)), float(
        betaincinv(wrong + 1, right, 1 - _TAIL)
    )
