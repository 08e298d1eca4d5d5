"""The terminals and the relay of `multiply`.

Points are whole numbers of the fine lattice's steps. Samples and dithers are in turns: a turn is Q
steps for the stronger sender and the relay, and q steps for the weaker sender.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from coding.bits import join, split
from coding.digits import Digits
from coding.lattice import LatticeCode, Word
from coding.modem import MultistageDecoder, dither, modulate, point_of, word_of
from coding.reception import TURN, NoiseLaw, Reception
from schemes.base import Message, Samples, Seat, Share
from schemes.gaussian.multiply_search import FINE_LEVELS, FINE_PERIOD, Integers, Moduli

Reals: TypeAlias = NDArray[np.float64]

_FINE_SHIFT = 32 - FINE_LEVELS


class _Node:
    """What the three nodes that take part have in common."""

    def __init__(self, share: Share, seat: Seat) -> None:
        self._seat, self._moduli = seat, Moduli(**share["moduli"])

    def _dither(self, sender: str, block: int) -> Word:
        return dither(self._seat.block_symbols, self._seat.key, f"multiply {sender}", block)

    def _send(self, points: Integers, sender: str, block: int, gain: complex) -> Samples:
        """The waveform of points modulo Q."""
        turns = _wrapped(points / self._moduli.strong + self._dither(sender, block) / 2**32)
        return turns.astype(np.float32).view(np.complex64) * np.complex64(gain * TURN)


class _FineDecoder:
    """Decodes the coded levels modulo 8, and finds the multiple of 8 by rounding."""

    def __init__(self, code: LatticeCode, law_in_steps: NoiseLaw) -> None:
        self._stages = MultistageDecoder(code, law_in_steps.scaled(1 / FINE_PERIOD))

    def nearest_point(self, steps: Reals) -> Integers:
        low = self._stages.nearest_point(_fixed_point(steps / FINE_PERIOD)) >> _FINE_SHIFT
        return np.rint((steps - low) / FINE_PERIOD).astype(np.int64) * FINE_PERIOD + low


class MultiplyingRelay(_Node):
    def __init__(self, share: Share, seat: Seat) -> None:
        super().__init__(share, seat)
        self._decoder = _FineDecoder(LatticeCode.from_bytes(share["code"]), self._moduli.uplink_law)

    def forward(self, block: int, heard: Samples) -> Samples:
        moduli = self._moduli
        steps = _real_samples(heard, moduli.shrink / moduli.step)
        steps -= self._dither("strong", block) * (moduli.strong / 2**32)
        steps -= self._dither("weak", block) * (moduli.weak / 2**32)
        total = self._decoder.nearest_point(steps)
        return self._send(total * moduli.multiplier, "relay", block, 1)


class _Terminal(_Node):
    def __init__(self, share: Share, seat: Seat) -> None:
        super().__init__(share, seat)
        self._gain = complex(*share["gain"])
        self._downlink = Reception.from_data(share["downlink"])
        self._scale = self._downlink.scale / TURN
        self._strong_code = LatticeCode.from_bytes(share["strong_code"])
        self._weak_code = LatticeCode.from_bytes(share["weak_code"])
        self._digits = Digits(self._moduli.strong // FINE_PERIOD, 2 * seat.block_symbols)
        self._strong_sizes = self._strong_code.bits, self._digits.bits
        self._sent: dict[int, Integers] = {}

    def _from_the_other(self, block: int, heard: Samples) -> Reals:
        """m times the other terminal's point, plus noise, in turns of the relay's circle."""
        turns = _real_samples(heard, self._scale)
        turns -= self._dither("relay", block) / 2**32
        turns -= self._sent.pop(block) * (self._moduli.multiplier / self._moduli.strong)
        return turns


class StrongSender(_Terminal):
    """The terminal that sends modulo Q, and listens on the weak downlink."""

    def __init__(self, share: Share, seat: Seat) -> None:
        super().__init__(share, seat)
        moduli = self._moduli
        #: The relay's circle, in turns of the weaker sender's once it is divided by m.
        self._stretch = moduli.strong / (moduli.multiplier * moduli.weak) if moduli.weak else 1.0
        self._decoder = MultistageDecoder(self._weak_code, self._downlink.law.scaled(self._stretch))

    def encode(self, block: int, message: Message) -> Samples:
        coded, uncoded = split(message, self._strong_sizes)
        low = point_of(self._strong_code.unpack(coded)) >> _FINE_SHIFT
        self._sent[block] = self._digits.unpack(uncoded) * FINE_PERIOD + low
        return self._send(self._sent[block], "strong", block, self._gain)

    def decode(self, block: int, heard: Samples) -> Message:
        turns, span = self._from_the_other(block, heard), self._moduli.weak
        if not span:
            return np.zeros(0, np.uint8)
        # The other's point is one of q neighbours, which its dither picks out.
        middle = (
            np.ceil(span * (-0.5 - self._dither("weak", block) / 2**32)) + (span - 1) / 2
        ) / span
        offset = _wrapped(turns - middle / self._stretch) * self._stretch
        # Times m, those fill the circle but for a short arc. Closing the arc up leaves a circle of
        # q steps, and brings no sample further from the point that was sent.
        point = self._decoder.nearest_point(_fixed_point(middle + np.clip(offset, -0.5, 0.5)))
        return self._weak_code.pack(word_of(point))


class WeakSender(_Terminal):
    """The terminal that sends modulo q, and listens on the strong downlink."""

    def __init__(self, share: Share, seat: Seat) -> None:
        super().__init__(share, seat)
        moduli = self._moduli
        self._decoder = _FineDecoder(self._strong_code, self._downlink.law.scaled(moduli.strong))
        self._inverse = pow(moduli.multiplier, -1, moduli.strong)

    def encode(self, block: int, message: Message) -> Samples:
        word, offsets = self._weak_code.unpack(message), self._dither("weak", block)
        # The relay works modulo Q, so it matters which multiple of q the dithering took off.
        unwrapped = (point_of(word) + offsets).view(np.int32).astype(np.int64) - offsets
        self._sent[block] = unwrapped * self._moduli.weak >> 32
        return modulate(word, offsets, self._gain)

    def decode(self, block: int, heard: Samples) -> Message:
        modulus = self._moduli.strong
        # A whole multiple of a lattice point is a lattice point, so the same decoder finds it.
        point = self._decoder.nearest_point(self._from_the_other(block, heard) * modulus)
        point *= self._inverse
        point -= point // modulus * modulus
        coded = self._strong_code.pack(word_of(point.astype(np.uint32) << _FINE_SHIFT))
        return join([coded, self._digits.pack(point >> FINE_LEVELS)], self._strong_sizes)


def _real_samples(heard: Samples, factor: complex) -> Reals:
    samples: Reals = np.multiply(heard, factor, dtype=np.complex128).view(np.float64)
    return samples


def _wrapped(turns: Reals) -> Reals:
    return turns - np.rint(turns)


def _fixed_point(turns: Reals) -> Word:
    """Samples modulo one turn, in the decoder's units."""
    return (turns * 2**32).astype(np.int64).astype(np.uint32)
