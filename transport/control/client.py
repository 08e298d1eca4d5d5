"""The control plane: messages and calls over MQTT, which outlast a restart of the broker.

Everything is sent at QoS 0 and nothing is retained. State is repeated in heartbeats, and a call is
repeated until it is answered, so every handler must be safe to run twice.
"""

from __future__ import annotations

import asyncio
import itertools
import logging
import re
import secrets
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager, closing, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import aiomqtt
import msgspec

from transport.address import BrokerAddress
from transport.errors import AddressError, FrameError, KeysError, Refused
from transport.keys.credentials import Keys
from transport.messages.base import Answer, Call, Message, answer_type, decode, encode, kind_of
from transport.messages.control import Envelope, Reply
from transport.version import PROTOCOL

log = logging.getLogger("diamondlab")
_quiet = logging.Logger("diamondlab.mqtt", logging.CRITICAL)

M = TypeVar("M", bound=Message)

DEFAULT_TESTBED = "default"
_RECONNECT_SECONDS = 0.2
_BAD_CREDENTIALS = (134, 135)
_NO_DELAY = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


@dataclass(frozen=True)
class Venue:
    """Where a testbed's processes meet."""

    broker: BrokerAddress
    testbed: str = DEFAULT_TESTBED
    keys: Keys | None = None

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[\w.-]{1,64}", self.testbed):
            raise AddressError(
                f"--testbed {self.testbed!r}: use up to 64 letters, digits, dots and hyphens"
            )

    def topic(self, tail: str) -> str:
        return f"diamondlab/{self.testbed}/{tail}"


class Bus:
    """One process's connection. `greet` is called each time that it is made."""

    def __init__(
        self,
        venue: Venue,
        name: str,
        topics: Iterable[str],
        greet: Callable[[], None] = lambda: None,
    ) -> None:
        self.venue = venue
        self.name = name
        self.instance = secrets.token_hex(8)
        self.connected = asyncio.Event()
        #: Why the broker cannot be reached, while it cannot.
        self.trouble = "no answer yet"
        #: Messages that were retained, malformed, or left over from another run.
        self.ignored = 0
        self._topics = [f"to/{self.instance}", *topics]
        self._greet = greet
        self._handlers: dict[str, tuple[type[Message], Callable[[Envelope, Any], object]]] = {}
        self._outbox: asyncio.Queue[tuple[str, bytes]] = asyncio.Queue(256)
        self._calls: dict[int, asyncio.Future[Reply]] = {}
        self._call_numbers = itertools.count()
        self.on(Reply, self._replied)

    def on(self, kind: type[M], handler: Callable[[Envelope, M], object]) -> None:
        """Take the messages of one kind. A call's handler returns its answer, or a future of it."""
        self._handlers[kind_of(kind)] = kind, handler

    def post(self, topic: str, message: Message, call: int | None = None) -> None:
        """Send once, if the broker is there."""
        if self.connected.is_set() and not self._outbox.full():
            fields = map(partial(getattr, message), message.__struct_fields__)
            body = dict(zip(message.__struct_encode_fields__, fields, strict=True))
            body |= {"kind": kind_of(type(message)), "protocol": PROTOCOL}
            body |= {"name": self.name, "instance": self.instance}
            if call is not None:
                body["call"] = call
            self._outbox.put_nowait((self.venue.topic(topic), encode(body)))

    async def call(self, instance: str, call: Call[Answer]) -> Answer:
        """Ask one process, for as long as it takes. Raises `Refused` if it declines."""
        number = next(self._call_numbers)
        reply = self._calls[number] = asyncio.get_running_loop().create_future()
        patience = 1.0
        try:
            while not reply.done():
                await self.connected.wait()
                self.post(f"to/{instance}", call, number)
                await asyncio.wait([reply], timeout=patience)
                patience = min(1.5 * patience, 4)
        finally:
            del self._calls[number]
        if (refusal := reply.result().refused) is not None:
            raise Refused(refusal)
        answer: Answer = decode(reply.result().value, answer_type(type(call)))
        return answer

    @asynccontextmanager
    async def attached(self) -> AsyncIterator[asyncio.Task[None]]:
        """Stay connected. The task given ends only by raising, as when our keys are refused."""
        task = asyncio.create_task(self._stay_connected())
        try:
            yield task
        finally:
            if self.connected.is_set():
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._outbox.join(), 0.3)
            while task.cancel():  # Again, if a frozen broker holds up the goodbye.
                await asyncio.wait([task], timeout=0.3)

    async def _stay_connected(self) -> None:
        while True:
            try:
                await self._converse()
            except* (aiomqtt.MqttError, OSError) as errors:
                self.trouble = await self._diagnose(errors.exceptions[0])
            await asyncio.sleep(_RECONNECT_SECONDS)

    async def _converse(self) -> None:
        async with _connection(self.venue) as client:
            await client.subscribe([(self.venue.topic(topic), 0) for topic in self._topics])
            self.connected.set()
            try:
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._publish(client))
                    self._greet()
                    async for message in client.messages:
                        self._dispatch(message)
            finally:
                self.connected.clear()

    async def _publish(self, client: aiomqtt.Client) -> None:
        while True:
            topic, payload = await self._outbox.get()
            try:
                await client.publish(topic, payload, timeout=30)
            finally:
                self._outbox.task_done()

    def _dispatch(self, message: aiomqtt.Message) -> None:
        try:
            sender = decode(message.payload, Envelope)
            if message.retain:
                raise FrameError("it was retained")
            if sender.call is not None and sender.kind != kind_of(Reply):
                self._answer(sender, message.payload)
            elif sender.kind in self._handlers:
                self._handle(sender, message.payload)
        except (FrameError, Refused) as error:
            log.debug("ignored a control message: %r", error)
            self.ignored += 1

    def _handle(self, sender: Envelope, payload: bytes) -> object:
        if sender.kind not in self._handlers:
            raise Refused(f"{self.name} takes no call of the kind {sender.kind!r:.64}")
        kind, handler = self._handlers[sender.kind]
        try:
            message = decode(payload, kind)
        except FrameError as error:
            raise Refused(f"{self.name} cannot read a {sender.kind} message: {error}") from None
        return handler(sender, message)

    def _replied(self, sender: Envelope, reply: Reply) -> None:
        waiting = None if sender.call is None else self._calls.get(sender.call)
        if waiting and not waiting.done():
            waiting.set_result(reply)

    def _answer(self, sender: Envelope, payload: bytes) -> None:
        if not sender.instance.isalnum():
            raise FrameError("no topic to reply on")

        def reply(value: object) -> None:
            self.post(f"to/{sender.instance}", Reply(msgspec.Raw(encode(value))), sender.call)

        try:
            if sender.protocol != PROTOCOL:
                raise Refused(
                    f"{self.name} speaks protocol version {PROTOCOL}, "
                    f"and {sender.name} speaks {sender.protocol}"
                )
            answer = self._handle(sender, payload)
        except Refused as refusal:
            self.post(f"to/{sender.instance}", Reply(refused=str(refusal)), sender.call)
        else:
            if isinstance(answer, asyncio.Future):
                answer.add_done_callback(
                    lambda done: None if done.cancelled() else reply(done.result())
                )
            else:
                reply(answer)

    async def _diagnose(self, error: BaseException) -> str:
        """Say why the connection failed, or raise if waiting cannot mend it."""
        broker, text = self.venue.broker, str(error)
        advice = "Pass --keys with a copy of the folder that the broker was started with"
        if isinstance(error, aiomqtt.MqttCodeError) and error.rc in _BAD_CREDENTIALS:
            raise KeysError(f"the broker at {broker} refused our password. {advice}")
        if "CERTIFICATE_VERIFY_FAILED" in text:
            raise KeysError(f"the broker at {broker} does not match these keys. {advice}")
        if not self.venue.keys and "timed out" in text and await _speaks_tls(broker):
            raise KeysError(f"the broker at {broker} needs keys. {advice}")
        hung_up = re.search("SSL|EOF|reset|closed", text)
        if self.venue.keys and hung_up and await _speaks_plainly(broker):
            raise KeysError(
                f"the broker at {broker} was started with no keys, so it cannot be trusted. "
                "Start it with the same --keys, or leave them out here"
            )
        return text


@asynccontextmanager
async def _connection(venue: Venue) -> AsyncIterator[aiomqtt.Client]:
    """A connected client. aiomqtt leaves its socket open if connecting fails or is cancelled."""
    client = aiomqtt.Client(
        venue.broker.host,
        venue.broker.port,
        identifier=f"diamondlab-{secrets.token_hex(6)}",
        keepalive=10,
        timeout=5,
        logger=_quiet,
        socket_options=[_NO_DELAY],
        **(venue.keys.mqtt_client_options() if venue.keys else {}),
    )
    connecting = asyncio.create_task(client.__aenter__())
    try:
        yield await asyncio.shield(connecting)
    finally:
        try:
            with suppress(aiomqtt.MqttError):
                await connecting
                await client.__aexit__(None, None, None)
        finally:
            client._client._reset_sockets()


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
