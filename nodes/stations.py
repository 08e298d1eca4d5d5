"""A node's logic, with no sockets: blocks heard go in, and blocks to send come out."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from nodes.traffic.sources import FileTraffic, TestBits, Traffic
from schemes import registry
from schemes.base import Relay, Samples, Seat, Terminal
from transport.messages.reports import Line
from transport.messages.setups import NodeSetup, Part

Behaviour = TypeVar("Behaviour", Terminal, Relay)


class Station(Protocol):
    def opening(self) -> list[Samples]:
        """The blocks sent before anything has been heard."""

    def hear(self, block: int, heard: Samples) -> list[Samples]:
        """Take in the next block heard, and return the block that it releases, if any."""


@dataclass(frozen=True)
class _Phase(Generic[Behaviour]):
    """A node's part in one plan, from `block` on."""

    block: int
    behaviour: Behaviour
    send_bits: int
    receive_bits: int
    levels_heard: int


class _Schedule(Generic[Behaviour]):
    """The plans that a node follows, and the shape of its blocks under each."""

    def __init__(self, setup: NodeSetup, build: Callable[[Part, Seat], Behaviour]) -> None:
        seat = Seat(setup.node, setup.block_symbols, setup.key)
        self._phases: list[_Phase[Behaviour]] = [
            _Phase(p.block, build(p, seat), p.send_bits, p.receive_bits, p.levels_heard)
            for p in setup.parts
        ]
        self._starts = [phase.block for phase in self._phases]
        self._gaussian = setup.model == "gaussian"
        #: The last block on the air, in which the terminals only listen. None for a transfer.
        self.last: int | None = setup.blocks
        self.silence: Samples = (
            np.zeros(seat.block_symbols, np.complex64)
            if self._gaussian
            else np.zeros((0, -(-seat.block_symbols // 8)), np.uint8)
        )

    def at(self, block: int) -> _Phase[Behaviour]:
        """The plan for the messages of `block`."""
        return self._phases[bisect_right(self._starts, block) - 1]

    def as_planned(self, heard: Samples, phase: _Phase[Behaviour]) -> Samples:
        """A receiver samples the levels that its plan expects, whatever the gains have become."""
        if self._gaussian or len(heard) == phase.levels_heard:
            return heard
        extra = len(heard) - phase.levels_heard
        return heard[extra:] if extra > 0 else np.pad(heard, ((-extra, 0), (0, 0)))

    def checked(self, samples: Samples) -> Samples:
        """A behaviour's output, which may be a plug-in's, as a block fit to send."""
        like = self.silence
        if self._gaussian:
            samples = np.ascontiguousarray(samples, np.complex64)
        if samples.dtype != like.dtype or (samples.ndim, samples.shape[-1]) != (
            like.ndim,
            like.shape[-1],
        ):
            shape = like.shape if self._gaussian else f"(levels, {like.shape[-1]})"
            raise ValueError(
                f"the strategy returned {samples.dtype} samples of shape {samples.shape}, "
                f"not {like.dtype} of shape {shape}"
            )
        return np.ascontiguousarray(samples)


class RelayStation:
    """Causal: what it sends in a block comes from what it heard in the block before."""

    def __init__(self, setup: NodeSetup, stand_in: Relay | None = None) -> None:
        def build(part: Part, seat: Seat) -> Relay:
            if stand_in:
                return stand_in
            return registry.find(setup.model, part.strategy).relay(part.share, seat)

        self._schedule = _Schedule(setup, build)

    def opening(self) -> list[Samples]:
        return [self._schedule.silence]

    def hear(self, block: int, heard: Samples) -> list[Samples]:
        schedule = self._schedule
        if block == schedule.last:
            return []
        phase = schedule.at(block)
        return [schedule.checked(phase.behaviour.forward(block, schedule.as_planned(heard, phase)))]


class TerminalStation:
    """Sends block t + `feedback_delay` on hearing block t, so timing cannot change its bits."""

    def __init__(self, setup: NodeSetup, line: Line) -> None:
        def build(part: Part, seat: Seat) -> Terminal:
            return registry.find(setup.model, part.strategy).terminal(part.share, seat)

        self._schedule = _Schedule(setup, build)
        self._delay: int = setup.feedback_delay
        self._traffic: Traffic = (
            TestBits(setup.meter.send, setup.meter.receive, line)
            if setup.meter
            else FileTraffic(setup.node, self._delay, line)
        )

    def opening(self) -> list[Samples]:
        return [samples for block in range(self._delay) for samples in self._send(block)]

    def hear(self, block: int, heard: Samples) -> list[Samples]:
        if block:
            self._receive(block - 1, heard)
        if block == self._schedule.last:
            self._traffic.finish()
        return self._send(block + self._delay)

    def _send(self, block: int) -> list[Samples]:
        schedule = self._schedule
        if schedule.last is not None and block >= schedule.last:
            return [schedule.silence] if block == schedule.last else []
        phase = schedule.at(block)
        message = self._traffic.send(block, phase.send_bits)
        return [schedule.checked(phase.behaviour.encode(block, message))]

    def _receive(self, block: int, heard: Samples) -> None:
        phase = self._schedule.at(block)
        message = phase.behaviour.decode(block, self._schedule.as_planned(heard, phase))
        bits = phase.receive_bits
        if message.dtype != np.uint8 or message.shape != (-(-bits // 8),):
            raise ValueError(
                f"the strategy decoded {message.dtype} of shape {message.shape}, "
                f"not {bits} bits packed into uint8"
            )
        self._traffic.receive(block, np.ascontiguousarray(message), bits)


def station(
    setup: NodeSetup,
    line: Line,
    stand_in: Relay | None = None,
) -> Station:
    if setup.node in ("A", "B"):
        return TerminalStation(setup, line)
    return RelayStation(setup, stand_in)
