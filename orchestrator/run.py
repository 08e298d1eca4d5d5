"""One run, with no sockets: its plans, its files, its counts and its result.

`conductor` drives a run through five processes and `in_process` in one. Whoever holds the run can
watch it from another task or thread, which changes nothing.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from channel.impairments import Conditions
from orchestrator.control.planning import Schedule
from orchestrator.errors import RunError, ScenarioError
from orchestrator.measure import output, summary
from orchestrator.measure.result import FORMAT, Result
from orchestrator.measure.tally import Tally
from orchestrator.measure.transfer import Incoming, Outgoing, Payload
from orchestrator.scenario import timeline
from orchestrator.scenario.schema import Scenario
from schemes.base import Samples
from transport.samples.frames import Framing
from transport.version import VERSION

if TYPE_CHECKING:
    from orchestrator.measure.recordings import Recorder

INTERRUPTED = "interrupted"


@dataclass(frozen=True)
class View:
    """The start of a block that a node has lately heard."""

    block: int
    symbols: int
    samples: Samples


class Run:
    """Making one plans it and checks its files and folder, or raises `ScenarioError`."""

    def __init__(
        self,
        scenario: Scenario,
        *,
        send_a: Payload | None = None,
        send_b: Payload | None = None,
        out: str | os.PathLike[str] | None = None,
        record: bool = False,
        stop_after_errors: int | None = None,
        watch: bool = False,
        pace: float | None = None,
    ) -> None:
        """`stop_after_errors` ends a run of test bits early, at that many failed blocks in all.

        `watch` keeps `views` fresh, and `pace` holds five processes to that many blocks a second.
        """
        if record and out is None:
            raise ScenarioError("--record needs a folder for the recordings: add --out DIR")
        self.scenario = scenario
        self.out = None if out is None else Path(out)
        self.outgoing = {
            way: Outgoing(payload, way[0])
            for way, payload in (("ab", send_a), ("ba", send_b))
            if payload is not None
        }
        self.schedule = Schedule(scenario, None if self.outgoing else scenario.blocks)
        self.plan = self.schedule.plans[0]
        for way, file in self.outgoing.items():
            if obstacle := self.schedule.obstacle(way):
                raise ScenarioError(f"--send-{way[0]} {file.name}: {obstacle}")
        if self.out:
            names = [f"at-{way[1]}/{file.name}" for way, file in self.outgoing.items()]
            output.claim(self.out, ["result.json", "report.html", *names, *["recordings"] * record])
        self.incoming = {w: Incoming(self.out and self.out / f"at-{w[1]}") for w in self.outgoing}
        self.tally = Tally(scenario, self.incoming, stop_after_errors)
        self._channel_setup = self.schedule.channel_setup(record=record, pace=pace)
        self._watch = watch
        self._recorder: Recorder | None = None
        self._lock = threading.Lock()
        self._live_block = 0

        #: What the run is waiting for, in words, until its blocks flow.
        self.status = "starting"
        #: Each process's "host" and "pid", and its state.
        self.processes: dict[str, dict[str, Any]] = {}
        self.states: dict[str, str] = {}
        self.views: dict[str, View] = {}
        self.ignored = {"frames": 0, "messages": 0}
        #: Why it must stop, once it must.
        self.error: str | None = None
        self.result: Result | None = None
        #: Set by a driver that can pass new conditions to the channel.
        self.change_channel: Callable[[Conditions], Awaitable[int]] | None = None

    def setup(self, name: str) -> dict[str, Any]:
        """What one of the five is told."""
        setup = self._channel_setup if name == "channel" else self.schedule.node_setup(name)
        return setup | {"watch": self._watch}

    @property
    def over(self) -> bool:
        return self.tally.finished or self.error is not None

    def stop(self, why: str = INTERRUPTED) -> None:
        """End the run early, from any thread. The first reason given stands."""
        if not self.over:
            self.error = why

    def fetch(self, terminal: str, offset: int) -> bytes:
        """A chunk of what a terminal has to send."""
        outgoing = self.outgoing.get("ab" if terminal == "A" else "ba")
        with self._lock:
            try:
                return outgoing.chunk(offset) if outgoing and not self.over else b""
            except RunError as error:
                self.stop(str(error))
                return b""

    def take(self, name: str, kind: str, body: Any) -> None:
        """Take one of a process's reports."""
        with self._lock:
            if self.over:
                return
            try:
                if kind == "record":
                    self._record(*body)
                elif kind == "view":
                    node, block, symbols, payload = body
                    self.views[node] = View(block, symbols, self._samples(symbols, payload))
                else:
                    self.tally.take(name, kind, body)
            except RunError as error:
                self.stop(str(error))
            except OSError as error:
                self.stop(self._cannot_write(error))

    def _samples(self, symbols: int, payload: bytes) -> Samples:
        return Framing("", self.scenario.model, symbols).samples(payload)

    def _record(self, node: str, side: Any, block: int, payload: bytes) -> None:
        scenario = self.scenario
        if self._recorder is None:
            from orchestrator.measure.recordings import Recorder

            assert self.out is not None
            self._recorder = Recorder(
                self.out / "recordings", scenario.model, scenario.block_symbols, scenario.to_dict()
            )
        self._recorder.write(node, side, block, self._samples(scenario.block_symbols, payload))

    def _cannot_write(self, error: OSError) -> str:
        return f"cannot write to {self.out}: {error.strerror or error}"

    async def change(self, event: Mapping[str, Any]) -> int:
        """Apply an event's `impairments` or `channel` now, by surprise, and return its block.

        The event joins the result's scenario, which therefore repeats the run. One at a time.
        """
        if self.change_channel is None or self.over:
            raise RunError("only a run that is under way in five processes can be changed")
        if event.get("replan") or any(e.block > self._changed_at for e in self.scenario.events):
            raise ScenarioError("a live change cannot replan, or come before a scheduled event")
        data = self.scenario.to_dict()

        def with_event(block: int) -> Scenario:
            return Scenario.from_dict(
                data | {"events": [*data["events"], {**event, "block": block}]}
            )

        last = timeline.stretches(with_event(self._changed_at))[-1]
        block = await self.change_channel(last.conditions)
        self.scenario, self._live_block = with_event(block), block
        self.schedule.stretches = timeline.stretches(self.scenario)
        return block

    @property
    def _changed_at(self) -> int:
        """A block that the channel is known to have reached."""
        return max(self.tally.blocks, self._live_block)

    def close(self) -> Result:
        """Settle the files and save the result. Raises `RunError` unless the run finished."""
        self.stop()
        with self._lock:
            if self.result is None:
                self._save()
        assert self.result is not None
        if self.error:
            raise RunError(self.error, self.result)
        return self.result

    def _save(self) -> None:
        for way in self.outgoing:
            self.outgoing[way].close()
            self.incoming[way].close()
        try:
            if self._recorder:
                self._recorder.close(self.tally.blocks + 1)
        except OSError as error:
            self.error = self.error or self._cannot_write(error)
        self.result = self._summarise()
        try:
            if self.out:
                from diamondlab.reports.html.run_report import render

                # The result last: once it is there, so is everything else.
                output.write_atomically(self.out / "report.html", render(self.result).encode())
                output.write_atomically(self.out / "result.json", self.result.to_json().encode())
        except OSError as error:
            self.error = self.error or self._cannot_write(error)
            self.result = self._summarise()

    def _summarise(self) -> Result:
        tally, plan, symbols = self.tally, self.plan, self.scenario.block_symbols
        return Result(
            format=FORMAT,
            version=VERSION,
            complete=self.error is None,
            error=self.error,
            scenario=self.scenario.to_dict(),
            strategy=plan.strategy,
            ab=summary.direction("ab", tally, plan, self.outgoing.get("ab")),
            ba=summary.direction("ba", tally, plan, self.outgoing.get("ba")),
            paper=summary.paper(plan),
            stretches=summary.stretches(tally, self.schedule),
            latency_blocks=1,
            power=tally.power if self.scenario.model == "gaussian" else None,
            warnings=summary.power_warnings(tally, symbols) + self._missed_events(),
            ignored=self.ignored,
            uses_per_second=tally.blocks * symbols / tally.seconds if tally.seconds else 0.0,
            processes=self.processes,
        )

    def _missed_events(self) -> list[str]:
        return [
            f"the event of block {event.block} never came: the run had {self.tally.blocks} blocks"
            for event in self.scenario.events
            if self.error is None and event.block >= self.tally.blocks
        ]
