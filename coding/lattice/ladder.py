"""The one chain of nested polar lattices that serves every SNR, for each block size.

A block of n complex symbols is N = 2n real samples, each an integer modulo 2³², which is one
*turn*. *Level* l is the bit worth 2^−(l+1) turns. A lattice gives each position of the polar
butterfly a *depth*: the position is free in that many top levels, and zero below.

Each position has a *threshold*, the noise below which its top bit is safe. Halving the noise makes
its next bit just as safe, so the thresholds put all the bits of all levels in one order, which
repeats every 6.02 dB. The lattice of *height* h holds the first h bits. `tabulate` computes the
thresholds and the two losses below, and `ladders.npz` holds them.
"""

from __future__ import annotations

from functools import cache, lru_cache
from math import e, log2, log10, pi
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

TABLES = Path(__file__).with_name("ladders.npz")

BLOCK_SYMBOLS = tuple(2**power for power in range(8, 18))
#: Directions that take turns each have half a block.
SIZES = (BLOCK_SYMBOLS[0] // 2, *BLOCK_SYMBOLS)

#: A float32 sample has 24 significant bits, and deeper levels would drown in its rounding.
MAX_DEPTH = 21
#: A threshold t stands for noise of 2^(−t / STEPS) turns.
STEPS = 512
#: log₁₀ of the block error rates at which the code's loss is tabulated.
LOG_TARGETS = np.arange(-48, 1) / 4
#: The mean depths at which the shaping loss is. The last octave repeats from there on.
MEAN_DEPTHS = np.arange(7, 33) / 8

#: Noise of deviation σ fills as much space as a uniform law 2^_SPREAD·σ wide.
_SPREAD = log2(2 * pi * e) / 2
#: More octaves than thresholds span.
_SPAN = 6


class Ladder:
    """Losses are in bits a complex symbol, and deviations in turns.

    >>> rungs = ladder(16384)
    >>> height = rungs.height_for(0.001, target=0.0015)
    >>> rungs.height_for(0.0005, target=0.0015) - height
    32768
    """

    def __init__(
        self,
        thresholds: NDArray[np.int16],
        code_losses: NDArray[np.float64],
        shaping_losses: NDArray[np.float64],
    ) -> None:
        self.size = thresholds.size
        self.thresholds = thresholds
        self._code_losses, self._shaping_losses = code_losses, shaping_losses
        levels = MAX_DEPTH + 2 * _SPAN
        arriving = np.bincount(thresholds, minlength=levels * STEPS).reshape(levels, STEPS)
        #: The height at each step of the noise.
        self._heights = np.append(0.0, arriving.cumsum(axis=0).cumsum())
        #: The same if there were levels above the turn too, and each counted against it.
        self._unbounded = self._heights[_SPAN * STEPS :] - _SPAN * self.size
        #: The height of the finest lattice.
        self.top = int(self._heights[MAX_DEPTH * STEPS + int(thresholds.min())])
        #: The height of the usual coarse lattice, which needs only two levels.
        self.base = int(MEAN_DEPTHS[0] * self.size)
        #: That of one whose cells are small enough for it to be decoded too: the noise that it
        #: bears never reaches half a turn.
        self.roomy = 2 * self.base

    def depths(self, height: int) -> NDArray[np.uint8]:
        step = int(np.searchsorted(self._heights, height, side="right")) - 1
        # STEPS times the depth, and the steps since the last was added.
        since = np.maximum(step + STEPS - 1 - self.thresholds, 0)
        depths = (since // STEPS).astype(np.uint8)
        tied = np.flatnonzero(since & STEPS - 1 == STEPS - 1)
        # Of positions with one threshold, the later are the safer.
        depths[tied[tied.size - (height - int(self._heights[step])) :]] += 1
        return depths

    def code_loss(self, target: float) -> float:
        """How far short of capacity a lattice must stay, to fail `target` of its blocks."""
        if not 10 ** LOG_TARGETS[0] <= target < 1:
            raise ValueError(f"the target block error rate must be from 1e-12 to 1, not {target}")
        return float(np.interp(log10(target), LOG_TARGETS, self._code_losses))

    def shaping_loss(self, height: int) -> float:
        """How much more power a lattice's quantiser leaves than an ideal one would."""
        depth = height / self.size
        if depth > MEAN_DEPTHS[-1]:
            depth = MEAN_DEPTHS[-1] - 1 + depth % 1
        return float(np.interp(depth, MEAN_DEPTHS, self._shaping_losses))

    def height_for(self, deviation: float, target: float) -> int:
        """The finest lattice that is decoded in such noise with at most that block error rate."""
        unbounded = self.size * (-log2(deviation) - _SPREAD - self.code_loss(target) / 2)
        heights = self._heights[: self._unbounded.size]
        return min(int(np.interp(unbounded, self._unbounded, heights)), self.top)

    def ideal_deviation(self, height: float) -> float:
        """The noise that would just fill a cell of the lattice."""
        return float(2 ** (-height / self.size - _SPREAD))

    def deviation(self, height: int) -> float:
        """The deviation of what is left when the lattice quantises uniform samples."""
        return float(self.ideal_deviation(height) * 2 ** (self.shaping_loss(height) / 2))

    def height_leaving(self, deviation: float) -> int:
        """The coarsest lattice that leaves at most `deviation`: the inverse of that method."""
        height = ideal = self.size * (-log2(deviation) - _SPREAD)
        for _ in range(3):
            height = ideal + self.size * self.shaping_loss(int(height)) / 2
        return max(int(height) + 1, self.base)


def check_block_symbols(block_symbols: int) -> None:
    if block_symbols not in SIZES:
        raise ValueError(
            f"a lattice code's block_symbols must be a power of two from {BLOCK_SYMBOLS[0]} "
            f"to {BLOCK_SYMBOLS[-1]}, not {block_symbols}"
        )


@cache
def ladder(block_symbols: int) -> Ladder:
    check_block_symbols(block_symbols)
    row = SIZES.index(block_symbols)
    with np.load(TABLES) as tables:
        thresholds = tables[f"thresholds_{SIZES[row]}"]
        return Ladder(thresholds, tables["code_losses"][row], tables["shaping_losses"][row])


@lru_cache(maxsize=64)
def depths_at(block_symbols: int, height: int) -> NDArray[np.uint8]:
    """Each position's depth in the lattice of that height. The array is shared."""
    depths = ladder(block_symbols).depths(height)
    depths.flags.writeable = False
    return depths
