"""The embedded MQTT broker: amqtt, behind a listener of our own."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from amqtt.broker import Broker
from amqtt.contexts import BrokerConfig, ListenerConfig, ListenerType

from transport.address import BrokerAddress, is_wildcard, listen_error
from transport.control.broker_connection import GREETING_SECONDS, Connection
from transport.keys.credentials import Keys


@asynccontextmanager
async def embedded_broker(
    host: str = "127.0.0.1", port: int = 0, keys: Keys | None = None
) -> AsyncIterator[BrokerAddress]:
    """Run a broker in this event loop, and give the address at which this machine reaches it.

    Port 0 takes a free one. With keys, clients need TLS and the cluster's password.
    """
    tls = keys.mqtt_server_context() if keys else None
    for name in ("amqtt", "transitions"):  # They log every client that comes or goes.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    broker = _Broker()
    serving: dict[Connection, asyncio.Task[None]] = {}

    async def serve(connection: Connection) -> None:
        try:
            if await connection.admit(keys):
                await broker.external_connected(connection, connection, "default")
        finally:
            await connection.close()
            del serving[connection]

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        connection = Connection(reader, writer)
        serving[connection] = asyncio.create_task(serve(connection))

    with _listen(host, port) as listener:
        bound_host, port = listener.getsockname()[:2]
        if is_wildcard(bound_host):
            bound_host = "::1" if listener.family == socket.AF_INET6 else "127.0.0.1"
        await broker.start()
        server = await asyncio.start_server(
            accept, sock=listener, ssl=tls, ssl_handshake_timeout=GREETING_SECONDS if tls else None
        )
        try:
            yield BrokerAddress(bound_host, port, tls is not None)
        finally:
            server.close()
            for connection in serving:
                await connection.close()
            if serving:
                await asyncio.wait(serving.values(), timeout=1)
            await broker.shutdown()


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    host = "0.0.0.0" if host in ("", "*") else host
    try:
        # Resolved apart, since create_server hides what kind of error a bad name gave.
        address = socket.getaddrinfo(host, port, family, socket.SOCK_STREAM)[0][4]
        both = family == socket.AF_INET6 and is_wildcard(host) and socket.has_dualstack_ipv6()
        return socket.create_server(address, family=family, dualstack_ipv6=both)
    except (OSError, UnicodeError) as error:
        raise listen_error(host, port, error) from None


class _Payload(bytes):
    """amqtt formats every payload for a debug line, logged or not: milliseconds for a big one."""

    def __repr__(self) -> str:
        return f"<{len(self)} bytes>"


class _Broker(Broker):  # type: ignore[misc, unused-ignore]
    """amqtt with no plug-ins, and with a bound on what it has read but not yet passed on."""

    def __init__(self) -> None:
        listeners = {"default": ListenerConfig(type=ListenerType.EXTERNAL)}
        super().__init__(BrokerConfig(listeners=listeners, plugins={}))
        self._broadcast_queue: asyncio.Queue[dict[str, Any]] = asyncio.Queue(maxsize=8)

    async def _authenticate(self, *_: Any) -> bool:
        return True  # Connection.admit has done it.

    async def _initialize_client_session(self, reader: Any, *rest: Any) -> Any:
        handler, session = await super()._initialize_client_session(reader, *rest)
        reader.unrouted = session.delivered_message_queue
        # The connection keeps the time. amqtt's timer would only interrupt it, even mid-packet.
        session.keep_alive = 0
        return handler, session

    async def _delete_session(self, client_id: str) -> None:
        """A client has connected again: end its old connection too (MQTT-3.1.4-2)."""
        _, handler = self.sessions.get(client_id, (None, None))
        if handler and handler.writer:
            await handler.writer.close()
        await super()._delete_session(client_id)

    async def _broadcast_message(
        self, session: Any, topic: str | None, data: Any, force_qos: int | None = None
    ) -> None:
        await super()._broadcast_message(session, topic, _Payload(data or b""), force_qos)
