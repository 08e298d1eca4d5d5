"""The deterministic front end: pilots from which a receiver reads its levels and its flip rate.

They open the block. Of the two nodes that send together, the first sets its top level to 1 in the
first half of the pilots, and the second in the other half. A link of n levels brings that to the
n-th level from the bottom.
"""

from __future__ import annotations

import numpy as np

from channel.gains import NODES
from nodes.radio.front_end import FrontEnd, Received
from schemes.base import Samples
from transport.messages.radio import LevelsHeard, Tuning

#: The share of a level's pilots that must be 1. A burst sets about half.
_PLAINLY_SET = 0.7


class DeterministicFrontEnd(FrontEnd):
    def __init__(self, node: str, pilot_symbols: int) -> None:
        self._bytes = pilot_symbols // 8
        start = NODES.index(node) % 2 * self._bytes // 2
        self._own = slice(start, start + self._bytes // 2)

    def transmit(self, samples: Samples, tuning: Tuning | None) -> Samples:
        levels, width = samples.shape
        air = np.zeros((max(levels, 1), self._bytes + width), np.uint8)
        air[0, self._own] = 0xFF
        air[:levels, self._bytes :] = samples
        return air

    def sound(self, heard: Samples) -> LevelsHeard:
        if not len(heard):
            return LevelsHeard((0, 0), 0.0)
        counts = np.bitwise_count(heard[:, : self._bytes]).reshape(len(heard), 2, -1)
        ones = counts.sum(axis=2) / (4 * self._bytes)
        levels = [0, 0]
        for sender, row in enumerate(ones.argmax(axis=0).tolist()):
            if ones[row, sender] > _PLAINLY_SET:
                levels[sender], ones[row, sender] = len(heard) - row, 1 - ones[row, sender]
        return LevelsHeard((levels[0], levels[1]), float(ones.mean()))

    def receive(self, heard: Samples, tuning: Tuning | None) -> Received:
        return Received(np.ascontiguousarray(heard[:, self._bytes :]))
