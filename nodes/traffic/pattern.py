"""Pseudo-random bits that both ends of a link can draw."""

from __future__ import annotations

import hashlib

import numpy as np

from schemes.base import Message


class Pattern:
    """Bits drawn afresh for each block from a key."""

    def __init__(self, key: int) -> None:
        self._key = key
        self._generator = np.random.SFC64()

    def block(self, block: int, bits: int) -> Message:
        # A hash sets the state directly: NumPy's own seeding takes longer than a block's bits.
        state = np.frombuffer(hashlib.blake2s(b"%d/%d" % (self._key, block)).digest(), "<u8")
        self._generator.state = {
            "bit_generator": "SFC64",
            "state": {"state": state},
            "has_uint32": 0,
            "uinteger": 0,
        }
        size = -(-bits // 8)
        words = self._generator.random_raw(-(-size // 8))
        message = words.astype("<u8", copy=False).view(np.uint8)[:size]
        if bits % 8:
            message[-1] &= 0xFF00 >> bits % 8 & 0xFF
        return message
