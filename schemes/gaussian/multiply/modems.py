"""The terminals and the relay of `multiply`.

A *point* is in whole steps of the fine lattice. *Angles*, samples and dithers are in 2⁻³² turn, so
that they wrap by themselves. A turn is Q steps, except in the weaker sender's code, where it is q.
"""

from fractions import Fraction

import numpy as np

from coding.bits import join, split
from coding.lattice.code import LatticeCode, Word
from coding.lattice.digits import Digits
from coding.lattice.modem import (
    MultistageDecoder,
    demodulate,
    dither,
    point_of,
    times,
    waveform_of,
    word_of,
)
from coding.lattice.reception import NoiseLaw, Reception
from schemes.base import Message, Samples, Seat, Share
from schemes.gaussian.multiply.search import FINE_LEVELS, FINE_PERIOD, Moduli

_FULL_TURN = 2**32
_HALF_TURN = np.uint32(2**31)
#: From a point modulo 8 to the top bits, where the fine code keeps it.
_FINE_SHIFT = np.uint32(32 - FINE_LEVELS)


class _Node:
    def __init__(self, share: Share, seat: Seat) -> None:
        self._seat, self._moduli = seat, Moduli(**share["moduli"])
        #: The angle of one step.
        self._step = Fraction(_FULL_TURN, self._moduli.strong)

    def _dither(self, sender: str, block: int) -> Word:
        return dither(self._seat.block_symbols, self._seat.key, f"multiply {sender}", block)


class _FineDecoder:
    """Finds a point modulo Q: modulo 8 from the coded levels, and the rest by rounding."""

    def __init__(self, code: LatticeCode, modulus: int, law_in_steps: NoiseLaw) -> None:
        self._stages = MultistageDecoder(code, law_in_steps.scaled(1 / FINE_PERIOD))
        self._periods, self._step = modulus // FINE_PERIOD, Fraction(_FULL_TURN, modulus)

    def nearest_point(self, samples: Word) -> Word:
        low = self._stages.nearest_point(samples * np.uint32(self._periods))
        low >>= _FINE_SHIFT
        rest = samples + np.uint32(self._step * FINE_PERIOD // 2)
        rest -= times(low, self._step)
        return times(rest, Fraction(self._periods, _FULL_TURN)) * np.uint32(FINE_PERIOD) + low


class MultiplyingRelay(_Node):
    def __init__(self, share: Share, seat: Seat) -> None:
        super().__init__(share, seat)
        moduli, code = self._moduli, LatticeCode.from_bytes(share["code"])
        self._decoder = _FineDecoder(code, moduli.strong, moduli.uplink_law)
        self._scale = moduli.shrink / moduli.heard_at(moduli.strong)

    def forward(self, block: int, heard: Samples) -> Samples:
        moduli = self._moduli
        dithers = times(self._dither("weak", block), Fraction(moduli.weak, moduli.strong))
        dithers += self._dither("strong", block)
        total = self._decoder.nearest_point(demodulate(heard, self._scale, dithers))
        angles = times(total, moduli.multiplier * self._step)
        return waveform_of(angles, self._dither("relay", block), 1)


class _Terminal(_Node):
    def __init__(self, share: Share, seat: Seat) -> None:
        super().__init__(share, seat)
        moduli = self._moduli
        self._gain = complex(*share["gain"])
        self._downlink = Reception.from_data(share["downlink"])
        self._strong_code = LatticeCode.from_bytes(share["strong_code"])
        self._weak_code = LatticeCode.from_bytes(share["weak_code"])
        self._digits = Digits(moduli.strong // FINE_PERIOD, 2 * seat.block_symbols)
        self._strong_sizes = self._strong_code.bits, self._digits.bits
        #: How much of the relay's circle the weaker sender's q points cover, once multiplied.
        self._arc = Fraction(moduli.multiplier * moduli.weak, moduli.strong)
        self._half_arc = round(self._arc * _FULL_TURN / 2)
        #: This terminal's part of the angles that the relay will send, for each block in flight.
        self._echoes: dict[int, Word] = {}

    def _from_the_other(self, block: int, heard: Samples) -> Word:
        """The angle of m times the other terminal's point, plus noise."""
        known = self._dither("relay", block) + self._echoes.pop(block)
        return demodulate(heard, self._downlink.scale, known)


class StrongSender(_Terminal):
    """The terminal that sends modulo Q, and listens on the weak downlink."""

    def __init__(self, share: Share, seat: Seat) -> None:
        super().__init__(share, seat)
        law = self._downlink.law.scaled(1 / float(self._arc or 1))
        self._decoder = MultistageDecoder(self._weak_code, law)

    def encode(self, block: int, message: Message) -> Samples:
        coded, uncoded = split(message, self._strong_sizes)
        point = point_of(self._strong_code.unpack(coded))
        point >>= _FINE_SHIFT
        point += self._digits.unpack(uncoded) * np.uint32(FINE_PERIOD)
        self._echoes[block] = times(point, self._moduli.multiplier * self._step)
        return waveform_of(times(point, self._step), self._dither("strong", block), self._gain)

    def decode(self, block: int, heard: Samples) -> Message:
        samples = self._from_the_other(block, heard)
        if not self._arc:
            return np.zeros(0, np.uint8)
        # With its dither put back, the other's point lies within half the arc of zero.
        offsets = self._dither("weak", block)
        centred = (samples + times(offsets, self._arc)).view(np.int32)
        # Closing the gap between the arc's ends leaves a circle of q steps, and takes no sample
        # further from the point that was sent.
        clipped = np.clip(centred, -self._half_arc, self._half_arc - 1).view(np.uint32)
        closed = times(clipped + np.uint32(self._half_arc), 1 / self._arc) - _HALF_TURN
        return self._weak_code.pack(word_of(self._decoder.nearest_point(closed - offsets)))


class WeakSender(_Terminal):
    """The terminal that sends modulo q, and listens on the strong downlink."""

    def __init__(self, share: Share, seat: Seat) -> None:
        super().__init__(share, seat)
        modulus = self._moduli.strong
        self._decoder = _FineDecoder(self._strong_code, modulus, self._downlink.law.scaled(modulus))
        self._inverse = pow(self._moduli.multiplier, -1, modulus)

    def encode(self, block: int, message: Message) -> Samples:
        point, offsets = point_of(self._weak_code.unpack(message)), self._dither("weak", block)
        # The relay works modulo Q, so it matters how the dithered point wrapped modulo q.
        sent = times(point + offsets + _HALF_TURN, self._arc) - np.uint32(self._half_arc)
        self._echoes[block] = sent - times(offsets, self._arc)
        return waveform_of(point, offsets, self._gain)

    def decode(self, block: int, heard: Samples) -> Message:
        # A whole multiple of a lattice point is a lattice point, so the same decoder finds it.
        multiple = self._decoder.nearest_point(self._from_the_other(block, heard))
        angles = times(multiple, self._inverse * self._step) + np.uint32(self._step // 2)
        point = times(angles, 1 / self._step)
        coded = self._strong_code.pack(word_of(point << _FINE_SHIFT))
        return join([coded, self._digits.pack(point // np.uint32(FINE_PERIOD))], self._strong_sizes)
