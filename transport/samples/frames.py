"""Frames on the sample link: a msgpack header, and for samples a second part with the raw block."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

import msgpack
import numpy as np
from numpy.typing import NDArray

from transport.errors import FrameError
from transport.version import PROTOCOL

MAX_HEADER_BYTES = 256
#: 2^20 complex64 symbols, or 64 bit planes of as many.
MAX_PAYLOAD_BYTES = 8 * 2**20
MAX_LEVELS = 64

Kind = Literal["samples", "probe", "missing"]
_KINDS = get_args(Kind)
Part: TypeAlias = bytes | memoryview


class StaleFrame(FrameError):
    """The frame belongs to another run."""


@dataclass(frozen=True)
class Frame:
    kind: Kind
    #: For samples, their block. For a probe, how many blocks have been sent.
    block: int
    #: How many blocks the sender has received.
    ack: int
    samples: NDArray[Any] | None = None


@dataclass(frozen=True)
class Framing:
    """What all the frames of one run have in common."""

    run: str
    model: str
    block_symbols: int

    def pack(self, frame: Frame) -> list[Any]:
        """The frame's parts. The samples are not copied."""
        header = {
            "protocol": PROTOCOL,
            "run": self.run,
            "kind": frame.kind,
            "block": frame.block,
            "ack": frame.ack,
            "symbols": self.block_symbols,
        }
        if frame.samples is None:
            return [msgpack.packb(header)]
        return [msgpack.packb(header), frame.samples if frame.samples.size else b""]

    def unpack(self, parts: Sequence[Part]) -> Frame:
        """Check and parse a frame. The samples are a view of the part that carried them."""
        header = _header(parts)
        if header.get("run") != self.run:
            raise StaleFrame("it belongs to another run")
        for key, words, ours in (
            ("protocol", "protocol version", PROTOCOL),
            ("symbols", "block size", self.block_symbols),
        ):
            if header.get(key) != ours:
                raise FrameError(f"its {words} is {header.get(key)!r}, and this run's is {ours}")
        kind, block, ack = (header.get(key, "absent") for key in ("kind", "block", "ack"))
        if kind not in _KINDS:
            raise FrameError(f"its kind is {kind!r}, not one of {', '.join(_KINDS)}")
        if type(block) is not int or type(ack) is not int or min(block, ack) < 0:
            raise FrameError(f"its block and ack are {block!r} and {ack!r}, not counts")
        if len(parts) != 1 + (kind == "samples"):
            raise FrameError(f"it is a {kind} frame in {len(parts)} parts")
        return Frame(kind, block, ack, self.samples(parts[1]) if kind == "samples" else None)

    def samples(self, payload: Part) -> NDArray[Any]:
        """A block of this run's shape, from its raw bytes."""
        size = len(payload)
        if self.model == "gaussian":
            if size != 8 * self.block_symbols:
                raise FrameError(
                    f"it holds {size} bytes, and {self.block_symbols} complex64 symbols "
                    f"take {8 * self.block_symbols}"
                )
            # ZeroMQ leaves small messages wherever they fell in its buffer.
            samples = np.frombuffer(payload, np.complex64)
            return samples if samples.flags.behaved else samples.copy()
        plane = -(-self.block_symbols // 8)
        if size % plane or size > MAX_LEVELS * plane:
            raise FrameError(
                f"it holds {size} bytes, not up to {MAX_LEVELS} bit planes of {plane} bytes"
            )
        return np.frombuffer(payload, np.uint8).reshape(size // plane, plane)


def _header(parts: Sequence[Part]) -> dict[Any, Any]:
    if not parts or len(parts[0]) > MAX_HEADER_BYTES:
        raise FrameError(f"its header is missing or longer than {MAX_HEADER_BYTES} bytes")
    return unpack_map(parts[0], "its header")


def unpack_map(packed: Part, what: str) -> dict[Any, Any]:
    """Parse a msgpack map. msgpack bounds every length in it by the size of `packed`."""
    try:
        data = msgpack.unpackb(packed)
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
        raise FrameError(f"{what} is not msgpack") from None
    if not isinstance(data, dict):
        raise FrameError(f"{what} is not a msgpack map")
    return data
