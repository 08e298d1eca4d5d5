"""Many candidate layouts at once, as arrays, so that an optimiser can score thousands a step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from channel.gains import RELAYS, TERMINALS, Gains
from schemes.gaussian.layers.layout import Layer, Layout

Floats: TypeAlias = NDArray[np.float32]
Flags: TypeAlias = NDArray[np.bool]
Integers: TypeAlias = NDArray[np.intp]

NOBODY = -1

#: What a slot can hold: the relay that forwards A's stream, the one that forwards B's, the one at
#: which the two are lined up, and whether they are folded. A pair may line up at one relay just to
#: be cancelled there. In a pair, a stream that nobody forwards is a filler.
KINDS = [
    *((a, b, NOBODY, False) for a, b in product((NOBODY, 0, 1), repeat=2)),
    *((relay, relay, home, False) for relay, home in product((0, 1), repeat=2)),
    *((a, b, r, True) for r in (0, 1) for a, b in ((r, r), (r, NOBODY), (NOBODY, r))),
]
_KINDS = np.array(KINDS, np.int8).T


def kind(a: int = NOBODY, b: int = NOBODY, home: int = NOBODY) -> int:
    return KINDS.index((a, b, home, False))


@lru_cache(maxsize=4)
def uplink_powers(gains: Gains[complex]) -> Floats:
    """|h|² by relay and sender. A link that is off is given a trace, to keep ratios finite."""
    return _powers([gains.into(relay) for relay in RELAYS])


def downlink_powers(gains: Gains[complex]) -> Floats:
    """The same for the link from each relay to each sender's listener."""
    return _powers([gains.out_of(relay)[::-1] for relay in RELAYS])


def _powers(gains: Sequence[tuple[complex, complex]]) -> Floats:
    return np.array(np.maximum(np.abs(np.array(gains)) ** 2, 1e-6), np.float32)


@dataclass(frozen=True)
class Drafts:
    """The last axis of every array counts the drafts. Each has a few slots for layers."""

    #: Indices into `KINDS`, by slot.
    kinds: Integers
    #: log2 of each stream's power, by sender and slot, before `powers` fits them to the limit.
    levels: Floats
    #: log2 of R1's power over R2's. The louder sends at full power.
    tilt: Floats

    @classmethod
    def of(cls, kinds: Sequence[int], a: Sequence[ArrayLike], b: Sequence[ArrayLike]) -> Drafts:
        """Drafts of one shape, from A's and B's power in each slot, with the relays level."""
        powers = np.array(np.broadcast_arrays(*a, *b), np.float32).reshape(2, len(kinds), -1)
        count = powers.shape[-1]
        return cls(
            np.repeat(np.array(kinds)[:, np.newaxis], count, axis=1),
            np.log2(np.maximum(powers, 1e-20)),
            np.zeros(count, np.float32),
        )

    @classmethod
    def joined(cls, groups: Sequence[Drafts]) -> Drafts:
        arrays = zip(*(group.arrays for group in groups), strict=True)
        return cls(*(np.concatenate(each, axis=-1) for each in arrays))

    @property
    def arrays(self) -> tuple[NDArray[Any], ...]:
        return self.kinds, self.levels, self.tilt

    def __len__(self) -> int:
        return self.tilt.size

    def __getitem__(self, chosen: Integers) -> Drafts:
        return Drafts(*(array.take(chosen, axis=-1) for array in self.arrays))

    @property
    def relays(self) -> NDArray[np.int8]:
        """Who forwards each stream, by sender and slot."""
        return _KINDS[:2].take(self.kinds, axis=1)

    @property
    def homes(self) -> NDArray[np.int8]:
        """Where each slot's pair lines up."""
        return np.asarray(_KINDS[2].take(self.kinds))

    @property
    def folded(self) -> Flags:
        return np.asarray(_KINDS[3].take(self.kinds), bool)

    @property
    def sent(self) -> Flags:
        """Which streams there are, by sender and slot."""
        sent: Flags = (self.relays != NOBODY) | (self.homes != NOBODY)
        return sent

    def powers(self, gains: Gains[complex]) -> Floats:
        """Each stream's power, by sender and slot, with the busier terminal at the limit.

        In a pair that lines up, B's power follows from A's.
        """
        homes, up = self.homes, uplink_powers(gains)
        powers: Floats = np.exp2(self.levels) * self.sent
        matched = powers[0] * (up[:, 0] / up[:, 1]).take(homes)
        powers[1] = np.where(homes == NOBODY, powers[1], matched)
        powers /= np.maximum(powers.sum(axis=1).max(axis=0), 1e-30)
        return powers

    def relay_powers(self) -> Floats:
        relays = self.relays
        busy = np.array([(relays == relay).any(axis=(0, 1)) for relay in (0, 1)])
        tilt = self.tilt * busy.all(axis=0)
        powers: Floats = np.exp2(np.minimum(np.array([tilt, -tilt]), 0)) * busy
        return powers

    def layout(self, index: int, gains: Gains[complex]) -> Layout:
        """One draft in full. Each stream reaches its home, or else its relay, at zero phase.

        Interference that is square to a decoder's axes costs it less than any other.
        """
        draft = self[np.array([index])]
        sizes = np.sqrt(draft.powers(gains)[..., 0].astype(float))
        layers = []
        for slot, (*relays, home, folded) in enumerate(KINDS[each] for each in draft.kinds[:, 0]):
            if home != NOBODY:
                a, b = gains.into(RELAYS[home])
                if a and b:
                    size = sizes[0, slot] * _undo_phase(a)
                    filler = relays.index(NOBODY) if NOBODY in relays else None
                    layers.append(Layer((size, size * a / b), max(relays), folded, filler))
                continue
            for sender, relay in enumerate(relays):
                if relay != NOBODY:
                    size = sizes[sender, slot] * _undo_phase(gains.into(RELAYS[relay])[sender])
                    layers.append(Layer((0, size) if sender else (size, 0), relay))
        layers.sort(key=lambda layer: -max(map(abs, layer.amplitudes)))
        # The relays are square to each other at a terminal that decodes both, if there is one.
        both = all(any(x.amplitudes[0] and x.relay == relay for x in layers) for relay in (0, 1))
        first, second = (
            float(power) ** 0.5 * _undo_phase(gain)
            for power, gain in zip(
                draft.relay_powers()[:, 0], gains.into(TERMINALS[both]), strict=True
            )
        )
        return Layout(gains, tuple(layers), (first, second))


def _undo_phase(gain: complex) -> complex:
    return complex(abs(gain) / gain) if gain else 1
