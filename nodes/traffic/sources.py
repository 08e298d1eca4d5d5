"""What a terminal has to say: test bits, or a file."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from nodes.traffic.link_layer import LinkLayer
from nodes.traffic.pattern import Pattern
from nodes.traffic.running_hash import RunningHash
from schemes.base import Message
from transport.messages.reports import BitsChecked, Digests, FileChunk, Line, PacketsChecked
from transport.messages.setups import Hashes, Meter


class Traffic(Protocol):
    def send(self, block: int, bits: int) -> Message:
        """The message for `block`."""

    def receive(self, block: int, message: Message, bits: int) -> None:
        """Take the other terminal's message, and report one row for `block`."""

    def finish(self) -> None:
        """The last block has been received."""


class TestBits:
    """A bit error tester. It regenerates the far end's bits from a key that no decoder is given."""

    __test__ = False

    def __init__(self, meter: Meter, line: Line) -> None:
        self._ours = Pattern(meter.send)
        self._theirs = Pattern(meter.receive)
        self._report = line.report
        self._sent = RunningHash(meter.hashes.sent if meter.hashes else None)
        self._received = RunningHash(meter.hashes.received if meter.hashes else None)
        self._checkpoint_blocks = meter.checkpoint_blocks
        #: The first digest's state after each checkpoint's block, until that block is heard.
        self._sent_by: dict[int, bytes | None] = {}

    def send(self, block: int, bits: int) -> Message:
        message = self._ours.block(block, bits)
        self._sent.update(message)
        if (block + 1) % self._checkpoint_blocks == 0:
            self._sent_by[block] = self._sent.state()
        return message

    def receive(self, block: int, message: Message, bits: int) -> None:
        self._received.update(message)
        wrong = self._theirs.block(block, bits)
        wrong ^= message
        errors = int(np.bitwise_count(wrong).sum()) if bits and wrong.max() else 0
        hashes = None
        if (sent := self._sent_by.pop(block, None)) and (received := self._received.state()):
            hashes = Hashes(sent, received)
        self._report(BitsChecked(bits, errors, hashes))

    def finish(self) -> None:
        self._report(Digests(self._sent.hexdigest(), self._received.hexdigest()))


class _File:
    """The stream of a terminal's file. Each chunk is asked for before it is needed."""

    def __init__(self, line: Line) -> None:
        self._ask = line.ask
        self._next_chunk = line.ask(FileChunk(0))
        self._fetched = 0
        self._buffer = bytearray()
        self._at_end = False

    def read(self, size: int) -> bytes:
        while len(self._buffer) < size and not self._at_end:
            if chunk := self._next_chunk():
                self._buffer += chunk
                self._fetched += len(chunk)
                self._next_chunk = self._ask(FileChunk(self._fetched))
            self._at_end = not chunk
        data = bytes(self._buffer[:size])
        del self._buffer[:size]
        return data

    def datagram(self) -> None:
        return None


class FileTraffic:
    """A file each way or one way, with each stream's acknowledgements riding on the other."""

    def __init__(self, node: str, feedback_delay: int, line: Line) -> None:
        self._line = line
        # Enough for a packet to be lost many times over before the sender has to wait for it.
        self._link = LinkLayer(node, _File(line), max(256, 16 * (feedback_delay + 1)))

    def send(self, block: int, bits: int) -> Message:
        return self._link.send(block, bits)

    def receive(self, block: int, message: Message, bits: int) -> None:
        got = self._link.receive(block, message, bits)
        self._line.report(
            PacketsChecked(got.packets, got.failed, got.fresh, got.retransmitted, got.stream)
        )
        if got.idle:
            # Or the reports of empty blocks would crowd the file's last bytes off a thin link.
            self._line.drain()

    def finish(self) -> None:
        """A transfer has no last block: the orchestrator ends it."""
