"""A SHA-256 that another process can take up part-way, so that a digest outlives a terminal.

`hashlib` keeps its state to itself. OpenSSL, on which it is built, has older functions whose state
is a plain structure, and they are as fast. Where they cannot be reached there is no state to give.
"""

from __future__ import annotations

import ctypes
import hashlib
import struct
import sys
from contextlib import suppress
from functools import cache

import numpy as np
from numpy.typing import NDArray

#: OpenSSL's SHA256_CTX: eight words, the count of bits in two halves, the bytes that have yet to
#: fill a block, how many those are, and the digest's length.
_CONTEXT = struct.Struct("=8I2I64sII")
#: A state is those words and the count of bytes, and then the bytes left over.
_STATE = struct.Struct("<8IQ")


class RunningHash:
    """
    >>> first = RunningHash()
    >>> first.update(np.frombuffer(b"x" * 100, np.uint8))
    >>> RunningHash(first.state()).hexdigest() == hashlib.sha256(b"x" * 100).hexdigest()
    True
    """

    def __init__(self, state: bytes | None = None) -> None:
        self._openssl = _openssl()
        self._plain = hashlib.sha256()
        self._context = ctypes.create_string_buffer(_CONTEXT.size)
        if self._openssl:
            self._openssl.SHA256_Init(self._context)
        if state is None:
            return
        if not self._openssl:
            raise ValueError("this Python's OpenSSL cannot take up another machine's digest")
        *words, count = _STATE.unpack_from(state)
        high, low = divmod(8 * (count - count % 64) % 2**64, 2**32)
        _CONTEXT.pack_into(self._context, 0, *words, low, high, b"", 0, 32)
        self.update(np.frombuffer(state[_STATE.size :], np.uint8))

    def update(self, octets: NDArray[np.uint8]) -> None:
        if self._openssl:
            self._openssl.SHA256_Update(self._context, octets.tobytes(), octets.size)
        else:
            self._plain.update(octets.data)

    def state(self) -> bytes | None:
        if not self._openssl:
            return None
        *words, low, high, rest, left, _ = _CONTEXT.unpack(self._context.raw)
        return _STATE.pack(*words, (high << 32 | low) // 8) + bytes(rest[:left])

    def hexdigest(self) -> str:
        if not self._openssl:
            return self._plain.hexdigest()
        digest = ctypes.create_string_buffer(32)
        self._openssl.SHA256_Final(digest, ctypes.create_string_buffer(self._context.raw))
        return digest.raw.hex()


@cache
def _openssl() -> ctypes.CDLL | None:
    """The library that `hashlib` has loaded, if it has those functions and that structure."""
    names = [getattr(sys.modules.get("_hashlib"), "__file__", None)]
    if sys.platform == "win32":
        names = [f"libcrypto-{v}{cpu}.dll" for v in ("3", "1_1") for cpu in ("", "-x64", "-arm64")]
    for name in names:
        with suppress(OSError, AttributeError):
            # PyDLL keeps the GIL, which takes longer to get back than a block does to hash.
            library = ctypes.PyDLL(name)
            library.SHA256_Update.argtypes = (ctypes.c_char_p, ctypes.c_char_p, ctypes.c_size_t)
            trial = ctypes.create_string_buffer(4 * _CONTEXT.size)
            library.SHA256_Init(trial)
            library.SHA256_Update(trial, b"abc", 3)
            first, *_, low, high, rest, left, length = _CONTEXT.unpack_from(trial)
            if (first, low, high, rest[:3], left, length) == (0x6A09E667, 24, 0, b"abc", 3, 32):
                return library
    return None
