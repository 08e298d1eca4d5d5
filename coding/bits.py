"""Cutting and joining messages at any bit.

A message of k bits is ceil(k / 8) bytes, most significant bit first, with its spare bits zero.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Message: TypeAlias = NDArray[np.uint8]


def check_message(message: Message, bits: int) -> None:
    if message.dtype != np.uint8 or message.shape != ((bits + 7) // 8,):
        raise ValueError(
            f"a message of {bits} bits is {(bits + 7) // 8} uint8 values, "
            f"not {message.dtype} of shape {message.shape}"
        )


def split(message: Message, sizes: Sequence[int]) -> list[Message]:
    """Cut a message into consecutive messages of `sizes` bits.

    >>> [f"{part[0]:08b}" for part in split(np.array([0b10111001], np.uint8), [3, 5])]
    ['10100000', '11001000']
    """
    check_message(message, sum(sizes))
    padded = np.append(message, np.uint8(0))
    parts = []
    for start, bits in zip(accumulate(sizes, initial=0), sizes, strict=False):
        first, shift = divmod(start, 8)
        window = padded[first : first + (bits + 7) // 8 + 1]
        # NumPy vectorises a product of bytes on every processor, but not a left shift.
        part = window[:-1] * np.uint8(1 << shift)
        if shift:
            part |= window[1:] >> (8 - shift)
        part[-1:] &= 0xFF << (-bits % 8) & 0xFF
        parts.append(part)
    return parts


def join(parts: Sequence[Message], sizes: Sequence[int]) -> Message:
    """The inverse of `split`."""
    padded = np.zeros((sum(sizes) + 7) // 8 + 2, np.uint8)
    start = 0
    for part, bits in zip(parts, sizes, strict=True):
        check_message(part, bits)
        first, shift = divmod(start, 8)
        padded[first : first + part.size] |= part >> shift
        if shift:
            padded[first + 1 : first + 1 + part.size] |= part * np.uint8(1 << (8 - shift))
        start += bits
    return padded[:-2]
