"""The Gaussian front end: pilots and a weight on the way out, and one correction on the way in."""

from __future__ import annotations

from collections import deque

import numpy as np

from nodes.radio.alignment import correction
from nodes.radio.front_end import FrontEnd, Received
from nodes.radio.mixer import Mixer
from nodes.radio.pilots import AMPLITUDE, Pilots
from schemes.base import Samples
from transport.messages.radio import GainsHeard, Tuning


class GaussianFrontEnd(FrontEnd):
    """With no pilots, its tunings must bring the truth."""

    def __init__(self, node: str, block_symbols: int, pilot_symbols: int) -> None:
        self._air_symbols = block_symbols + pilot_symbols
        self._pilots = Pilots(node, block_symbols, pilot_symbols) if pilot_symbols else None
        self._mixer = Mixer(self._air_symbols)
        self._only_pilots = self._with_pilots(np.zeros(self._air_symbols, np.complex64))
        #: What was sent in the air blocks that are yet to be heard, and in the last that was.
        self._on_the_air: deque[Samples] = deque()
        self._own: Samples | None = None
        self._sounding: GainsHeard | None = None

    def transmit(self, samples: Samples, tuning: Tuning | None) -> Samples:
        air = self._only_pilots
        if tuning and tuning.weight.gain:
            air = np.zeros(self._air_symbols, np.complex64)
            air[self._pilots.is_data if self._pilots else ...] = samples
            if tuning.weight.gain != 1 or tuning.weight.turn:
                air = self._mixer.mix(air, tuning.weight.gain, tuning.weight.turn)
            air = self._with_pilots(air)
        self._on_the_air.append(air)
        return air

    def _with_pilots(self, air: Samples) -> Samples:
        if self._pilots:
            air[self._pilots.own] = AMPLITUDE
        return air

    def sound(self, heard: Samples) -> GainsHeard | None:
        self._own = self._on_the_air.popleft()
        self._sounding = self._pilots.read(heard) if self._pilots else None
        return self._sounding

    def receive(self, heard: Samples, tuning: Tuning | None) -> Received:
        assert tuning is not None
        known = self._sounding or tuning.truth
        assert known is not None
        gains = [gain * w.gain for gain, w in zip(known.gains, tuning.theirs, strict=True)]
        turns = [turn + w.turn for turn, w in zip(known.turns, tuning.theirs, strict=True)]
        scale, turn = correction(gains, turns, tuning.planned, tuning.powers)
        clean = self._mixer.mix(heard, scale, -turn, self._own, known.leakage)
        first, second = (
            complex(np.complex64(scale * gain / planned)) if planned else 1
            for gain, planned in zip(gains, tuning.planned, strict=True)
        )
        return Received(clean[self._pilots.is_data] if self._pilots else clean, (first, second))
