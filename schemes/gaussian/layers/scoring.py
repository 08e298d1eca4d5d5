"""Quick estimates of the rates that drafts would reach with real codes.

This follows the rules of `layout` on arrays of powers. It only steers the optimisers: a plan's
rates are those of the codes that `allocation` then designs.
"""

from cmath import phase
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from coding.lattice.estimate import estimate_rate
from schemes.base import Request
from schemes.gaussian.layers.allocation import SLIP_SHARE
from schemes.gaussian.layers.candidates import (
    NOBODY,
    Drafts,
    Flags,
    Floats,
    downlink_powers,
    uplink_powers,
)
from schemes.gaussian.layers.layout import lined_up

#: The table of losses runs over log2 SINR in these steps, and over so many shapes of noise.
_LOWEST, _HIGHEST, _STEPS_A_BIT, _SHAPES = -6, 32, 16, 32

_RELAYS = np.array([0, 1], np.int8)


def merit(rates: Floats, weight: float) -> Floats:
    """The weighted sum rate, with a bonus for each direction's first bit.

    Without the bonus, a weak direction would be cut off for the least gain to the other.
    """
    forward, backward = rates
    weight = min(max(weight, 0.001), 0.999)  # Rate that costs the other nothing is always taken.
    alive = np.minimum(forward, 1) + np.minimum(backward, 1)
    score: Floats = weight * forward + (1 - weight) * backward + min(weight, 1 - weight) * alive
    return score


@lru_cache(maxsize=8)
def _losses(block_symbols: int, target: float) -> Floats:
    """log2 SINR less the rate: for one sender or two, by SINR and by the shape of the noise."""
    bits = np.arange(_LOWEST * _STEPS_A_BIT, _HIGHEST * _STEPS_A_BIT + 1) / _STEPS_A_BIT
    gaussian = np.maximum(np.linspace(0, 1, _SHAPES) ** 2, 1e-4)
    sinr = np.exp2(bits)[:, np.newaxis]
    rates = [
        estimate_rate(sinr, [1 - gaussian], gaussian, senders, block_symbols, target)
        for senders in (1, 2)
    ]
    losses: Floats = (np.log2(1 + sinr) - rates).astype(np.float32)
    return losses


class Scorer:
    """Estimates for one request, whose target is shared among so many `decoders` a direction.

    Axes are, where present: relay, sender, slot, draft.
    """

    def __init__(self, request: Request, decoders: int) -> None:
        self.request = request
        target, gains = request.target_block_error_rate, request.gains
        self._losses = _losses(request.block_symbols, target / decoders)
        self._up = uplink_powers(gains)[..., np.newaxis, np.newaxis]
        self._down = downlink_powers(gains)[..., np.newaxis]
        # A pair that lines up at one relay reaches the other in the ratio of these two.
        a, b = gains["A1"] * gains["B2"], gains["A2"] * gains["B1"]
        self._both_line_up = lined_up(a, b)
        self._leak = abs(a - b) ** 2 / (abs(a) ** 2 + abs(b) ** 2) if self._both_line_up else 0.0
        chance = SLIP_SHARE * target / (8 * request.block_symbols)
        self._deviations = -NormalDist().inv_cdf(max(chance, 1e-300))
        turns = [2 * phase(x * y.conjugate()) for x, y in (gains.out_of("A"), gains.out_of("B"))]
        self._corner = float(1 + np.abs(np.sin(turns)).max()) ** 0.5

    def rates(self, drafts: Drafts) -> Floats:
        """Bits a symbol, by sender and draft."""
        rates: Floats = np.minimum(*self.hops(drafts)).sum(axis=0)
        return rates

    def best(self, drafts: Drafts) -> tuple[int, float]:
        """The best draft and its merit. It is the earliest of any that are about equal."""
        merits = merit(self.rates(drafts), self.request.weight)
        return int(np.argmax(merits >= merits.max() - 1e-3)), float(merits.max())

    def hops(self, drafts: Drafts) -> tuple[Floats, Floats]:
        """What the uplinks and the downlinks could each bear, by relay, sender and draft."""
        forwards = drafts.relays == _RELAYS.reshape(2, 1, 1, 1)
        up = (self._stream_rates(drafts, forwards) * forwards).sum(axis=2)
        heard = drafts.relay_powers()[:, np.newaxis] * self._down * forwards.any(axis=2)
        first_louder = heard[0] >= heard[1]
        below = heard[::-1] * np.array([first_louder, ~first_louder])
        return up, self._rate(heard, 1 + below, below, 0)

    def _stream_rates(self, drafts: Drafts, forwards: Flags) -> Floats:
        """The least rate that each stream has at the relays which decode it."""
        homes, powers = drafts.homes, drafts.powers(self.request.gains)
        heard = self._up * powers
        at_home = homes == _RELAYS.reshape(2, 1, 1, 1)
        summed = at_home | ((homes != NOBODY) & self._both_line_up)
        heard = np.where(summed, (heard[:, :1] + heard[:, 1:]) / 2, heard)
        noise = 1 + self._leak * (heard[:, :1] * (summed & ~at_home)).sum(axis=2, keepdims=True)

        # Only the two streams of a sum may tie in loudness, so that neither is below the other.
        slots = np.arange(len(homes), dtype=np.float32)[:, np.newaxis]
        rank = heard * (1 - 1e-5 * (2 * slots + (_RELAYS.reshape(2, 1, 1) & ~summed)))
        flat = (2, 1, 1, -1, len(drafts))
        below = heard.reshape(flat) * (rank.reshape(flat) < rank[..., np.newaxis, :])
        unwanted = noise + below.sum(axis=3)
        peak = np.sqrt(np.square(below).sum(axis=3))
        rates = self._rate(heard, unwanted, peak, summed)

        # A sum can be cancelled only if what lies below it never reaches half its span.
        reach = self._deviations * np.sqrt(noise / 3) + self._corner * np.sqrt(below).sum(axis=3)
        slips = summed & (heard < np.minimum(reach**2, self._deviations**2 / 3 * unwanted))
        needed, folded = _needed(rank, forwards, drafts.folded)
        # A stream with louder ones folded into it can be decoded only as part of that sum.
        blended = folded.any(axis=0) & (powers < powers.max(axis=1, keepdims=True))
        reached = (rank >= _greatest(rank * slips)) & (rank > _greatest(rank * blended))
        least: Floats = np.where(needed, rates * (reached | folded), 64).min(axis=0)
        return least

    def _rate(self, power: Floats, unwanted: Floats, peak: Floats, summed: Flags | int) -> Floats:
        """`peak` is the root of the sum of the squares of the interferers' powers."""
        sinr = power / unwanted
        row = (np.log2(np.maximum(sinr, 2.0**_LOWEST)) - _LOWEST) * _STEPS_A_BIT + 0.5
        shape = np.sqrt(np.abs(1 - peak / unwanted)) * (_SHAPES - 1) + 0.5
        index = (summed * self._losses.shape[1] + row.astype(np.intp)) * _SHAPES
        loss = self._losses.take(index + shape.astype(np.intp), mode="clip")
        rates: Floats = np.maximum(np.log2(1 + sinr) - loss, 0)
        return rates


def _needed(rank: Floats, forwards: Flags, foldable: Flags) -> tuple[Flags, Flags]:
    """The streams that each relay decodes, and those among them in a folded sum."""

    def quietest(among: Flags) -> Floats:
        least: Floats = np.where(among, rank, np.inf).min(axis=(1, 2), keepdims=True)
        return least

    folded = (rank == quietest(forwards)) & forwards.any(axis=1, keepdims=True) & foldable
    return folded | (rank >= quietest(forwards & ~folded)), folded


def _greatest(values: Floats) -> Floats:
    """The greatest over the streams, by relay and draft."""
    greatest: Floats = values.max(axis=(1, 2), keepdims=True)
    return greatest
