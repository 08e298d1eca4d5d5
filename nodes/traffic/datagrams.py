"""Datagrams that are sent once, in as many chunks as they need, and arrive whole or not at all.

Each goes with its length (u16) before it.
"""

from __future__ import annotations

from collections.abc import Callable

from nodes.traffic.packets import CHUNK_OVERHEAD, Chunk, Kind


class Splitter:
    def __init__(self) -> None:
        self._offset = 0
        self._rest = b""

    def chunks(self, next_datagram: Callable[[], bytes | None], room: int) -> list[Chunk]:
        """Chunks that take up to `room` bytes. The last datagram may run on into the next block."""
        chunks = []
        while (size := room - CHUNK_OVERHEAD) > 0:
            kind = Kind.MORE
            if not self._rest:
                if (datagram := next_datagram()) is None:
                    break
                kind, self._rest = Kind.DATAGRAM, len(datagram).to_bytes(2, "little") + datagram
            data, self._rest = self._rest[:size], self._rest[size:]
            chunks.append(Chunk(kind, self._offset, data))
            self._offset += len(data)
            room = size - len(data)
        return chunks


class Joiner:
    def __init__(self) -> None:
        self._parts = bytearray()
        self._expected: int | None = None

    def take(self, chunk: Chunk) -> bytes | None:
        """The datagram that a chunk completes, if it does."""
        if chunk.kind == Kind.DATAGRAM:
            self._parts.clear()
        elif chunk.offset != self._expected:
            self._expected = None
            return None
        self._parts += chunk.data
        self._expected = (chunk.offset + len(chunk.data)) % 2**32
        if len(self._parts) < (end := 2 + int.from_bytes(self._parts[:2], "little")):
            return None
        self._expected = None
        return bytes(self._parts[2:end])
