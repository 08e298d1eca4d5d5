"""A node's logic, with no sockets: blocks heard go in, and blocks to send come out.

A block passes from the air through the front end to the strategy's behaviour, and back.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Generic, TypeVar

import numpy as np

from nodes.orders import Duty, OrderBook
from nodes.radio.front_end import FrontEnd
from nodes.traffic.sources import FileTraffic, TestBits, Traffic
from schemes import registry
from schemes.base import Relay, Samples, Seat, Strategy, Terminal
from transport.errors import StrategyError
from transport.messages.radio import Part
from transport.messages.reports import Line, LoadedPlugIn
from transport.messages.setups import NodeSetup

Behaviour = TypeVar("Behaviour", Terminal, Relay)


def _front_end(setup: NodeSetup, block_symbols: int) -> FrontEnd:
    if setup.model == "gaussian" and setup.csi != "initial":
        from nodes.radio.gaussian import GaussianFrontEnd

        return GaussianFrontEnd(setup.node, block_symbols, setup.pilot_symbols)
    if setup.pilot_symbols:
        from nodes.radio.deterministic import DeterministicFrontEnd

        return DeterministicFrontEnd(setup.node, setup.pilot_symbols)
    return FrontEnd(setup.scale)


def _returned(duty: Duty[Behaviour], call: str, what: str) -> StrategyError:
    code = getattr(getattr(duty.behaviour, call), "__code__", None)
    where = f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""
    return StrategyError(f"{call}{where} returned {what}")


class Station(ABC, Generic[Behaviour]):
    def __init__(self, setup: NodeSetup, line: Line) -> None:
        self._model, self._tell = setup.model, line.report
        self._seat = Seat(setup.node, setup.block_symbols - setup.pilot_symbols, setup.key)
        symbols = self._seat.block_symbols
        self._radio = _front_end(setup, symbols)
        self._orders: OrderBook[Behaviour] = OrderBook(setup, line, self._build)
        #: The first block on the air, and the last, in which the terminals only listen.
        self._first, self._last = setup.first_block, setup.blocks
        self._silence: Samples = (
            np.zeros(symbols, np.complex64)
            if setup.model == "gaussian"
            else np.zeros((0, -(-symbols // 8)), np.uint8)
        )

    @abstractmethod
    def opening(self) -> list[Samples]:
        """The blocks sent before anything has been heard."""

    def hear(self, block: int, heard: Samples) -> Iterator[Samples]:
        """Take in the next block heard, and give the block that it releases, if any.

        The pilots are reported at once. The rest is done on iterating, since it may have to wait
        for a decision that needs the other nodes' pilots.
        """
        if sounding := self._radio.sound(heard):
            self._orders.sounded(block, sounding)
        return self._respond(block, heard)

    @abstractmethod
    def _respond(self, block: int, heard: Samples) -> Iterator[Samples]: ...

    @abstractmethod
    def _build(self, part: Part) -> Behaviour: ...

    def _strategy(self, part: Part) -> Strategy:
        assert part.strategy is not None
        strategy = registry.find(self._model, part.strategy)
        if digest := registry.loaded_digest(self._model, part.strategy):
            self._tell(LoadedPlugIn(part.strategy, digest))
        return strategy

    def _as_planned(self, heard: Samples, duty: Duty[Behaviour]) -> Samples:
        """What the behaviour is given of an air block."""
        samples, ratios = self._radio.receive(heard, duty.tuning)
        if ratios and (tune := getattr(duty.behaviour, "tune", None)):
            tune(ratios)
        if self._model == "gaussian" or not (extra := len(samples) - duty.part.levels_heard):
            return samples
        # A receiver samples the levels that its plan expects, whatever the gains have become.
        return samples[extra:] if extra > 0 else np.pad(samples, ((-extra, 0), (0, 0)))

    def _on_air(self, samples: Samples, duty: Duty[Behaviour], call: str) -> Samples:
        """A behaviour's output, which may be a plug-in's, as an air block."""
        like, gaussian = self._silence, self._model == "gaussian"
        if gaussian and not isinstance(samples, np.ndarray) and np.ndim(samples):
            samples = np.asarray(samples)
        if not isinstance(samples, np.ndarray) or not samples.ndim:
            raise _returned(duty, call, f"{samples!r:.40}, not an array of samples")
        if gaussian and samples.dtype.kind in "biufc":
            samples = np.ascontiguousarray(samples, np.complex64)
        if samples.dtype != like.dtype or (samples.ndim, samples.shape[-1]) != (
            like.ndim,
            like.shape[-1],
        ):
            shape = like.shape if gaussian else f"(levels, {like.shape[-1]})"
            got = f"{samples.dtype} samples of shape {samples.shape}"
            raise _returned(duty, call, f"{got}, not {like.dtype} of shape {shape}")
        return self._radio.transmit(np.ascontiguousarray(samples), duty.tuning)

    def _only_pilots(self) -> Samples:
        return self._radio.transmit(self._silence, None)


class RelayStation(Station[Relay]):
    """Causal: what it sends in a block comes from what it heard in the block before."""

    def __init__(self, setup: NodeSetup, line: Line, stand_in: Relay | None = None) -> None:
        self._stand_in = stand_in
        super().__init__(setup, line)

    def _build(self, part: Part) -> Relay:
        return self._stand_in or self._strategy(part).relay(part.share, self._seat)

    def opening(self) -> list[Samples]:
        return [self._only_pilots()]

    def _respond(self, block: int, heard: Samples) -> Iterator[Samples]:
        if block == self._last:
            return
        duty = self._orders.at(block)
        self._orders.done_with(block)
        if duty.behaviour is None or (duty.tuning and not duty.tuning.weight.gain):
            yield self._only_pilots()
        else:
            yield self._on_air(
                duty.behaviour.forward(block, self._as_planned(heard, duty)), duty, "forward"
            )


class TerminalStation(Station[Terminal]):
    """Sends block t + `feedback_delay` on hearing block t, so timing cannot change its bits."""

    def __init__(self, setup: NodeSetup, line: Line, live: Traffic | None = None) -> None:
        super().__init__(setup, line)
        self._delay = setup.feedback_delay
        self._traffic: Traffic = live or (
            TestBits(setup.meter, line)
            if setup.meter
            else FileTraffic(setup.node, self._delay, line)
        )

    def _build(self, part: Part) -> Terminal:
        return self._strategy(part).terminal(part.share, self._seat)

    def opening(self) -> list[Samples]:
        blocks = range(self._first, self._first + self._delay)
        return [samples for block in blocks for samples in self._send(block)]

    def _respond(self, block: int, heard: Samples) -> Iterator[Samples]:
        if block > self._first:
            self._receive(block - 1, heard)
        if block == self._last:
            self._traffic.finish()
        yield from self._send(block + self._delay)

    def _send(self, block: int) -> list[Samples]:
        if self._last is not None and block >= self._last:
            return [self._only_pilots()] if block == self._last else []
        duty = self._orders.at(block)
        message = self._traffic.send(block, duty.part.send_bits)
        if duty.behaviour is None:
            return [self._only_pilots()]
        return [self._on_air(duty.behaviour.encode(block, message), duty, "encode")]

    def _receive(self, block: int, heard: Samples) -> None:
        duty = self._orders.at(block)
        self._orders.done_with(block)
        bits, message = duty.part.receive_bits, np.zeros(0, np.uint8)
        if duty.behaviour is not None:
            message = duty.behaviour.decode(block, self._as_planned(heard, duty))
        if not isinstance(message, np.ndarray):
            raise _returned(duty, "decode", f"{message!r:.40}, not an array of packed bits")
        if message.dtype != np.uint8 or message.shape != (-(-bits // 8),):
            got = f"{message.dtype} of shape {message.shape}"
            raise _returned(duty, "decode", f"{got}, not {bits} bits packed into uint8")
        self._traffic.receive(block, np.ascontiguousarray(message), bits)


def station(
    setup: NodeSetup, line: Line, stand_in: Relay | None = None, live: Traffic | None = None
) -> TerminalStation | RelayStation:
    if setup.node in ("A", "B"):
        return TerminalStation(setup, line, live)
    return RelayStation(setup, line, stand_in)
