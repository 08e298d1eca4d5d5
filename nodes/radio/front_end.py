"""What stands between a strategy and the air, and the one that knows only what it was told."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from schemes.base import Samples
from transport.messages.radio import Sounding, Tuning


class Received(NamedTuple):
    samples: Samples
    #: Each neighbour's gain in them over its planned gain, where the front end can tell.
    ratios: tuple[complex, complex] | None = None


class FrontEnd:
    """This one leaves the channel as it is, but for a `scale` that realises the plan's margin.

    For each air block in turn it is given what to `transmit`, and later what to `sound` and then
    to `receive`, unless that block holds no message.
    """

    def __init__(self, scale: float = 1.0) -> None:
        self._scale = np.float32(scale)

    def transmit(self, samples: Samples, tuning: Tuning | None) -> Samples:
        """The air block that carries a strategy's samples."""
        return samples

    def sound(self, heard: Samples) -> Sounding | None:
        """What the pilots of an air block tell, if it has any."""
        return None

    def receive(self, heard: Samples, tuning: Tuning | None) -> Received:
        """The strategy's samples in the air block that was last sounded."""
        if self._scale == 1:
            return Received(heard)
        return Received((heard.view(np.float32) * self._scale).view(np.complex64))
