"""`csi = "perfect"`, the reference: every block is planned for its true channel and noise."""

from __future__ import annotations

import math
from concurrent.futures import Future

from msgspec.structs import replace

from channel.gains import LINKS, NODES, link_name, neighbours
from orchestrator.control.decisions import Decision, Following, answered
from orchestrator.control.forecast import Forecast, LinkForecast
from orchestrator.control.planner import Planner
from orchestrator.control.steering import Steering
from orchestrator.scenario.truth import Moment, Truth
from transport.messages.radio import GainsHeard, Orders, OrdersFrom

#: Blocks to a node's orders.
_CHUNK = 16


class Perfect(Following):
    def __init__(
        self, planner: Planner, truth: Truth, margin_db: float, blocks: int | None
    ) -> None:
        super().__init__()
        self._planner, self._truth, self._margin_db = planner, truth, margin_db
        self._blocks = math.inf if blocks is None else blocks
        self._start_over()

    def _start_over(self) -> None:
        self._go_back(0)
        self._steering = Steering(self._planner, self._margin_db, headroom=1)
        self._last: tuple[Moment, Decision] | None = None

    def resume(self, block: int) -> None:
        # Each plan starts from the one before, so those that are forgotten are all made again.
        if block < self._oldest:
            self._start_over()

    def first_orders(self, node: str, block: int) -> Orders:
        return self._chunk(node, block, 1, first=True)

    def orders(self, node: str, question: OrdersFrom) -> Future[Orders]:
        if question.block <= self._oldest and self._oldest:
            return Future()  # A late repeat, whose asker has had its answer.
        return answered(self._chunk(node, question.block, _CHUNK))

    def _chunk(self, node: str, start: int, blocks: int, *, first: bool = False) -> Orders:
        end = int(min(start + blocks, self._blocks))
        while self._next < end:
            now = self._truth.at(self._next)
            if self._last is None or self._last[0] != now:
                self._last = now, self._decide(now, self._last[0] if self._last else now)
            self._add([self._last[1]])
        return self._orders(node, start, end, first=first)

    def _decide(self, now: Moment, before: Moment) -> Decision:
        if self._planner.model == "deterministic":
            return Decision(self._planner.for_levels(now.gains))
        symbols = self._planner.block_symbols
        turns = {link: turn * symbols for link, turn in zip(LINKS, now.turns, strict=True)}
        after = self._truth.at(self._next + 1) if any(now.turns) else now
        links = {}
        for link in LINKS:
            # A front end follows a gain's turning within a block, but not its swelling.
            gain = now.gains[link]
            swell = min(abs(abs(other.gains[link]) - abs(gain)) for other in (before, after))
            drift = swell**2 / 12 if swell > 1e-6 * abs(gain) else 0.0
            links[link] = LinkForecast((gain,), (turns[link],), drift=drift)
        ((plan, tunings),) = self._steering.decide(Forecast(links, now.noise))
        told = {}
        for node in NODES if plan else ():
            first, second = (turns[link_name(sender, node)] for sender in neighbours(node))
            truth = GainsHeard(
                now.gains.into(node), (first, second), now.leakage[node], now.noise[node]
            )
            told[node] = replace(tunings[node], truth=truth)
        return Decision(plan, told)
