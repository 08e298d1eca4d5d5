"""Where the channel's random draws come from."""

import hashlib
import struct


def key(seed: int, purpose: str, *which: str | int) -> tuple[int, int]:
    """Two 64-bit words that depend on the arguments alone, such as a node and a block."""
    name = "/".join(map(str, (seed, purpose, *which))).encode()
    return struct.unpack("<QQ", hashlib.blake2s(name, digest_size=16).digest())
