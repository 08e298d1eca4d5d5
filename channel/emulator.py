"""The channel's logic, with no sockets: blocks in from two nodes, and out to the other two."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from time import monotonic, perf_counter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from channel import deterministic
from channel.feed import Feed
from channel.gains import NODES, RELAYS, TERMINALS, neighbours
from channel.impairments import burst_span, flip, jam, mean_gains
from channel.seeds import key
from transport.messages.reports import Air, Glimpse, Line, Recorded
from transport.messages.setups import ChannelSetup, Conditions

Samples: TypeAlias = NDArray[Any]
#: By node, the blocks that it has sent and that are still to be carried.
Waiting: TypeAlias = Mapping[str, deque[Samples]]

#: Who sends in each hop. Both hops run in every block, and neither waits for the other's turn.
HOPS = (TERMINALS, RELAYS)
_VIEW_SYMBOLS = 1024
_SECONDS_BETWEEN_VIEWS = 0.15


class BadSamples(Exception):
    """A node sent something that is not a signal."""


class Emulator:
    """Reports each block's powers and time, and its samples if they are recorded or watched."""

    def __init__(self, setup: ChannelSetup, line: Line) -> None:
        self._report = line.report
        self._gaussian = setup.model == "gaussian"
        self._seed = setup.seed
        self._symbols = setup.block_symbols
        self._record = setup.record
        self._watch = setup.watch
        self._line = line
        #: The next block of each hop.
        self.blocks: dict[tuple[str, str], int] = dict.fromkeys(HOPS, setup.first_block)
        #: By block, what the hop that is ahead has sent, for its nodes to hear again.
        self._leaking: dict[int, dict[str, Samples]] = {}
        self._powers: dict[int, dict[str, float]] = {}
        self._began = 0.0
        self._viewed_at = dict.fromkeys(NODES, -math.inf)

    def prepare(self) -> None:
        block = self.blocks[RELAYS]
        self._feed = Feed(self._line, max(block - 1, 0))
        if self._gaussian:
            from channel import awgn, propagation  # LLVM, which a deterministic run does without.

            self._mean_power = awgn.mean_power
            self._propagation = propagation.Propagation(self._seed, self._symbols)
            self._propagation.warm_up(self._conditions(TERMINALS, block))

    def _conditions(self, senders: tuple[str, str], block: int) -> Conditions:
        # Conditions follow the messages, and the relays send the previous block's.
        message = block if senders == TERMINALS else max(block - 1, 0)
        return self._feed.at(message, oldest=min(self.blocks.values()) - 1)

    def can_carry(self, senders: tuple[str, str], waiting: Waiting) -> bool:
        """Whether a hop's next block is all there: a receiver that leaks must have sent its own."""
        if not (waiting[senders[0]] and waiting[senders[1]]):
            return False
        block, receivers = self.blocks[senders], neighbours(senders[0])
        behind = block - self.blocks[receivers]
        leakage = self._conditions(senders, block).leakage
        return all(len(waiting[node]) > behind for node in receivers if node in leakage)

    def carry(self, senders: tuple[str, str], waiting: Waiting) -> dict[str, Samples]:
        """Take one hop's next block from `waiting`, and return what the other two nodes hear."""
        self._began = self._began or perf_counter()
        block, receivers = self.blocks[senders], neighbours(senders[0])
        now, behind = self._conditions(senders, block), block - self.blocks[receivers]
        sent = waiting[senders[0]].popleft(), waiting[senders[1]].popleft()
        own = self._leaking.pop(block, {})
        if behind >= 0:
            own = {node: waiting[node][behind] for node in receivers if node in now.leakage}
            if self._gaussian and self._conditions(receivers, block).leakage:
                self._leaking[block] = dict(zip(senders, sent, strict=True))
        self.blocks[senders] += 1
        powers = self._powers.setdefault(block, {})
        for node, samples in zip(senders, sent, strict=True):
            powers[node] = self._mean_power(samples) if self._gaussian else 0.0
            if not math.isfinite(powers[node]):
                raise BadSamples(f"block {block} from {node} was refused: it holds NaN or infinity")
            if self._record:
                self._report(Recorded(node, "tx", block, samples.tobytes()))
        heard = {node: self._hear(node, block, sent, own.get(node), now) for node in receivers}
        for node, samples in heard.items():
            self._show(node, block, samples)
        if len(powers) == len(NODES):
            self._report(Air(tuple(powers[node] for node in NODES), perf_counter() - self._began))
            del self._powers[block]
        return heard

    def _hear(
        self,
        node: str,
        block: int,
        sent: tuple[Samples, Samples],
        own: Samples | None,
        now: Conditions,
    ) -> Samples:
        heard: Samples
        if self._gaussian:
            heard = self._propagation.hear(now, node, block, sent, own)
        else:
            heard = deterministic.superpose(sent, mean_gains(now).into(node))
            if probability := now.flip_probability[node]:
                rng = np.random.default_rng(key(self._seed, "flips", node, block))
                flip(heard, range(self._symbols), probability, rng)
        if probability := now.burst_probability[node]:
            rng = np.random.default_rng(key(self._seed, "bursts", node, block))
            if rng.random() < probability:
                span = burst_span(self._symbols, now.burst_symbols, rng)
                if self._gaussian:
                    jam(heard, span, now.burst_noise_db, rng)
                else:
                    flip(heard, span, 0.5, rng)
        return heard

    def _show(self, node: str, block: int, heard: Samples) -> None:
        if self._record:
            self._report(Recorded(node, "rx", block, heard.tobytes()))
        if self._watch and monotonic() - self._viewed_at[node] > _SECONDS_BETWEEN_VIEWS:
            self._viewed_at[node] = monotonic()
            symbols = min(self._symbols, _VIEW_SYMBOLS)
            start = heard[:symbols] if self._gaussian else heard[:, : -(-symbols // 8)]
            self._report(Glimpse(node, block, symbols, start.tobytes()))
