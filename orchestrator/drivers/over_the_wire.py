"""Driving a run through the five processes that wait at a broker."""

from __future__ import annotations

import asyncio
import os
import socket
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from time import monotonic
from typing import Any

from channel.gains import NODES
from orchestrator.errors import RunError
from orchestrator.measure.result import Result
from orchestrator.run import Run
from transport.control.client import Bus, Venue
from transport.control.reporting import ReportReader
from transport.control.service import BUSY
from transport.errors import FrameError, Refused, TransportError
from transport.messages.base import Answer, Call
from transport.messages.control import (
    PROCESSES,
    Change,
    End,
    Envelope,
    Presence,
    RollCall,
    SetUpChannel,
    SetUpNode,
    Start,
)
from transport.messages.reports import QUESTIONS, Batch
from transport.messages.setups import Conditions
from transport.timing import HEARTBEAT, SILENCE, Silence
from transport.version import PROTOCOL, VERSION

_TICK = 0.05
#: Seconds of silence that make a process the likely cause of another's failure.
_SUSPECT = 6 * HEARTBEAT


def _called(name: str) -> str:
    return "the channel" if name == "channel" else name


def _listed(names: Iterable[str]) -> str:
    *first, last = map(_called, names)
    return f"{', '.join(first)} and {last}" if first else last


async def conduct(
    run: Run, venue: Venue, timeout: float, exited: Callable[[], list[str]] = list
) -> Result:
    """Run to the end, or raise `RunError`. Cancelling it stops the run and saves the counts.

    `timeout` bounds the wait for the five. `exited` names any that are known to have gone.
    """
    try:
        await _Conductor(run, venue, timeout, exited).conduct()
    except BaseException:
        with suppress(RunError):
            run.close()
        raise
    return run.close()


class _Conductor:
    def __init__(
        self, run: Run, venue: Venue, timeout: float, exited: Callable[[], list[str]]
    ) -> None:
        self._run = run
        self._timeout = timeout
        self._exited = exited
        self._bus = Bus(venue, "orchestrator", ["presence/+"], self._beat)
        self._bus.on(Presence, self._heard)
        self._bus.on(Batch, self._report)
        for question in QUESTIONS:
            self._bus.on(question, self._asked)
        #: Answers are worked out in order, and off the loop that must keep up the heartbeat.
        self._answering = ThreadPoolExecutor(1)
        self._answers: set[asyncio.Task[Any]] = set()
        self._present: dict[str, Presence] = {}
        self._other_runs: dict[str, Presence] = {}
        #: Whether `_present` is the run's cast, which no newcomer can join.
        self._cast = False
        self._engaged: set[str] = set()
        self._silence = {name: Silence() for name in (*PROCESSES, "broker")}
        self._readers = {name: ReportReader() for name in PROCESSES}
        self._news = asyncio.Event()

    async def conduct(self) -> None:
        run = self._run
        async with self._bus.attached() as connection:
            tasks = [connection, *map(asyncio.create_task, (self._perform(), self._watch()))]
            try:
                done, _ = await asyncio.wait(tasks, return_when="FIRST_COMPLETED")
                for task in done:
                    task.result()
            except TransportError as error:
                run.stop(str(error))
            finally:
                run.stop()
                run.live.send = None
                self._answering.shutdown(wait=False, cancel_futures=True)
                for task in (*tasks[1:], *self._answers):
                    task.cancel()
                await self._dismiss()

    async def _until(self, holds: Callable[[], bool]) -> None:
        while not holds():
            self._news.clear()
            await self._news.wait()

    async def _perform(self) -> None:
        run = self._run
        await self._until(lambda: len(self._present) == len(PROCESSES))
        self._cast = True
        run.processes = {
            name: {"host": self._present[name].host, "pid": self._present[name].pid}
            for name in PROCESSES
        }
        run.status = "configuring"
        # The channel goes first, so that two runs cannot each take some of the nodes.
        channel = await self._engage("channel", SetUpChannel(run.channel_setup()))
        setups = {node: SetUpNode(run.node_setup(node), channel) for node in NODES}
        await asyncio.gather(*(self._engage(node, setup) for node, setup in setups.items()))
        run.status = "loading kernels"
        await self._until(lambda: all(p.state == "ready" for p in self._present.values()))
        run.live.send = self._change
        await asyncio.gather(*(self._call(name, Start()) for name in PROCESSES))
        run.status = "running"
        await self._until(lambda: run.over)

    async def _call(self, name: str, call: Call[Answer]) -> Answer:
        return await self._bus.call(self._present[name].instance, call)

    async def _engage(self, name: str, setup: Call[Answer]) -> Answer:
        while True:
            try:
                answer = await self._call(name, setup)
            except Refused as refusal:
                if str(refusal) != BUSY:
                    raise
            else:
                self._engaged.add(name)
                return answer
            # If the run that holds it has died, it comes free by itself.
            self._run.status = f"waiting for {_called(name)} to leave an earlier run"
            self._other_runs.clear()
            await asyncio.sleep(1.5 * HEARTBEAT)
            if holder := self._other_runs.get(self._present[name].run or ""):
                raise Refused(
                    f"testbed {self._bus.venue.testbed!r} is {BUSY}, from {holder.host} "
                    f"(process {holder.pid}). Wait for it, or pass another --testbed"
                )

    async def _change(self, conditions: Conditions) -> int:
        call = asyncio.create_task(self._call("channel", Change(conditions)))
        while not call.done() and not self._run.over:
            await asyncio.wait([call], timeout=_TICK)
        if call.cancel() or call.exception():
            raise RunError("the run ended before the change could be made")
        return call.result()

    async def _dismiss(self) -> None:
        """Send the five back to waiting. One that misses this notices our silence."""

        async def dismiss(name: str) -> None:
            with suppress(Refused, TimeoutError):
                async with asyncio.timeout(0.5 if self._run.error else 3):
                    ignored = await self._call(name, End())
                self._run.ignored["frames"] += ignored.frames
                self._run.ignored["messages"] += ignored.messages

        if self._cast:
            gone = {*self._exited(), *self._silent(_SUSPECT)}
            await asyncio.gather(*(dismiss(name) for name in PROCESSES if name not in gone))
        self._run.ignored["messages"] += self._bus.ignored

    def _beat(self) -> None:
        bus = self._bus
        here = Presence(
            bus.name, bus.instance, PROTOCOL, VERSION, socket.gethostname(), os.getpid()
        )
        bus.post("presence/orchestrator", here)
        if not self._cast:
            bus.post("roll-call", RollCall())

    def _heard(self, _: Envelope, new: Presence) -> None:
        self._silence["broker"].broken()
        if new.name not in PROCESSES:
            self._other_runs[new.instance] = new
            return
        name, old = new.name, self._present.get(new.name)
        if new.protocol != PROTOCOL and not self._cast:
            self._run.stop(
                f"{_called(name)}, on {new.host}, speaks protocol version {new.protocol} "
                f"(diamondlab {new.version}), and this run speaks version {PROTOCOL}"
            )
        if old and old.instance != new.instance and (self._cast or old.outranks(new)):
            return
        self._present[name] = new
        self._silence[name].broken()
        self._run.states[name] = new.state
        if name in self._engaged and new.run != self._bus.instance:
            self._run.stop(f"{_called(name)} lost touch with this run, and has left it")
        elif new.state == "failed" and new.run == self._bus.instance:
            self._run.stop(self._loss(_SUSPECT) or f"{_called(name)} failed: {new.error}")
        self._news.set()

    def _member(self, sender: Envelope) -> str:
        name = sender.name
        if (
            not self._cast
            or name not in PROCESSES
            or self._present[name].instance != sender.instance
        ):
            raise FrameError("from a process that is not part of this run")
        self._silence[name].broken()
        self._silence["broker"].broken()
        return name

    def _report(self, sender: Envelope, batch: Batch) -> None:
        name = self._member(sender)
        try:
            for report in self._readers[name].read(batch):
                self._run.take(name, report)
        except Exception as error:
            self._run.stop(f"a report from {_called(name)} cannot be read: {error!r}")
        self._news.set()

    def _asked(self, sender: Envelope, question: Call[Any]) -> asyncio.Future[Any]:
        name = self._member(sender)
        if self._run.over:
            never: asyncio.Future[Any] = asyncio.Future()  # Its asker is about to be dismissed.
            return never

        async def answer() -> Any:
            taken = await asyncio.wrap_future(
                self._answering.submit(self._run.answer, name, question)
            )
            return await asyncio.shield(asyncio.wrap_future(taken))

        task = asyncio.create_task(answer())
        self._answers.add(task)
        task.add_done_callback(self._answers.discard)
        return task

    async def _watch(self) -> None:
        """Keep the heartbeat going, and stop the run if a process is lost or never comes."""
        began = beat_at = last = monotonic()
        while not self._run.over:
            await asyncio.sleep(_TICK)
            now = monotonic()
            for silence in self._silence.values():
                silence.lasted(now - last)
            last = now
            if now - beat_at >= HEARTBEAT:
                beat_at = now
                self._beat()
            if exited := self._exited():
                self._run.stop(f"{_listed(exited)} exited unexpectedly")
            elif not self._cast:
                self._look_for_the_missing(now - began)
            elif loss := self._loss(SILENCE):
                self._run.stop(loss)

    def _silent(self, seconds: float) -> list[str]:
        return [name for name in PROCESSES if self._silence[name].seconds > seconds]

    def _loss(self, seconds: float) -> str | None:
        if not (silent := self._silent(seconds)):
            return None
        if self._silence["broker"].seconds > _SUSPECT:
            return f"lost the broker at {self._bus.venue.broker}"
        self._run.states |= dict.fromkeys(silent, "lost")
        return f"{_listed(silent)} stopped answering: killed, frozen or cut off"

    def _look_for_the_missing(self, waited: float) -> None:
        for name in self._silent(_SUSPECT):
            self._present.pop(name, None)
        bus, missing = self._bus, [name for name in PROCESSES if name not in self._present]
        if not missing:
            return
        if bus.connected.is_set():
            self._run.status = f"waiting for {_listed(missing)}"
            where = f"in testbed {bus.venue.testbed!r} at {bus.venue.broker}"
        else:
            self._run.status = f"waiting for the broker at {bus.venue.broker}"
            where = f"({bus.trouble})"
        if waited > self._timeout:
            self._run.stop(
                f"gave up after {self._timeout:g} s of {self._run.status} {where}. "
                "--timeout sets how long to wait"
            )
