"""The embedded MQTT broker: amqtt, behind a listener of our own."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import lru_cache
from typing import Any

from amqtt.broker import Broker
from amqtt.contexts import BrokerConfig, ListenerConfig, ListenerType
from amqtt.plugins.base import BaseAuthPlugin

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
                for other in serving:
                    if other is not connection and other.client == connection.client:
                        await other.close()  # MQTT-3.1.4-2
                await broker.external_connected(connection, connection, "default")
        finally:
            await connection.close()
            del serving[connection]

    def pass_on(topic: str, packet: bytes) -> None:
        clients = broker.subscribers(topic)
        for connection in serving:
            if connection.answered and connection.client in clients:
                connection.write(packet)

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        connection = Connection(reader, writer, broker.is_routing, pass_on)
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


class Admitted(BaseAuthPlugin):  # type: ignore[misc, unused-ignore]
    """amqtt admits nobody without a plug-in. `Connection.admit` has checked the password."""

    async def authenticate(self, *, session: Any) -> bool:
        return True


class _Broker(Broker):  # type: ignore[misc, unused-ignore]
    """amqtt with a bound on what it has read but not yet passed on.

    It has no public hook for that queue, or for the type of a payload. A test fails if a new
    release stops using any of the private names here.
    """

    def __init__(self) -> None:
        listeners = {"default": ListenerConfig(type=ListenerType.EXTERNAL)}
        super().__init__(BrokerConfig(listeners=listeners, plugins={f"{__name__}.Admitted": {}}))
        self._broadcast_queue: asyncio.Queue[dict[str, Any]] = asyncio.Queue(maxsize=8)
        self._wants = lru_cache(4096)(self._matches)

    def is_routing(self, client: str) -> bool:
        """Whether this client has published something that has yet to be passed on."""
        session, _ = self.sessions.get(client, (None, None))
        return session is not None and not session.delivered_message_queue.empty()

    def subscribers(self, topic: str) -> set[str | None]:
        return {
            session.client_id
            for wanted, subscriptions in self.subscriptions.items()
            if self._wants(topic, wanted)
            for session, _ in subscriptions
            if session.transitions.state == "connected"
        }

    async def _broadcast_message(
        self, session: Any, topic: str | None, data: Any, force_qos: int | None = None
    ) -> None:
        await super()._broadcast_message(session, topic, _Payload(data or b""), force_qos)
