"""A worker thread's line to the orchestrator: reports go up in order, and a file comes down."""

from __future__ import annotations

import asyncio
import itertools
import threading
from collections import deque
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any

import msgpack

from transport.control.client import Bus
from transport.errors import Abandoned

_BATCH_BYTES = 2**19
_BACKLOG_BYTES = 2**21


class Port:
    """Reports are a stream of msgpack pairs, (kind, body), cut into batches wherever they fill."""

    def __init__(self, bus: Bus, run: str, watched: bool) -> None:
        self.run = run
        # Ten batches a second from each of three processes cost a fifth of a core.
        self._seconds_between_batches = 0.1 if watched else 0.3
        self._bus = bus
        self._loop = asyncio.get_running_loop()
        self._abandoned = threading.Event()
        self._pieces: deque[bytes] = deque()
        self._backlog = 0
        self._room = threading.Condition()
        self._urgent = asyncio.Event()
        self._fetching: dict[int, Future[Any]] = {}
        self._uploader = asyncio.create_task(self._upload())

    def abandoned(self) -> bool:
        return self._abandoned.is_set()

    def close(self) -> None:
        self._abandoned.set()
        self._uploader.cancel()
        with self._room:
            for fetch in self._fetching.values():
                fetch.cancel()
            self._room.notify_all()

    def report(self, kind: str, body: Any) -> None:
        """Queue a report, and block while too many wait to go."""
        packed = msgpack.packb((kind, body))
        with self._room:
            self._room.wait_for(lambda: self._backlog < _BACKLOG_BYTES or self.abandoned())
            if self.abandoned():
                raise Abandoned
            for start in range(0, len(packed), _BATCH_BYTES):
                self._pieces.append(packed[start : start + _BATCH_BYTES])
            self._backlog += len(packed)
            full = self._backlog >= _BATCH_BYTES // 2
        if full:
            self.flush()

    def flush(self) -> None:
        self._loop.call_soon_threadsafe(self._urgent.set)

    def fetch(self, offset: int) -> bytes:
        """The next chunk of the stream to send, or nothing at its end. Reads one chunk ahead."""
        fetch = self._ask(offset)
        while not wait([fetch], timeout=0.1).done and not self.abandoned():
            pass
        with self._room:
            if self.abandoned():
                raise Abandoned
            chunk: bytes = self._fetching.pop(offset).result()
        if chunk:
            self._ask(offset + len(chunk))
        return chunk

    def _ask(self, offset: int) -> Future[Any]:
        with self._room:
            if self.abandoned():
                raise Abandoned
            if offset not in self._fetching:
                call = self._bus.call(self.run, "fetch", {"offset": offset})
                self._fetching[offset] = asyncio.run_coroutine_threadsafe(call, self._loop)
            return self._fetching[offset]

    async def _upload(self) -> None:
        numbers = itertools.count()
        while True:
            if self._backlog < _BATCH_BYTES // 2:
                with suppress(TimeoutError):
                    async with asyncio.timeout(self._seconds_between_batches):
                        await self._urgent.wait()
            self._urgent.clear()
            batch = bytearray()
            while self._pieces and len(batch) + len(self._pieces[0]) <= _BATCH_BYTES:
                batch += self._pieces.popleft()
            if batch:
                await self._bus.call(self.run, "report", {"number": next(numbers), "batch": batch})
                with self._room:
                    self._backlog -= len(batch)
                    self._room.notify_all()


class ReportReader:
    """The orchestrator's end of one process's reports."""

    def __init__(self) -> None:
        self._next = 0
        self._stream = msgpack.Unpacker(max_buffer_size=2**25)

    def read(self, number: int, batch: bytes) -> list[tuple[str, Any]]:
        """The reports that a batch completes; none if the batch is a repeat."""
        if number != self._next:
            return []
        self._next += 1
        self._stream.feed(batch)
        return [(kind, body) for kind, body in self._stream]
