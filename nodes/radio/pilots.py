"""Pilots in the Gaussian model: where they lie in a block, and what a receiver reads from them.

They come in groups of four, evenly spread. In each group A, B, R1 and R2 send in turn, alone and at
four times the power, so the mean power stays 1. A receiver therefore hears each neighbour by
itself, its own leakage, and in the remaining slot only noise.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from channel.gains import NODES, neighbours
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
        self.data = np.delete(np.arange(air), np.concatenate(list(slots.values())))
        #: The same places as a mask, with which NumPy copies whole runs at once.
        self.is_data = np.isin(np.arange(air), self.data)
        self._heard = np.stack([slots[name] for name in (*neighbours(node), node, far)])
        #: The neighbours' pilots' times, in blocks from the middle.
        self._times = (self._heard[:2] - air / 2) / air
        self._centred = self._times - self._times.mean(axis=1, keepdims=True)
        #: For each neighbour, the weights that give a straight line's mean and its slope.
        spread = (self._centred**2).sum(axis=1, keepdims=True)
        self._fit = np.stack([np.full((2, groups), 1 / groups), self._centred / spread])
        self._groups = groups
        #: How far the middle of the block lies from the middle of each neighbour's pilots.
        self._offsets = self._times.mean(axis=1).tolist()
        self._turns, self._blocks = [0.0, 0.0], 0

    def read(self, heard: Samples) -> GainsHeard:
        """The next block's estimates, by least squares.

        A gain's variance is the noise's power over `pilot_symbols`. All are rounded to single
        precision, which hides the processor's last bits.
        """
        pilots = heard[self._heard].astype(complex)
        leakage = complex(pilots[2].sum()) / self._groups
        pilots[2] -= leakage
        quiet = float((pilots[2:].view(float) ** 2).sum())
        gains, rests, locked = self._follow(pilots[:2], quiet / (2 * self._groups))
        if not locked or self._blocks % _BLOCKS_BETWEEN_SEARCHES == 0:
            self._search(pilots[:2])
            for _pass in range(3):
                gains, rests, _ = self._follow(pilots[:2], 0)
        self._blocks += 1
        # Five complex numbers were fitted.
        noise = (quiet + sum(rests)) / (pilots.size - 5)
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

    def _follow(
        self, pilots: NDArray[np.complex128], noise: float
    ) -> tuple[list[complex], list[float], bool]:
        """Fit (a + b·t)·exp(j·turn·t) to each row, and mend its turn by what b says.

        Returns each a, the energy that is left, and whether the turns were near enough already.
        """
        still = pilots * np.exp(np.array([[-1j * turn] for turn in self._turns]) * self._times)
        fit = np.add.reduce(still * self._fit, axis=2)
        still -= fit[0, :, None] + fit[1, :, None] * self._centred
        rests = np.add.reduce(still.view(float) ** 2, axis=1).tolist()
        gains, locked = [], max(rests) < 1.6 * self._groups * noise
        for index, (mean, slope) in enumerate(zip(*fit.tolist(), strict=True)):
            slip = max(-_BIN, min((slope / (mean or 1)).imag, _BIN))
            # A straight line stands for a slip only if what it leaves out is far under the noise.
            locked &= abs(mean) ** 2 * slip**4 < 40 * noise / self._groups
            self._turns[index] += slip
            gains.append(mean - slope * self._offsets[index])
        return gains, rests, locked
