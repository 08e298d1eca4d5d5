"""Selective-repeat retransmission of a byte stream. Time is the block counter.

Packets are addressed by their offset in the stream, so their size can follow the error rate, and
the block's size the plan, in the middle of a transfer.
"""

from __future__ import annotations

import heapq
import math
from collections import deque
from collections.abc import Callable, Sequence

from nodes.traffic.packets import (
    CELL_BYTES,
    MAX_CELLS,
    MAX_PACKETS,
    MIN_DATA_BYTES,
    NO_BITMAP,
    PACKET_OVERHEAD,
    SLOTS_PER_ACK,
    Ack,
    Layout,
    Packet,
)

#: How many blocks in a row carry the same acknowledgement.
_ACK_REPEATS = 4
#: How far a sender may run ahead of what has arrived in order. It bounds both ends' memory.
_WINDOW_BLOCKS, _WINDOW_BYTES = 256, 2**25
_SLOT_BYTES = (PACKET_OVERHEAD + 10, 2048)


def _ahead(offset: int, of: int) -> int:
    """How far an offset that was sent modulo 2^32 lies beyond `of`; negative if behind."""
    return (offset - of + 2**31) % 2**32 - 2**31


class ErrorRate:
    """A running estimate of damaging errors a byte, from the packets that were lost.

    Blocks lost whole are left out: smaller packets would not have saved them.
    """

    def __init__(self) -> None:
        self._errors = 0.0
        self._bytes = 0.0

    def observe(self, packets: int, lost: int, slot_bytes: int) -> None:
        errors_a_packet = -math.log((packets - lost + 0.5) / (packets + 0.5))
        self._errors = 0.95 * self._errors + packets * errors_a_packet
        self._bytes = 0.95 * self._bytes + packets * slot_bytes

    @property
    def per_byte(self) -> float:
        # The prior gives packets of 256 bytes until the first acknowledgements are in.
        return (self._errors + 0.5) / (self._bytes + 3200)

    @property
    def best_slot_bytes(self) -> float:
        """The size s that maximises (1 − h/s)·exp(−rate·s), for an overhead of h bytes."""
        half = PACKET_OVERHEAD / 2
        best = half + math.sqrt(half**2 + PACKET_OVERHEAD / self.per_byte)
        return min(max(best, _SLOT_BYTES[0]), _SLOT_BYTES[1])

    @property
    def cells_needed(self) -> int:
        """Enough that one survives in 99 blocks of 100."""
        loss = min(-math.expm1(-self.per_byte * CELL_BYTES), 0.95)
        return max(3, math.ceil(math.log(0.01) / math.log(loss)))


class Sender:
    def __init__(self, fetch: Callable[[int], bytes], feedback_delay: int) -> None:
        self._fetch = fetch
        # Each way takes one block through a relay and `feedback_delay` before an answer.
        self._patience = 2 * (1 + feedback_delay) + _ACK_REPEATS - 1
        self._errors = ErrorRate()
        #: The stream from `_delivered` on, as far as it has been fetched.
        self._buffer = bytearray()
        self._delivered = 0
        self._next = 0
        self._at_end = False
        #: For each block not yet settled: its slot size, and its packets' (start, end) by ack.
        self._in_flight: dict[int, tuple[int, dict[int, list[tuple[int, int]]]]] = {}
        self._lost: list[tuple[int, int]] = []

    def layout(self, room: int, acks: int) -> Layout:
        """How to divide `room` bytes between `acks` acknowledgements and our own data."""
        most = min(MAX_CELLS, room // CELL_BYTES)
        if room < MIN_DATA_BYTES or (self._at_end and not self._buffer):
            return Layout(min(most, 3 * acks), 0, 0)
        cells = min(max(acks, self._errors.cells_needed), max(1, most // 4))
        room -= cells * CELL_BYTES
        slots = min(max(1, round(room / self._errors.best_slot_bytes)), MAX_PACKETS)
        return Layout(cells, room // slots, slots)

    def packets(self, block: int, layout: Layout, room: int) -> tuple[list[Packet], int]:
        """The packets for `block`, lost ones first, and how many of them are retransmissions."""
        for old in [sent for sent in self._in_flight if sent + self._patience <= block]:
            for spans in self._in_flight.pop(old)[1].values():
                for span in spans:
                    heapq.heappush(self._lost, span)
        size = layout.slot_bytes - PACKET_OVERHEAD
        spans = []
        while len(spans) < layout.slots and (again := self._lost_span(size)):
            spans.append(again)
        retransmitted = len(spans)
        limit = self._delivered + min(_WINDOW_BLOCKS * room, _WINDOW_BYTES)
        while len(spans) < layout.slots and (new := self._new_span(size, limit)):
            spans.append(new)
        by_ack = {i: spans[i : i + SLOTS_PER_ACK] for i in range(0, len(spans), SLOTS_PER_ACK)}
        self._in_flight[block] = (layout.slot_bytes, by_ack)
        base = self._delivered
        return [
            Packet(start % 2**32, bytes(self._buffer[start - base : end - base]))
            for start, end in spans
        ], retransmitted

    def acknowledged(self, ack: Ack) -> None:
        advance = _ahead(ack.delivered, self._delivered)
        if 0 < advance <= self._next - self._delivered:
            del self._buffer[:advance]
            self._delivered += advance
        for block, (slot_bytes, by_ack) in self._in_flight.items():
            if block % 2**16 == ack.block and (spans := by_ack.pop(ack.first, None)):
                lost = [span for i, span in enumerate(spans) if not ack.bitmap >> i & 1]
                self._errors.observe(len(spans), len(lost), slot_bytes)
                for span in lost:
                    heapq.heappush(self._lost, span)

    def _lost_span(self, size: int) -> tuple[int, int] | None:
        while self._lost:
            start, end = heapq.heappop(self._lost)
            if end <= self._delivered:
                continue
            start = max(start, self._delivered)
            while self._lost and self._lost[0][0] == end and end - start < size:
                end = heapq.heappop(self._lost)[1]
            if end - start > size:
                heapq.heappush(self._lost, (start + size, end))
            return start, min(end, start + size)
        return None

    def _new_span(self, size: int, limit: int) -> tuple[int, int] | None:
        start, end = self._next, min(self._next + size, limit)
        while not self._at_end and (fetched := self._delivered + len(self._buffer)) < end:
            chunk = self._fetch(fetched)
            self._buffer += chunk
            self._at_end = not chunk
        end = min(end, self._delivered + len(self._buffer))
        if end <= start:
            return None
        self._next = end
        return start, end


class Receiver:
    def __init__(self) -> None:
        self._delivered = 0
        self._waiting: dict[int, bytes] = {}
        self._offsets: list[int] = []
        #: For the last blocks received: the block, and each ack's (first, bitmap).
        self._recent: deque[tuple[int, list[tuple[int, int]]]] = deque(maxlen=_ACK_REPEATS)

    def take(self, block: int, packets: Sequence[Packet | None]) -> bool:
        """Keep a block's packets, and return whether any brought something new."""
        fresh = False
        bitmaps = [0] * -(-len(packets) // SLOTS_PER_ACK)
        for index, packet in enumerate(packets):
            if packet is None or (ahead := _ahead(packet.offset, self._delivered)) > _WINDOW_BYTES:
                continue
            bitmaps[index // SLOTS_PER_ACK] |= 1 << index % SLOTS_PER_ACK
            offset = self._delivered + ahead
            if len(packet.data) > max(-ahead, len(self._waiting.get(offset, b""))):
                if offset not in self._waiting:
                    heapq.heappush(self._offsets, offset)
                self._waiting[offset] = packet.data
                fresh = True
        self._recent.append((block, [(i * SLOTS_PER_ACK, b) for i, b in enumerate(bitmaps)]))
        return fresh

    def in_order(self) -> bytes:
        """The bytes that now follow on from those returned before."""
        pieces = []
        while self._offsets and self._offsets[0] <= self._delivered:
            offset = heapq.heappop(self._offsets)
            pieces.append(self._waiting.pop(offset)[self._delivered - offset :])
            self._delivered += len(pieces[-1])
        return b"".join(pieces)

    def acks(self) -> list[Ack]:
        """What to tell the sender, newest first."""
        delivered = self._delivered % 2**32
        return [
            Ack(delivered, block % 2**16, first, bitmap)
            for block, bitmaps in reversed(self._recent)
            for first, bitmap in bitmaps
        ] or [Ack(delivered, first=NO_BITMAP)]
