"""The Gaussian model's links as they move: fading, oscillators, and each node's own leakage."""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np

from channel import awgn, fading
from channel.awgn import Samples
from channel.gains import LINKS, NODES, TERMINALS, Gains, link_name, neighbours
from channel.seeds import key
from transport.messages.setups import Conditions

#: By receiver, where its two links stand in `LINKS`.
_INTO = {
    node: [LINKS.index(link_name(other, node)) for other in neighbours(node)] for node in NODES
}


def _single(value: complex) -> complex:
    """Rounded to single precision, which hides the last bits of the system's sine and cosine."""
    return complex(np.complex64(value))


class Propagation:
    """What a node hears, and the gains at which it does, for air blocks of `symbols` samples."""

    def __init__(self, seed: int, symbols: int) -> None:
        self._seed, self._symbols = seed, symbols
        self._leak_phases = {n: key(seed, "leakage", n)[0] / 2**64 * math.tau for n in NODES}

    def leakage(self, now: Conditions, node: str) -> complex:
        """The gain at which a node hears itself."""
        size = now.leakage.get(node)
        return _single(cmath.rect(size, self._leak_phases[node])) if size else 0j

    def at_middle(self, now: Conditions, message: int) -> tuple[Gains[complex], tuple[float, ...]]:
        """Each link's gain in the middle of a message's air block, and its radians a sample."""
        gains, turns = [], []
        for index, link in enumerate(LINKS):
            block = message + (link[0] not in TERMINALS)
            gain, turn = _gain(now, index), 0.0
            if gain and now.fading:
                fade, turn = fading.at_middle(self._seed, link, now.fading, block, message)
                gain *= fade
            if gain and now.rotations:
                rotation = now.rotations[index]
                gain *= _single(cmath.rect(1, rotation.at(block + 0.5) % 1 * math.tau))
                turn += rotation.per_block * math.tau
            gains.append(gain)
            turns.append(turn / self._symbols)
        return Gains(tuple(gains)), tuple(turns)

    def hear(
        self,
        now: Conditions,
        node: str,
        block: int,
        sent: tuple[Samples, Samples],
        own: Samples | None,
    ) -> Samples:
        """Air block `block` at a node, from its neighbours' samples and, if they leak, its own."""
        seed, symbols, links, fade = self._seed, self._symbols, _INTO[node], now.fading
        noise = 10 ** (now.extra_noise_db[node] / 20), key(seed, "noise", node, block)
        first, second = _gain(now, links[0]), _gain(now, links[1])
        fades = []
        if fade and fade.doppler:
            fades = [fading.within_block(seed, LINKS[i], fade, block, symbols) for i in links]
        elif fade:
            message = max(block - (node in TERMINALS), 0)
            first *= fading.at_middle(seed, LINKS[links[0]], fade, block, message)[0]
            second *= fading.at_middle(seed, LINKS[links[1]], fade, block, message)[0]
        if not (fades or now.rotations or node in now.leakage):
            return awgn.superpose(sent, (first, second), *noise)
        turning = [(0.0, 0.0)] * 2
        if rotations := now.rotations:
            turning = [(rotations[i].at(block), rotations[i].per_block / symbols) for i in links]
        signals = (*sent, sent[0] if own is None else own)
        gains = first, second, self.leakage(now, node)
        return fading.superpose(signals, gains, fades, turning, *noise)

    def warm_up(self, now: Conditions) -> None:
        """Compile the kernels that these conditions need, so that no block waits for them."""
        silence = np.zeros(self._symbols, np.complex64)
        for node in NODES:
            awgn.mean_power(self.hear(now, node, now.block, (silence, silence), silence))


def _gain(now: Conditions, index: int) -> complex:
    parts: Any = now.gains[index]
    return complex(*parts)
