"""One connection to an MQTT broker, and why one could not be made."""

from __future__ import annotations

import asyncio
import logging
import re
import secrets
import socket
import ssl
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing, suppress
from functools import partial
from typing import Any

import aiomqtt
from paho.mqtt.client import MQTTMessage, MQTTMessageInfo

from transport.address import BrokerAddress
from transport.errors import KeysError
from transport.keys.credentials import Keys

_quiet = logging.Logger("diamondlab.mqtt", logging.CRITICAL)
_BAD_CREDENTIALS = (134, 135)
_MAX_UNSENT, _SECONDS_BETWEEN_LOOKS = 256, 0.005
_NO_DELAY = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class Connection:
    """Messages in and out, at QoS 0.

    aiomqtt spends a task and several turns of the loop on each, which a radio's control loop would
    feel. So they go straight to and from the paho client under it.
    """

    def __init__(self, client: aiomqtt.Client) -> None:
        self._client, self.paho = client, client._client
        self._unsent: deque[MQTTMessageInfo] = deque()

    async def listen(
        self, topics: list[str], begun: Callable[[], None], take: Callable[[bytes, bool], None]
    ) -> None:
        """Give `take` each payload, and whether it was retained, until something raises."""
        fault: asyncio.Future[None] = asyncio.get_running_loop().create_future()

        def taken(_: object, __: object, message: MQTTMessage) -> None:
            try:
                take(bytes(message.payload), message.retain)
            except Exception as error:  # Or it would pass for a broken connection.
                if not fault.done():
                    fault.set_exception(error)

        async def until_broken() -> None:
            await anext(self._client.messages)

        self.paho.on_message = taken
        try:
            await self._client.subscribe([(topic, 0) for topic in topics])
            begun()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(until_broken())
                await fault
        finally:
            self.paho.on_message = None

    def publish(self, topic: str, payload: bytes) -> None:
        """The message is dropped if too many wait to go."""
        while self._unsent and (self._unsent[0].rc or self._unsent[0].is_published()):
            self._unsent.popleft()
        if len(self._unsent) < _MAX_UNSENT:
            self._unsent.append(self.paho.publish(topic, payload))

    async def flushed(self) -> None:
        while self.paho.want_write():
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)


@asynccontextmanager
async def connection(broker: BrokerAddress, keys: Keys | None) -> AsyncIterator[Connection]:
    """A connected client. aiomqtt leaves its socket open if connecting fails or is cancelled."""
    if broker.tls and not keys:
        raise KeysError(
            f"the broker at {broker} needs keys: mqtts:// is TLS, and they say whom to trust. "
            "Pass --keys with a copy of the folder that the broker was started with"
        )
    client = aiomqtt.Client(
        broker.host,
        broker.port,
        identifier=f"diamondlab-{secrets.token_hex(6)}",
        keepalive=10,
        timeout=5,
        logger=_quiet,
        socket_options=[_NO_DELAY],
        **(keys.mqtt_client_options() if keys else {}),
    )
    paho, loop = client._client, asyncio.get_running_loop()
    # It connects in another thread.
    paho.on_socket_register_write = partial(_write_soon, loop.call_soon_threadsafe)
    connecting = asyncio.create_task(client.__aenter__())
    try:
        await asyncio.shield(connecting)
        paho.on_socket_register_write = partial(_write_soon, loop.call_soon)
        yield Connection(client)
    finally:
        try:
            with suppress(aiomqtt.MqttError):
                await connecting
                await client.__aexit__(None, None, None)
        finally:
            # Neither library has a public way to do these. A test fails if one of the names goes.
            paho.on_socket_open = lambda _, __, late: late.close()
            paho._reset_sockets()
            if client._disconnected.done() and not client._disconnected.cancelled():
                client._disconnected.exception()  # Or asyncio logs that nobody looked.


def _write_soon(soon: Callable[..., object], paho: Any, _: object, link: Any) -> None:
    """In place of aiomqtt's hook, which goes on to watch a socket that has closed meanwhile."""

    def write() -> None:
        if link.fileno() >= 0:
            paho.loop_write()
        if link.fileno() >= 0 and paho.want_write():
            asyncio.get_running_loop().add_writer(link.fileno(), paho.loop_write)

    soon(write)


async def diagnose(broker: BrokerAddress, keys: Keys | None, error: BaseException) -> str:
    """Say why the connection failed, or raise if waiting cannot mend it."""
    text = str(error)
    advice = "Pass --keys with a copy of the folder that the broker was started with"
    if isinstance(error, aiomqtt.MqttCodeError) and error.rc in _BAD_CREDENTIALS:
        raise KeysError(f"the broker at {broker} refused our password. {advice}")
    if "CERTIFICATE_VERIFY_FAILED" in text:
        raise KeysError(f"the broker at {broker} does not match these keys. {advice}")
    if not keys and "timed out" in text and await _speaks_tls(broker):
        raise KeysError(f"the broker at {broker} needs keys. {advice}")
    hung_up = re.search("SSL|EOF|reset|closed", text)
    if keys and hung_up and await _speaks_plainly(broker):
        raise KeysError(
            f"the broker at {broker} was started with no keys, so it cannot be trusted. "
            "Start it with the same --keys, or leave them out here"
        )
    return text


async def _speaks_tls(broker: BrokerAddress) -> bool:
    """Whether the broker offers a certificate. Trusting no one, we go no further than that."""
    try:
        async with asyncio.timeout(2):
            await asyncio.open_connection(
                broker.host, broker.port, ssl=ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            )
    except OSError as error:
        return isinstance(error, ssl.SSLCertVerificationError)
    return True


async def _speaks_plainly(broker: BrokerAddress) -> bool:
    """Whether the broker answers, with no TLS, an MQTT CONNECT that holds no secret."""
    with suppress(OSError, EOFError):
        async with asyncio.timeout(2):
            reader, writer = await asyncio.open_connection(broker.host, broker.port)
            with closing(writer):
                writer.write(b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00")
                return await reader.readexactly(2) == b"\x20\x02"
    return False
