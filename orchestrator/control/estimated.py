"""`csi = "estimated"`: the controller, which knows only what the nodes' pilots tell it.

It is given no scenario, no seed and no count of errors. Estimates up to air block t decide the
messages from t + `control_delay`, and a node waits for that decision, so timing changes nothing.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from concurrent.futures import Future
from typing import Protocol

from msgspec.structs import replace

from channel.gains import LINKS, NODES, Gains, link_name, neighbours
from orchestrator.control.decisions import IDLE, Decision, Following, answered
from orchestrator.control.forecast import Forecast
from orchestrator.control.planner import Planner
from orchestrator.control.steering import Steering
from orchestrator.control.tracking import LinkTracker, NoiseTracker
from transport.messages.radio import (
    PERIOD,
    RESTING_PERIOD,
    GainsHeard,
    LevelsHeard,
    Orders,
    OrdersFrom,
    Sounding,
)

#: A new plan allows for this much more noise than is expected, 0.09 dB.
_HEADROOM = 1.02
#: Once steady links have kept their rate for this long, decisions come less often.
_BLOCKS_TO_REST = 16


class _Learner(Protocol):
    def observe(self, soundings: Mapping[str, Sounding]) -> None:
        """One air block's, by node."""

    def decide(self, count: int) -> list[Decision]:
        """For the `count` messages that come `control_delay` after the last block observed."""

    @property
    def is_at_rest(self) -> bool:
        """Whether it has long had nothing new to decide."""

    def estimates(self) -> dict[str, float | None]: ...


class _Gains:
    def __init__(self, planner: Planner, pilot_symbols: int, delay: int, margin_db: float) -> None:
        self._pilots, self._delay = pilot_symbols, delay
        self._links = {link: LinkTracker() for link in LINKS}
        self._noise = {node: NoiseTracker(pilot_symbols) for node in NODES}
        self._steering = Steering(planner, margin_db, _HEADROOM)
        self._estimates: dict[str, float | None] = dict.fromkeys(LINKS)

    def observe(self, soundings: Mapping[str, Sounding]) -> None:
        for node, heard in soundings.items():
            assert isinstance(heard, GainsHeard)
            self._noise[node].observe(heard.noise)
            for sender, gain, turn in zip(neighbours(node), heard.gains, heard.turns, strict=True):
                self._links[link_name(sender, node)].observe(gain, turn, heard.noise / self._pilots)

    def decide(self, count: int) -> list[Decision]:
        # A message comes down one air block after it goes up.
        links = {
            name: link.forecast(self._delay + name[0].isdigit(), count)
            for name, link in self._links.items()
        }
        # A receiver's own estimates of a gain, a turn and the leakage each add to its noise.
        own = 1 + 5 / self._pilots
        noise = {node: own * tracker.at_most() for node, tracker in self._noise.items()}
        for node in NODES:
            for name in (link_name(sender, node) for sender in neighbours(node)):
                snr = self._links[name].power / self._noise[node].power
                self._estimates[name] = round(10 * math.log10(snr), 1) if snr else None
        return self._steering.decide(Forecast(links, noise))

    @property
    def is_at_rest(self) -> bool:
        return self._steering.blocks_at_rest >= _BLOCKS_TO_REST

    def estimates(self) -> dict[str, float | None]:
        return dict(self._estimates)


class _Levels:
    """A link's levels are believed once two blocks in a row agree, which a burst seldom fakes."""

    #: Its decisions are cheap, and any change of levels loses every block until the next.
    is_at_rest = False

    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self._last = dict.fromkeys(LINKS, 0)
        self._levels = dict.fromkeys(LINKS, 0)

    def observe(self, soundings: Mapping[str, Sounding]) -> None:
        for node, heard in soundings.items():
            assert isinstance(heard, LevelsHeard)
            for sender, levels in zip(neighbours(node), heard.levels, strict=True):
                if levels == self._last[link := link_name(sender, node)]:
                    self._levels[link] = levels
                self._last[link] = levels

    def decide(self, count: int) -> list[Decision]:
        return [Decision(self._planner.for_levels(Gains(tuple(self._levels.values()))))] * count

    def estimates(self) -> dict[str, float | None]:
        return {link: levels or None for link, levels in self._levels.items()}


class Estimated(Following):
    def __init__(self, planner: Planner, pilot_symbols: int, delay: int, margin_db: float) -> None:
        super().__init__()
        self._planner, self._delay = planner, delay
        self._pilot_symbols, self._margin_db = pilot_symbols, margin_db
        self.resume(0)

    def resume(self, block: int) -> None:
        """The channel is acquired afresh. Until the first estimates decide, there is no plan."""
        self._go_back(block)
        self._add([IDLE] * (PERIOD - 1 + self._delay))
        self._learner: _Learner = _Levels(self._planner)
        if self._planner.model == "gaussian":
            self._learner = _Gains(self._planner, self._pilot_symbols, self._delay, self._margin_db)
        #: The air blocks on whose pilots the nodes ask. Those before `_next` are all settled.
        self._asks = list(range(block + PERIOD - 1, self._next, PERIOD))
        #: For each undecided block, what the nodes that have asked heard, and what they wait on.
        self._asked: dict[int, dict[str, tuple[OrdersFrom, Future[Orders]]]] = {}

    def first_orders(self, node: str, block: int) -> Orders:
        return self._from(node, block, first=True)

    def _from(self, node: str, start: int, *, first: bool = False) -> Orders:
        """Orders last until the next question's answer takes over."""
        asks = self._asks
        end = asks[bisect_right(asks, start - self._delay)] + self._delay
        orders = self._orders(node, start, end, first=first)
        return replace(orders, asks=asks[bisect_left(asks, start) : bisect_left(asks, end)])

    def orders(self, node: str, question: OrdersFrom) -> Future[Orders]:
        if question.block <= self._oldest:
            return Future()  # A late repeat, whose asker has had its answer.
        if question.block < self._next:
            return answered(self._from(node, question.block))
        asked = self._asked.setdefault(question.block, {})
        _, answer = asked.setdefault(node, (question, Future()))
        while len(self._asked.get(self._next, ())) == len(NODES):
            self._decide()
        return answer

    def _decide(self) -> None:
        start, asked = self._next, self._asked.pop(self._next)
        for heard in zip(*(asked[node][0].soundings for node in NODES), strict=True):
            self._learner.observe(dict(zip(NODES, heard, strict=True)))
        asks = self._asks
        if (coming := bisect_right(asks, start - self._delay)) == len(asks):
            asks.append(self._next_ask(start))
        self._add(self._learner.decide(asks[coming] + self._delay - start))
        while (ask := self._next_ask(start)) < self._next:
            asks.append(ask)
        for node, (_, answer) in asked.items():
            answer.set_result(self._from(node, start))
        del asks[: bisect_left(asks, self._oldest - self._delay)]

    def _next_ask(self, start: int) -> int:
        """The nodes have their orders for the blocks before `start` already."""
        period = RESTING_PERIOD if self._learner.is_at_rest else PERIOD
        return max(self._asks[-1] + period, start)

    def estimates(self) -> dict[str, float | None]:
        return self._learner.estimates()
