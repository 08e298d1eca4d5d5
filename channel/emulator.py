"""The channel's logic, with no sockets: blocks in from two nodes, and out to the other two."""

from __future__ import annotations

import hashlib
import math
import struct
import threading
from bisect import bisect_right
from time import monotonic, perf_counter
from typing import Any, TypeAlias

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from channel import deterministic
from channel.gains import NODES, RELAYS, TERMINALS, Gains, neighbours
from channel.impairments import burst_span, flip, jam
from transport.messages.reports import Air, Glimpse, Line, Recorded
from transport.messages.setups import ChannelSetup, Conditions

Samples: TypeAlias = NDArray[Any]

#: Who sends in each hop. Both hops run in every block, and neither waits for the other.
HOPS = (TERMINALS, RELAYS)
_VIEW_SYMBOLS = 1024
_SECONDS_BETWEEN_VIEWS = 0.15


class BadSamples(Exception):
    """A node sent something that is not a signal."""


def _gains(conditions: Conditions) -> Gains[Any]:
    return Gains(tuple(g if isinstance(g, int) else complex(*g) for g in conditions.gains))


class Emulator:
    """Reports each block's powers and time, and its samples if they are recorded or watched."""

    def __init__(self, setup: ChannelSetup, line: Line) -> None:
        self._report = line.report
        self._gaussian = setup.model == "gaussian"
        self._seed = setup.seed
        self._symbols = setup.block_symbols
        self._record = setup.record
        self._watch = setup.watch
        self._timeline = list(setup.timeline)
        self._changing = threading.Lock()
        #: The next block of each hop.
        self.blocks: dict[tuple[str, str], int] = dict.fromkeys(HOPS, 0)
        self._powers: dict[int, dict[str, float]] = {}
        self._began = 0.0
        self._viewed_at = dict.fromkeys(NODES, -math.inf)

    def prepare(self) -> None:
        if self._gaussian:
            from channel import awgn  # Numba, which a deterministic run does without.

            awgn.warm_up()
            self._awgn = awgn

    def change(self, conditions: Conditions) -> int:
        """Apply `conditions` from the first block that no hop has begun, and return that block."""
        with self._changing:
            block = max(self.blocks.values())
            self._timeline = [past for past in self._timeline if past.block < block]
            self._timeline.append(replace(conditions, block=block))
        return block

    def carry(self, senders: tuple[str, str], sent: tuple[Samples, Samples]) -> dict[str, Samples]:
        """One hop's next block: what each of the other two nodes hears."""
        self._began = self._began or perf_counter()
        with self._changing:
            block = self.blocks[senders]
            self.blocks[senders] += 1
            # Conditions follow the messages, and the relays send the previous block's.
            message = block if senders == TERMINALS else max(block - 1, 0)
            now = self._timeline[bisect_right(self._timeline, message, key=lambda c: c.block) - 1]
        powers = self._powers.setdefault(block, {})
        for node, samples in zip(senders, sent, strict=True):
            powers[node] = self._awgn.mean_power(samples) if self._gaussian else 0.0
            if not math.isfinite(powers[node]):
                raise BadSamples(f"block {block} from {node} was refused: it holds NaN or infinity")
            if self._record:
                self._report(Recorded(node, "tx", block, samples.tobytes()))
        heard = {node: self._hear(node, block, sent, now) for node in neighbours(senders[0])}
        for node, samples in heard.items():
            self._show(node, block, samples)
        if len(powers) == len(NODES):
            self._report(Air(tuple(powers[node] for node in NODES), perf_counter() - self._began))
            del self._powers[block]
        return heard

    def _hear(
        self, node: str, block: int, sent: tuple[Samples, Samples], now: Conditions
    ) -> Samples:
        heard: Samples
        gains = _gains(now).into(node)
        if self._gaussian:
            amplitude = 10 ** (now.extra_noise_db[node] / 20)
            heard = self._awgn.superpose(sent, gains, amplitude, self._key("noise", node, block))
        else:
            heard = deterministic.superpose(sent, gains)
            if probability := now.flip_probability[node]:
                rng = np.random.default_rng(self._key("flips", node, block))
                flip(heard, range(self._symbols), probability, rng)
        if probability := now.burst_probability[node]:
            rng = np.random.default_rng(self._key("bursts", node, block))
            if rng.random() < probability:
                span = burst_span(self._symbols, now.burst_symbols, rng)
                if self._gaussian:
                    jam(heard, span, now.burst_noise_db, rng)
                else:
                    flip(heard, span, 0.5, rng)
        return heard

    def _key(self, purpose: str, node: str, block: int) -> tuple[int, int]:
        name = f"{self._seed}/{purpose}/{node}/{block}".encode()
        return struct.unpack("<QQ", hashlib.blake2s(name, digest_size=16).digest())

    def _show(self, node: str, block: int, heard: Samples) -> None:
        if self._record:
            self._report(Recorded(node, "rx", block, heard.tobytes()))
        if self._watch and monotonic() - self._viewed_at[node] > _SECONDS_BETWEEN_VIEWS:
            self._viewed_at[node] = monotonic()
            symbols = min(self._symbols, _VIEW_SYMBOLS)
            start = heard[:symbols] if self._gaussian else heard[:, : -(-symbols // 8)]
            self._report(Glimpse(node, block, symbols, start.tobytes()))
