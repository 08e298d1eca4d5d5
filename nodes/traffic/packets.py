"""How a block's message is cut into checksummed packets.

A message starts with some 32-byte *cells*, followed by data packets of one size. Every cell gives
the block's layout, so any one that survives is enough to find the packets, and carries an
acknowledgement for the opposite direction. Integers are little-endian.

    cell:    cells u8 | slot bytes u16 | packets u16 | delivered u32 | block u16 | first u16 |
             bitmap, 15 bytes | CRC-32
    packet:  offset u32 | length u16 | data, padded to fill the slot | CRC-32

A checksum starts from the sender, the block and the position. A terminal's own echo, or a packet
that a changed gain has shifted onto other levels, therefore fails it.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import NamedTuple
from zlib import crc32

_CELL = struct.Struct("<BHHIHH15s")
_PACKET = struct.Struct("<IH")
_CRC = 4

CELL_BYTES = _CELL.size + _CRC
PACKET_OVERHEAD = _PACKET.size + _CRC
SLOTS_PER_ACK = 15 * 8
MAX_CELLS = 255
MAX_PACKETS = 0xFFFF
#: The least that a block must hold to carry data: one cell and a small packet.
MIN_DATA_BYTES = CELL_BYTES + PACKET_OVERHEAD + 6
#: An ack's `first` when it has only `delivered` to tell.
NO_BITMAP = 0xFFFF


class Damaged(Exception):
    """No cell survived, so the block's packets cannot be found."""


class Layout(NamedTuple):
    cells: int
    slot_bytes: int
    slots: int


class Ack(NamedTuple):
    #: Bytes received in order, modulo 2^32.
    delivered: int
    #: Bit i of `bitmap` is set if packet `first` + i of `block` (modulo 2^16) arrived.
    block: int = 0
    first: int = NO_BITMAP
    bitmap: int = 0


class Packet(NamedTuple):
    #: The data's place in the stream, modulo 2^32.
    offset: int
    data: bytes


class Envelope:
    """Seals and opens the message that one terminal sends in one block."""

    def __init__(self, sender: str, block: int) -> None:
        self._salt = crc32(f"{sender}/{block}".encode())

    def seal(self, layout: Layout, acks: Sequence[Ack], packets: Sequence[Packet]) -> bytearray:
        """The acks are repeated in turn to fill the layout's cells."""
        message = bytearray()
        shape = (layout.cells, layout.slot_bytes, len(packets))
        for index in range(layout.cells):
            ack = acks[index % len(acks)]
            self._append(message, _CELL.pack(*shape, *ack[:3], ack.bitmap.to_bytes(15, "little")))
        for offset, data in packets:
            body = _PACKET.pack(offset, len(data)) + data
            self._append(message, body.ljust(layout.slot_bytes - _CRC, b"\0"))
        return message

    def open(self, message: bytes) -> tuple[list[Ack | None], list[Packet | None]]:
        """Every cell's ack and every packet, with None for those that fail their checksum."""
        cells, slot_bytes, count = self._layout(message)
        acks: list[Ack | None] = []
        for index in range(cells):
            if body := self._verified(message, index * CELL_BYTES, CELL_BYTES):
                *_, delivered, block, first, bitmap = _CELL.unpack(body)
                acks.append(Ack(delivered, block, first, int.from_bytes(bitmap, "little")))
            else:
                acks.append(None)
        packets: list[Packet | None] = []
        for index in range(count):
            if body := self._verified(message, cells * CELL_BYTES + index * slot_bytes, slot_bytes):
                offset, length = _PACKET.unpack_from(body)
                packets.append(Packet(offset, body[_PACKET.size : _PACKET.size + length]))
            else:
                packets.append(None)
        return acks, packets

    def _layout(self, message: bytes) -> Layout:
        for index in range(min(MAX_CELLS, len(message) // CELL_BYTES)):
            if body := self._verified(message, index * CELL_BYTES, CELL_BYTES):
                cells, slot_bytes, count = _CELL.unpack(body)[:3]
                fits = cells * CELL_BYTES + count * slot_bytes <= len(message)
                if fits and (count == 0 or slot_bytes > PACKET_OVERHEAD):
                    return Layout(cells, slot_bytes, count)
        raise Damaged

    def _append(self, message: bytearray, body: bytes) -> None:
        checksum = crc32(body, self._salt ^ len(message))
        message += body + checksum.to_bytes(_CRC, "little")

    def _verified(self, message: bytes, start: int, size: int) -> bytes | None:
        end = start + size - _CRC
        body = message[start:end]
        checksum = int.from_bytes(message[end : end + _CRC], "little")
        return body if crc32(body, self._salt ^ start) == checksum else None
