"""Pilots in the Gaussian model: where they lie in a block, and what a receiver reads from them.

They come in groups of four, evenly spread. In each group A, B, R1 and R2 send in turn, alone and at
four times the power, so the mean power stays 1. A receiver therefore hears each neighbour by
itself, its own leakage, and in the remaining slot only noise.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from channel.gains import NODES, neighbours
from nodes.radio.line_fit import LineFit, Lines
from schemes.base import Samples
from transport.messages.radio import GainsHeard

AMPLITUDE = 2.0
#: The search for a turn looks at this many times as many as there are groups.
_OVERSAMPLING = 4
_BIN = 2 * np.pi / _OVERSAMPLING
#: Leakage is cancelled only if it is this many times its estimate's variance.
_SIGNIFICANT = 6.0
#: A faint link may hide under the noise while it is mistuned, so it is searched for this often.
_BLOCKS_BETWEEN_SEARCHES = 16


class Pilots:
    """One node's pilots, in air blocks of `block_symbols` + `pilot_symbols` samples."""

    def __init__(self, node: str, block_symbols: int, pilot_symbols: int) -> None:
        air, groups = block_symbols + pilot_symbols, pilot_symbols // len(NODES)
        starts = (2 * np.arange(groups) + 1) * air // (2 * groups) - len(NODES) // 2
        slots = {name: starts + index for index, name in enumerate(NODES)}
        (far,) = set(NODES) - {node, *neighbours(node)}
        #: Where in an air block this node sends its pilots, and where the strategy's samples go.
        self.own = slots[node]
        self.is_data = np.ones(air, bool)
        self.is_data[np.concatenate(list(slots.values()))] = False
        self._heard = np.stack([slots[name] for name in (*neighbours(node), node, far)])
        # A neighbour's gain may drift within a block, the leakage does not, and `far` is unheard.
        self._fit = LineFit(air, self._heard, terms=[2, 2, 1, 0])
        self._groups = groups
        #: How far the middle of the block lies from the middle of each neighbour's pilots.
        self._offsets = (self._heard[:2].mean(axis=1) / air - 0.5).tolist()
        self._turns, self._blocks = [0.0, 0.0], 0

    def read(self, heard: Samples) -> GainsHeard:
        """The next block's estimates, by least squares.

        A gain's variance is the noise's power over `pilot_symbols`. All are rounded to single
        precision, which hides the processor's last bits.
        """
        lines, gains, locked = self._follow(heard)
        if not locked or self._blocks % _BLOCKS_BETWEEN_SEARCHES == 0:
            self._search(heard[self._heard[:2]].astype(complex))
            for _pass in range(3):
                lines, gains, _ = self._follow(heard)
        self._blocks += 1
        # Five complex numbers were fitted.
        noise, leakage = math.fsum(lines.rests) / (self._heard.size - 5), lines.means[2]
        if abs(leakage) ** 2 < _SIGNIFICANT * noise / self._groups:
            leakage = 0j
        found = [each / AMPLITUDE for each in (*gains, leakage)]
        first, second, own, *reals = np.array([*found, *self._turns, noise], np.complex64).tolist()
        *self._turns, noise = (each.real for each in reals)
        return GainsHeard((first, second), (self._turns[0], self._turns[1]), own, noise)

    def _search(self, pilots: NDArray[np.complex128]) -> None:
        """Find each neighbour's turn roughly, from the peak of a spectrum."""
        bins = _OVERSAMPLING * self._groups
        peaks = np.abs(np.fft.fft(pilots, bins)).astype(np.float32).argmax(axis=1)
        self._turns = [((peak + bins // 2) % bins - bins // 2) * _BIN for peak in peaks.tolist()]

    def _follow(self, heard: Samples) -> tuple[Lines, list[complex], bool]:
        """Fit the lines, and mend each neighbour's turn by what its slope says.

        Also returns the neighbours' gains, and whether their turns were near enough already.
        """
        means, slopes, rests = lines = self._fit(heard, [*self._turns, 0, 0])
        noise = (rests[2] + rests[3]) / (2 * self._groups)
        gains, locked = [], max(rests[:2]) < 1.6 * self._groups * noise
        for index, offset in enumerate(self._offsets):
            mean, slope = means[index], slopes[index]
            slip = max(-_BIN, min((slope / (mean or 1)).imag, _BIN))
            # A straight line stands for a slip only if what it leaves out is far under the noise.
            locked &= abs(mean) ** 2 * slip**4 < 40 * noise / self._groups
            self._turns[index] += slip
            gains.append(mean - slope * offset)
        return lines, gains, locked
