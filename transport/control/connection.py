"""One connection to an MQTT broker, and why one could not be made."""

from __future__ import annotations

import asyncio
import logging
import re
import secrets
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from functools import partial
from typing import Any

import aiomqtt

from transport.address import BrokerAddress
from transport.errors import KeysError
from transport.keys.credentials import Keys

_quiet = logging.Logger("diamondlab.mqtt", logging.CRITICAL)
_BAD_CREDENTIALS = (134, 135)
_NO_DELAY = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


@asynccontextmanager
async def connection(broker: BrokerAddress, keys: Keys | None) -> AsyncIterator[aiomqtt.Client]:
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
    paho = client._client
    paho.on_socket_register_write = partial(_write_when_ready, asyncio.get_running_loop())
    connecting = asyncio.create_task(client.__aenter__())
    try:
        yield await asyncio.shield(connecting)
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


def _write_when_ready(loop: asyncio.AbstractEventLoop, paho: Any, _: object, link: Any) -> None:
    """In place of aiomqtt's hook, which goes on to watch a socket that has closed meanwhile."""

    def watch() -> None:
        if link.fileno() >= 0 and paho.want_write():
            loop.add_writer(link.fileno(), paho.loop_write)

    loop.call_soon_threadsafe(watch)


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
