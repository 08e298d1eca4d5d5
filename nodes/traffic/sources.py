"""What a terminal has to say: test bits, or a file."""

from __future__ import annotations

import hashlib
from typing import Protocol

import numpy as np

from nodes.traffic.packets import CELL_BYTES, Damaged, Envelope
from nodes.traffic.retransmission import Receiver, Sender
from schemes.base import Message
from transport.messages.reports import BitsChecked, Digests, FileChunk, Line, PacketsChecked


class Traffic(Protocol):
    def send(self, block: int, bits: int) -> Message:
        """The message for `block`."""

    def receive(self, block: int, message: Message, bits: int) -> None:
        """Take the other terminal's message, and report one row for `block`."""

    def finish(self) -> None:
        """The last block has been received."""


class Pattern:
    """Test bits, drawn afresh for each block from a key."""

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


class TestBits:
    """A bit error tester. It regenerates the far end's bits from a key that no decoder is given."""

    __test__ = False

    def __init__(self, send_key: int, receive_key: int, line: Line) -> None:
        self._ours = Pattern(send_key)
        self._theirs = Pattern(receive_key)
        self._report = line.report
        self._sent = hashlib.sha256()
        self._received = hashlib.sha256()

    def send(self, block: int, bits: int) -> Message:
        message = self._ours.block(block, bits)
        self._sent.update(message.data)
        return message

    def receive(self, block: int, message: Message, bits: int) -> None:
        self._received.update(message.data)
        wrong = self._theirs.block(block, bits)
        wrong ^= message
        errors = int(np.bitwise_count(wrong).sum()) if bits and wrong.max() else 0
        self._report(BitsChecked(bits, errors))

    def finish(self) -> None:
        self._report(Digests(self._sent.hexdigest(), self._received.hexdigest()))


class FileTraffic:
    """A stream of bytes each way, with each stream's acknowledgements riding on the other."""

    def __init__(self, node: str, feedback_delay: int, line: Line) -> None:
        self._ask = line.ask
        self._next_chunk = line.ask(FileChunk(0))
        self._report = line.report
        self._node, self._peer = node, "B" if node == "A" else "A"
        self._sender = Sender(self._fetch, feedback_delay)
        self._receiver = Receiver()
        self._retransmitted: dict[int, int] = {}
        self._usual_packets = 1

    def send(self, block: int, bits: int) -> Message:
        message = np.zeros(-(-bits // 8), np.uint8)
        if (room := bits // 8) >= CELL_BYTES:
            acks = self._receiver.acks()
            layout = self._sender.layout(room, len(acks))
            packets, self._retransmitted[block] = self._sender.packets(block, layout, room)
            sealed = Envelope(self._node, block).seal(layout, acks, packets)
            message[: len(sealed)] = np.frombuffer(sealed, np.uint8)
        return message

    def receive(self, block: int, message: Message, bits: int) -> None:
        count = failed = 0
        fresh = False
        if bits >= 8 * CELL_BYTES:
            try:
                acks, packets = Envelope(self._peer, block).open(message[: bits // 8].tobytes())
            except Damaged:
                # Nothing says how many packets the block held, so the last block's count stands.
                count = failed = self._usual_packets
            else:
                count = self._usual_packets = len(acks) + len(packets)
                failed = acks.count(None) + packets.count(None)
                for ack in filter(None, acks):
                    self._sender.acknowledged(ack)
                fresh = self._receiver.take(block, packets)
        retransmitted, data = self._retransmitted.pop(block, 0), self._receiver.in_order()
        self._report(PacketsChecked(count, failed, fresh, retransmitted, data))

    def _fetch(self, offset: int) -> bytes:
        """The sender reads in order, so the next chunk is asked for before it is needed."""
        if chunk := self._next_chunk():
            self._next_chunk = self._ask(FileChunk(offset + len(chunk)))
        return chunk

    def finish(self) -> None:
        """A transfer has no last block: the orchestrator ends it."""
