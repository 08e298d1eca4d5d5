"""Density evolution: how often successive cancellation gets each position of a polar code wrong.

A symmetric binary channel is a mixture of binary symmetric ones, so it is a histogram over the
size of its log-likelihood ratio. One polar step combines every pair of bins, which for a whole
stage of channels is one matrix product. A result that falls between two bins is shared between
them so as to keep its Bhattacharyya parameter, which governs both very good and very bad channels.
"""

from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

#: The bins' log-likelihood ratios: close together near 0, and the last as good as certain.
_BINS = np.append(2.2 * np.sinh(np.linspace(0, 3.6, 31)), 90.0)
_WRONG = 1 / (1 + np.exp(_BINS))
_BHATTACHARYYA = 1 / np.cosh(_BINS / 2)
_FIRST, _SECOND = np.triu_indices(_BINS.size)


def histogram(ratios: Floats, chances: Floats) -> Floats:
    """The channel whose log-likelihood ratio has each size in `ratios` with the given chance."""
    return chances @ _shares(ratios)


def bhattacharyya(channel: Floats) -> float:
    """0 for a perfect channel, 1 for a useless one."""
    return float(channel @ _BHATTACHARYYA)


def error_rates(channel: Floats, size: int, negligible: float, hopeless: float) -> Floats:
    """Each position's chance of being decoded wrongly when all before it were right.

    Most subtrees need no evolving. One whose positions' rates sum to less than `negligible` each is
    given their mean, and one with no position likely to be below `hopeless` is given 1/2.
    """
    rates = np.full(size, 0.5)
    channels, nodes = channel[np.newaxis], np.zeros(1, np.intp)
    while size > 1 and nodes.size:
        wrong = channels @ _WRONG
        # Taking hard decisions decodes a full subtree, and fails if any of its inputs is wrong.
        settled = wrong < negligible
        rates.reshape(-1, size)[nodes[settled]] = wrong[settled, np.newaxis]
        # The best position repeats the channel `size` times, and errs at a little under Z^size.
        useful = channels @ _BHATTACHARYYA < min(100 * hopeless, 0.9) ** (1 / size)
        live = useful & ~settled
        channels = _step(channels[live])
        nodes = (2 * nodes[live, np.newaxis] + (0, 1)).ravel()
        size //= 2
    rates[nodes] = channels @ _WRONG
    return rates


def _step(channels: Floats) -> Floats:
    """The worse and the better child of each channel, in turn."""
    children = np.empty((len(channels), 2 * _BINS.size))
    for start in range(0, len(channels), 128):  # so that the pairs stay in the processor's cache
        batch = np.ascontiguousarray(channels[start : start + 128].T)
        children[start : start + 128] = (batch[_FIRST] * batch[_SECOND]).T @ _transitions()
    # Denormal numbers are very slow to multiply.
    children[children < 1e-60] = 0
    return children.reshape(-1, _BINS.size)


@cache
def _transitions() -> Floats:
    """For each unordered pair of bins, the histograms of the two children, side by side."""
    a, b = _BINS[_FIRST], _BINS[_SECOND]
    worse = _shares(np.logaddexp(0, a + b) - np.logaddexp(a, b))
    p, q = _WRONG[_FIRST, np.newaxis], _WRONG[_SECOND, np.newaxis]
    disagree = p + q - 2 * p * q
    better = (1 - disagree) * _shares(a + b) + disagree * _shares(a - b)
    orders = np.where(_FIRST == _SECOND, 1.0, 2.0)[:, np.newaxis]
    return orders * np.hstack([worse, better])


def _shares(ratios: Floats) -> Floats:
    """One histogram for each ratio, with all its weight in the two bins around it."""
    ratios = np.minimum(np.abs(ratios), _BINS[-1])
    below = np.minimum(np.searchsorted(_BINS, ratios, side="right") - 1, _BINS.size - 2)
    high, low = _BHATTACHARYYA[below], _BHATTACHARYYA[below + 1]
    weight = np.clip((1 / np.cosh(ratios / 2) - low) / (high - low), 0, 1)
    shares = np.zeros((ratios.size, _BINS.size))
    rows = np.arange(ratios.size)
    shares[rows, below], shares[rows, below + 1] = weight, 1 - weight
    return shares
