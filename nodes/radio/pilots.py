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
#: Leakage is cancelled only if it is this many times its estimate's variance.
_SIGNIFICANT = 6.0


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

    def read(self, heard: Samples) -> GainsHeard:
        """Least-squares estimates. A gain's variance is the noise's power over `pilot_symbols`.

        They are rounded to single precision, which hides the processor's last bits.
        """
        pilots = heard[self._heard].astype(complex)
        gains, turns, rest = self._tones(pilots[:2])
        leakage = pilots[2].sum() / self._groups
        pilots[:2] = rest
        pilots[2] -= leakage
        # Five complex numbers were fitted.
        noise = float((pilots.view(float) ** 2).sum()) / (pilots.size - 5)
        if abs(leakage) ** 2 < _SIGNIFICANT * noise / self._groups:
            leakage = 0j
        first, second, own = (np.array([*gains, leakage]) / AMPLITUDE).astype(np.complex64).tolist()
        turn1, turn2, noise = np.array([*turns, noise], np.float32).tolist()
        return GainsHeard((first, second), (turn1, turn2), own, noise)

    def _tones(
        self, pilots: NDArray[np.complex128]
    ) -> tuple[NDArray[np.complex128], NDArray[np.float64], NDArray[np.complex128]]:
        """Fit (a + b·t)·exp(j·turn·t) to each row. Returns a, the turns, and what is left."""
        bins = _OVERSAMPLING * self._groups
        step = 2 * np.pi / _OVERSAMPLING
        peaks = np.abs(np.fft.fft(pilots, bins)).astype(np.float32).argmax(axis=1)
        turns = np.array(
            [((peak + bins // 2) % bins - bins // 2) * step for peak in peaks.tolist()]
        )
        for last in (False, False, True):
            still = pilots * np.exp(-1j * turns[:, None] * self._times)
            mean, slope = np.add.reduce(still * self._fit, axis=2)
            if not last:
                pairs = zip(mean.tolist(), slope.tolist(), strict=True)
                turns += [max(-step, min((b / (a or 1)).imag, step)) for a, b in pairs]
        rest = still - mean[:, None] - slope[:, None] * self._centred
        return mean - slope * (self._times[:, 0] - self._centred[:, 0]), turns, rest
