"""What the channel really does to each message. No node, and no estimating controller, sees it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from channel.bounds import bound
from channel.gains import LINKS, NODES, Gains, Model
from channel.impairments import mean_gains
from orchestrator.scenario.schema import Scenario
from orchestrator.scenario.timeline import Timeline
from transport.messages.setups import Conditions

if TYPE_CHECKING:
    from channel.propagation import Propagation

_NODE = {node[-1]: node for node in NODES}
_RECEIVERS = [_NODE[link[1]] for link in LINKS]


@dataclass(frozen=True)
class Moment:
    """The channel that one message meets: up in air block t, and down in t + 1."""

    #: Levels, or complex gains at sample air_symbols / 2 of the air block, oscillators included.
    gains: Gains[Any]
    #: How fast each gain turns there, in radians a sample, in the order of `LINKS`.
    turns: tuple[float, ...]
    #: By receiver, the noise's power or, in the deterministic model, the chance of a flip.
    noise: dict[str, float]
    #: The gain at which each node hears itself.
    leakage: dict[str, complex]

    def over_noise(self, model: Model) -> Gains[Any]:
        """The gains as they stand above each receiver's noise."""
        if model == "deterministic" or all(power == 1 for power in self.noise.values()):
            return self.gains
        pairs = zip(self.gains.values, _RECEIVERS, strict=True)
        return Gains(tuple(gain / math.sqrt(self.noise[node]) for gain, node in pairs))

    def bounds(self, model: Model) -> tuple[float, float]:
        """The cut-set bounds, A to B and back. Leakage, bursts and flips do not count."""
        gains = self.over_noise(model)
        return bound(model, gains.forward), bound(model, gains.backward)


class Truth:
    """Made from a run's `Timeline`, it follows live changes. Blocks may be asked in any order."""

    def __init__(self, source: Scenario | Timeline) -> None:
        self._timeline = source if isinstance(source, Timeline) else Timeline(source)
        self._model = self._timeline.scenario.model
        self._bounds: tuple[list[float], list[float]] = [], []
        self._first = 0

    @cached_property
    def _propagation(self) -> Propagation:
        from channel.propagation import Propagation  # LLVM, which a still channel does without.

        scenario = self._timeline.scenario
        return Propagation(scenario.seed, scenario.air_symbols)

    def at(self, block: int) -> Moment:
        """The channel of a message. No live change can alter it afterwards."""
        return self._moment(self._timeline.piece(block, 1).conditions[0], block)

    def _moment(self, now: Conditions, block: int) -> Moment:
        gains, turns = mean_gains(now), (0.0,) * len(LINKS)
        if now.fading or now.rotations:
            gains, turns = self._propagation.at_middle(now, block)
        noise = dict(now.flip_probability)
        if self._model == "gaussian":
            noise = {node: 10 ** (db / 10) for node, db in now.extra_noise_db.items()}
        leakage = {n: self._propagation.leakage(now, n) if now.leakage else 0j for n in NODES}
        return Moment(gains, turns, noise, leakage)

    def bounds(self, blocks: int, first: int = 0) -> tuple[list[float], list[float]]:
        """The cut-set bounds of the first `blocks` messages, which have been carried.

        Those before `first` are left out, and cannot be asked for again.
        """
        for column in self._bounds:
            del column[: first - self._first]
        self._first = first
        for now, until in self._timeline.spans(first + len(self._bounds[0]), blocks):
            alike = 1 if now.fading else until - now.block
            for block in range(now.block, until, alike):
                found = self._moment(now, block).bounds(self._model)
                for column, value in zip(self._bounds, found, strict=True):
                    column += [value] * alike
        return self._bounds[0][: blocks - first], self._bounds[1][: blocks - first]
