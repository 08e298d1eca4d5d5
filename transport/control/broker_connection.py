"""One client's connection to the embedded broker, with the limits that amqtt lacks.

Left to itself, amqtt 0.12 keeps every message for every client once one of them stops reading,
never drops a silent client, loses what a client publishes just before it leaves, and ends a
member's session when a stranger gives the same client id with a wrong password.

It also spends a millisecond on each message, which a radio's control loop would feel. A plain
message, at QoS 0 and not retained, leaves a broker exactly as it came, so those go round amqtt.
"""

import asyncio
import io
import re
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress

from amqtt.adapters import BufferReader, ReaderAdapter, WriterAdapter
from amqtt.mqtt.connack import NOT_AUTHORIZED, ConnackPacket
from amqtt.mqtt.connect import ConnectPacket

from transport.keys.credentials import Keys

GREETING_SECONDS = 10.0
MAX_GREETING_BYTES = 1 << 16
MAX_PACKET_BYTES = 1 << 24
MAX_BACKLOG_BYTES = 1 << 25

_READ_BYTES = 1 << 16
#: A packet's first byte, and the one to four of its length.
_HEADER = re.compile(rb".([\x80-\xff]{0,3}[\x00-\x7f]|[\x80-\xff]{4})", re.DOTALL)
_PUBLISH = 0x30
#: A plain message's first byte, its length, and its topic's length if that is under 256.
_PLAIN = re.compile(rb"\x30[\x80-\xff]{0,3}[\x00-\x7f]\x00(.)", re.DOTALL)
_ORDINARY_TOPIC = re.compile(rb"[\w./-]+")


def _topic_if_plain(packet: bytes) -> str | None:
    if start := _PLAIN.match(packet):
        topic = packet[start.end() : start.end() + start[1][0]]
        if len(topic) == start[1][0] and _ORDINARY_TOPIC.fullmatch(topic):
            return topic.decode()
    return None


class Connection(ReaderAdapter, WriterAdapter):  # type: ignore[misc, unused-ignore]
    """Hands amqtt whole packets, one at a time, and never makes it wait to write."""

    def __init__(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        is_routing: Callable[[str], bool],
        pass_on: Callable[[str, bytes], None],
    ) -> None:
        self._reader, self._writer = reader, writer
        self._received = bytearray()
        self._packet = io.BytesIO()
        self._patience: float | None = GREETING_SECONDS
        self._closed = False
        self._is_routing, self._pass_on = is_routing, pass_on
        #: Once amqtt has had one of its messages it gets the rest, so that they keep their order.
        self._only_plain = True
        #: Whether it has had an answer to its CONNECT, before which it must get nothing else.
        self.answered = False
        #: Its client id, once it is admitted.
        self.client = ""
        with suppress(OSError, AttributeError):  # The client may have left already.
            writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    async def admit(self, keys: Keys | None) -> bool:
        """Check the client's CONNECT before the broker acts on any of it."""
        packet = await self._next_packet(MAX_GREETING_BYTES)
        try:
            connect = await ConnectPacket.from_stream(BufferReader(packet))
            admitted = keys is None or keys.admits(connect.username, connect.password)
        except Exception:  # amqtt's parser has no one error for bytes that are not MQTT.
            return False
        if not admitted:
            self.write(ConnackPacket.build(0, NOT_AUTHORIZED).to_bytes())
            return False
        if not connect.clean_session_flag and connect.client_id_is_random:
            return False  # MQTT-3.1.3-8
        self._patience = 1.5 * connect.keep_alive or None  # MQTT-3.1.2-24
        # We keep the time. amqtt's timer would only interrupt a read, even mid-packet.
        connect.keep_alive = 0
        self.client = connect.client_id
        self._packet = io.BytesIO(connect.to_bytes())
        return True

    async def read(self, n: int = -1) -> bytes:
        data = self._packet.read(n)
        if not data and n:
            await self._until_routed()
            self._packet = io.BytesIO(await self._next_for_amqtt())
            data = self._packet.read(n)
        if len(data) < n:
            raise asyncio.IncompleteReadError(data, n)
        return data

    async def _next_for_amqtt(self) -> bytes:
        while packet := await self._next_packet(MAX_PACKET_BYTES):
            if not (self._only_plain and (topic := _topic_if_plain(packet))):
                self._only_plain &= packet[0] & 0xF0 != _PUBLISH
                break
            self._pass_on(topic, packet)
            if self._received:
                await asyncio.sleep(0)  # The other clients' turn.
        return packet

    async def _until_routed(self) -> None:
        """Hold the next packet back, be it a goodbye, until the last one is on its way."""
        await asyncio.sleep(0)  # amqtt queues a packet from a task of its own.
        while self._is_routing(self.client) and not self._closed:
            await asyncio.sleep(0)

    async def _next_packet(self, limit: int) -> bytes:
        """A whole packet, or nothing if the client has left, gone silent or sent too much."""
        with suppress(OSError, EOFError):
            while not (header := _HEADER.match(self._received)):
                await self._receive()
            length = sum((byte & 0x7F) << (7 * i) for i, byte in enumerate(header[1]))
            if length <= limit:
                end = header.end() + length
                while len(self._received) < end:
                    await self._receive()
                packet = bytes(self._received[:end])
                del self._received[:end]
                return packet
        await self.close()
        return b""

    async def _receive(self) -> None:
        # A big packet on a slow link may outlast the keep-alive; only silence counts.
        async with asyncio.timeout(self._patience):
            piece = await self._reader.read(_READ_BYTES)
        if not piece:
            raise EOFError
        self._received += piece

    def feed_eof(self) -> None:
        self._reader.feed_eof()

    def write(self, data: bytes) -> None:
        transport, self.answered = self._writer.transport, True
        if self._closed or transport.is_closing():
            return
        if transport.get_write_buffer_size() > MAX_BACKLOG_BYTES:
            transport.abort()  # If it wakes up, it connects again.
        else:
            transport.write(data)

    async def drain(self) -> None:
        """Never wait for a client: `write` bounds its backlog."""

    async def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._writer.transport.abort()  # A polite close would wait for a frozen client.

    def get_peer_info(self) -> tuple[str, int] | None:
        peer = None if self._closed else self._writer.get_extra_info("peername")
        return (peer[0], peer[1]) if peer else None

    def get_ssl_info(self) -> ssl.SSLObject | None:
        return None
