"""A worker thread's line to the orchestrator: reports go up in order, and answers come down."""

from __future__ import annotations

import asyncio
import itertools
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from typing import Any

from transport.control.client import Bus
from transport.errors import Abandoned, FrameError
from transport.messages.base import Answer, Call, decode, encode
from transport.messages.control import Hold
from transport.messages.reports import Batch, Report

_BATCH_BYTES = 2**19
_BACKLOG_BYTES = 2**21
_PATIENCE = 0.2
_LENGTH_BYTES, _MAX_REPORT_BYTES = 4, 2**25


class Port:
    """A `Line` over MQTT. Reports are one stream, cut into batches wherever they fill."""

    def __init__(self, bus: Bus, run: str, hold: Hold, watched: bool) -> None:
        #: The orchestrator's instance, which is new with each attempt at a run.
        self.run = run
        self.hold = hold
        #: What the worker does now and then while it waits here, so that it is not taken for dead.
        self.meanwhile: Callable[[], None] = lambda: None
        # Ten batches a second from each of three processes cost a fifth of a core.
        self._seconds_between_batches = 0.1 if watched else 0.3
        self._bus = bus
        self._loop = asyncio.get_running_loop()
        self._abandoned = threading.Event()
        self._pieces: deque[bytes] = deque()
        self._backlog = 0
        self._room = threading.Condition()
        self._urgent = asyncio.Event()
        self._asked: set[Future[Any]] = set()
        self._uploader = asyncio.create_task(self._upload())

    def abandoned(self) -> bool:
        return self._abandoned.is_set()

    def close(self) -> None:
        self._abandoned.set()
        self._uploader.cancel()
        with self._room:
            for answer in self._asked:
                answer.cancel()
            self._room.notify_all()

    def report(self, report: Report) -> None:
        """Queue a report, and block while too many wait to go."""
        packed = encode(report)
        if len(packed) > _MAX_REPORT_BYTES:
            raise FrameError(
                f"a report has {len(packed):,} bytes, and may have {_MAX_REPORT_BYTES:,}"
            )
        packed = len(packed).to_bytes(_LENGTH_BYTES) + packed
        if self._backlog >= _BACKLOG_BYTES:
            self._wait_until_under(_BACKLOG_BYTES)
        with self._room:
            if self.abandoned():
                raise Abandoned
            for start in range(0, len(packed), _BATCH_BYTES):
                self._pieces.append(packed[start : start + _BATCH_BYTES])
            self._backlog += len(packed)
            full = self._backlog >= _BATCH_BYTES // 2
        if full:
            self.flush()

    def drain(self) -> None:
        self.flush()
        self._wait_until_under(1)

    def _wait_until_under(self, backlog: int) -> None:
        while True:
            with self._room:
                if self._room.wait_for(
                    lambda: self._backlog < backlog or self.abandoned(), _PATIENCE
                ):
                    return
            self.meanwhile()

    def flush(self) -> None:
        self._loop.call_soon_threadsafe(self._urgent.set)

    def ask(self, question: Call[Answer]) -> Callable[[], Answer]:
        with self._room:
            if self.abandoned():
                raise Abandoned
            call = self._bus.call(self.run, question)
            answer = asyncio.run_coroutine_threadsafe(call, self._loop)
            self._asked.add(answer)
        return partial(self._wait_for, answer)

    def _wait_for(self, answer: Future[Answer]) -> Answer:
        while not wait([answer], timeout=_PATIENCE).done and not self.abandoned():
            self.meanwhile()
        with self._room:
            if self.abandoned():
                raise Abandoned
            self._asked.discard(answer)
        return answer.result()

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
                await self._bus.call(self.run, Batch(next(numbers), bytes(batch)))
                with self._room:
                    self._backlog -= len(batch)
                    self._room.notify_all()


class ReportReader:
    """The orchestrator's end of one process's reports."""

    def __init__(self) -> None:
        self._next = 0
        self._stream = bytearray()

    def read(self, batch: Batch) -> list[Report]:
        """The reports that a batch completes; none if the batch is a repeat."""
        if batch.number != self._next:
            return []
        self._next += 1
        reports: list[Report] = []
        stream, at = self._stream, 0
        stream += batch.piece
        while (start := at + _LENGTH_BYTES) <= len(stream):
            if (length := int.from_bytes(stream[at:start])) > _MAX_REPORT_BYTES:
                raise FrameError(f"it is longer than {_MAX_REPORT_BYTES} bytes")
            if start + length > len(stream):
                break
            at = start + length
            reports.append(decode(stream[start:at], Report))  # type: ignore[arg-type]
        del stream[:at]
        return reports
