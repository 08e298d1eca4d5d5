"""The control side of a long-lived process: a node or the channel, serving run after run.

| State     | Call or event                            | Next state |
|-----------|------------------------------------------|------------|
| idle      | setup                                    | preparing  |
| preparing | the job has loaded its kernels           | ready      |
| ready     | start                                    | running    |
| any       | the job raises                           | failed     |
| any       | end, or the orchestrator falls silent    | idle       |
"""

from __future__ import annotations

import asyncio
import logging
import os
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Generic, TypeVar

from msgspec.structs import replace

from transport.control.client import Bus, Venue
from transport.control.reporting import Port
from transport.errors import Abandoned, Refused, TransportError
from transport.messages.control import (
    Change,
    End,
    Envelope,
    Ignored,
    Presence,
    RollCall,
    SetUpChannel,
    SetUpNode,
    Start,
    State,
)
from transport.messages.setups import Address
from transport.timing import HEARTBEAT, Silence
from transport.version import PROTOCOL, VERSION

log = logging.getLogger("diamondlab")

BUSY = "busy with another run"
#: Seconds at the broker after which a process has its name against newcomers, whatever the clocks.
_SETTLED = 1.5

SetUp = TypeVar("SetUp", SetUpChannel, SetUpNode)


class Job(ABC):
    """One process's part in one run."""

    #: The answer to its setup.
    address: Address | None = None

    @abstractmethod
    def work(self, ready: Callable[[], None]) -> None:
        """In a worker thread: load kernels, call `ready`, then pass blocks until `Abandoned`."""

    def ignored_frames(self) -> int:
        return 0

    def change(self, sender: Envelope, change: Change) -> int:
        raise Refused("only the channel changes during a run")


class _Engagement:
    """A run in progress here."""

    def __init__(self, port: Port, job: Job) -> None:
        self.port = port
        self.job = job
        self.state: State = "preparing"
        self.error: str | None = None
        self.started = threading.Event()
        self.silence = Silence()


class Service(Generic[SetUp]):
    def __init__(
        self,
        name: str,
        venue: Venue,
        set_up: type[SetUp],
        accept: Callable[[SetUp, Port], Job],
        ready_file: Path | None = None,
    ) -> None:
        self._name = name
        self._accept: Callable[[SetUp, Port], Job] = accept
        self._ready_file = ready_file
        self._current: _Engagement | None = None
        self._ended: str | None = None
        self._worker: threading.Thread | None = None
        self._joined_at: float | None = None
        self._challenger: str | None = None
        self._rival: Presence | None = None
        topics = [f"presence/{name}", "presence/orchestrator", "roll-call"]
        bus = self._bus = Bus(venue, name, topics, self._connected)
        bus.on(RollCall, self._roll_call)
        bus.on(Presence, self._heard)
        bus.on(set_up, self._set_up)
        bus.on(Start, lambda sender, _: self._engagement(sender).started.set())
        bus.on(Change, lambda sender, change: self._engagement(sender).job.change(sender, change))
        bus.on(End, self._end)

    async def serve(self) -> None:
        """Serve until cancelled. Raises if our keys are refused, or our name is taken."""
        async with self._bus.attached() as connection:
            try:
                await self._beat(connection)
            finally:
                self._release()
                if self._worker:
                    await asyncio.to_thread(self._worker.join, 1)

    async def _beat(self, connection: asyncio.Task[None]) -> None:
        told = False
        while not self._rival:
            began = time.monotonic()
            await asyncio.wait([connection], timeout=HEARTBEAT)
            if connection.done():
                connection.result()
            connected = self._bus.connected.is_set()
            if not connected and not told:
                log.info("%s is waiting for the broker at %s", self._name, self._bus.venue.broker)
            told = not connected
            self._announce()
            if connected and self._ready_file:
                self._ready_file.touch()
            if self._current:
                self._current.silence.lasted(time.monotonic() - began)
                if self._current.silence.too_long:
                    log.warning("%s lost the orchestrator, and is waiting again", self._name)
                    self._release()
        raise Refused(
            f"testbed {self._bus.venue.testbed!r} already has {self._name}, on "
            f"{self._rival.host} (process {self._rival.pid}). Stop it, or pass another --testbed"
        )

    def _presence(self) -> Presence:
        current, joined_at = self._current, self._joined_at or time.time()
        return Presence(
            name=self._name,
            instance=self._bus.instance,
            protocol=PROTOCOL,
            version=VERSION,
            host=socket.gethostname(),
            pid=os.getpid(),
            state=current.state if current else "idle",
            run=current.port.run if current else None,
            error=current.error if current else None,
            rank=(current is None, time.time() - joined_at < _SETTLED, joined_at),
        )

    def _announce(self, asker: str | None = None, asked: float | None = None) -> None:
        if not self._rival:
            presence = replace(self._presence(), asker=asker, asked=asked)
            self._bus.post(f"presence/{self._name}", presence)

    def _connected(self) -> None:
        self._joined_at = self._joined_at or time.time()
        venue = self._bus.venue
        log.info("%s has joined testbed %r at %s", self._name, venue.testbed, venue.broker)
        self._announce()

    def _roll_call(self, sender: Envelope, call: RollCall) -> None:
        self._announce(sender.instance, call.asked)

    def _heard(self, sender: Envelope, rival: Presence) -> None:
        if self._current and sender.instance == self._current.port.run:
            self._current.silence.broken()
        elif (
            rival.name == self._name
            and rival.instance != self._bus.instance
            and rival.protocol == PROTOCOL
            and rival.outranks(self._presence())
        ):
            # One heartbeat may be a leftover. A second shows that its sender is alive.
            self._rival = rival if rival.instance == self._challenger else self._rival
            self._challenger = rival.instance

    def _set_up(self, sender: Envelope, call: SetUp) -> Address | None:
        run = sender.instance
        if run == self._ended:
            raise Refused("that run is over")
        if self._current is None:
            port = Port(self._bus, run, call.setup.watch)
            try:
                self._current = _Engagement(port, self._accept(call, port))
            except (KeyError, TypeError, ValueError) as error:
                port.close()
                raise Refused(f"{self._name} cannot read its setup: {error!r}") from None
            arguments = (self._current, self._worker, asyncio.get_running_loop())
            self._worker = threading.Thread(target=self._work, args=arguments, daemon=True)
            self._worker.start()
            log.info("%s has begun run %s", self._name, run)
        if self._current.port.run != run:
            raise Refused(BUSY)
        return self._current.job.address

    def _engagement(self, sender: Envelope) -> _Engagement:
        if self._current is None or self._current.port.run != sender.instance:
            raise Refused(f"{self._name} is no longer part of this run")
        return self._current

    def _end(self, sender: Envelope, _: End) -> Ignored:
        ignored = Ignored(self._engagement(sender).job.ignored_frames(), self._bus.ignored)
        self._bus.ignored = 0
        self._release()
        log.info("%s is waiting for the next run", self._name)
        return ignored

    def _release(self) -> None:
        if self._current:
            self._ended = self._current.port.run
            self._current.port.close()
            self._current.started.set()
            self._current = None

    def _work(
        self, work: _Engagement, previous: threading.Thread | None, loop: asyncio.AbstractEventLoop
    ) -> None:
        def enter(state: State) -> None:
            work.state = state
            with suppress(RuntimeError):  # The process is on its way out.
                loop.call_soon_threadsafe(self._announce)

        def ready() -> None:
            enter("ready")
            work.started.wait()
            if work.port.abandoned():
                raise Abandoned
            enter("running")

        if previous:
            previous.join()  # It may still hold the channel's socket.
        try:
            work.job.work(ready)
        except Abandoned:
            pass
        except Exception as error:
            work.error = str(error) if isinstance(error, TransportError) else repr(error)
            log.warning("%s failed: %s", self._name, work.error)
            log.debug("where", exc_info=True)
            enter("failed")
