"""Real codes for a layout, and how many bits each stream then carries."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

from channel.gains import RELAYS, TERMINALS
from coding.lattice.code import LatticeCode
from coding.lattice.design import design
from coding.lattice.ladder import Lattice, ladder
from schemes.gaussian.layers.layout import Layout, Step, Stream, cancelled

#: The most of a direction's block error rate that may go to slips in cancelling one sum.
SLIP_SHARE = 0.01

Pair = tuple[LatticeCode, LatticeCode]


@dataclass(frozen=True)
class Allocation:
    """A layout in which every stream carries something, with its codes, which are all nested."""

    layout: Layout
    codes: dict[Stream, LatticeCode]
    #: For each relay that sends: the code that B decodes, for A's bits, and the one that A does.
    broadcasts: dict[int, Pair]
    #: The lattice that shapes every waveform.
    coarse: Lattice

    @property
    def bits(self) -> tuple[int, int]:
        forward, backward = (
            sum(code.bits for stream, code in self.codes.items() if stream.sender == sender)
            for sender in (0, 1)
        )
        return forward, backward

    @property
    def powers(self) -> dict[str, float]:
        """The share of its power limit at which each node sends."""
        layout = self.layout
        terminals = {
            name: float(sum(abs(layer.amplitudes[sender]) ** 2 for layer in layout.layers))
            for sender, name in enumerate(TERMINALS)
        }
        return terminals | {
            name: float(abs(layout.relay_amplitudes[relay]) ** 2) * (relay in self.broadcasts)
            for relay, name in enumerate(RELAYS)
        }


@lru_cache(maxsize=64)
def cancellable_sinr(block_symbols: int, target: float, coarse: Lattice | None = None) -> float:
    """The least SINR at which a relay can rebuild a sum, which needs noise below half a turn.

    >>> round(cancellable_sinr(16384, 0.003), 1)
    2.7
    """
    deviations = NormalDist().inv_cdf(SLIP_SHARE * target / (4 * block_symbols))
    rungs = ladder(block_symbols)
    return (2 * deviations * rungs.deviation(coarse or rungs.base)) ** 2


def allocate(layout: Layout, block_symbols: int, target: float) -> Allocation:
    """Design the codes, so that each direction loses at most `target` of its blocks.

    A stream that turns out to carry nothing is silenced, which leaves more for the others. If that
    leaves a direction empty, it may be too faint for the usual shaping, and lighter is tried.
    """
    rungs = ladder(block_symbols)
    options = [_without_idle(layout, block_symbols, target, rungs.base)]
    senders = {stream.sender for stream in layout.streams if layout.forwarder(stream) is not None}
    empty = not all(options[0].bits[sender] for sender in senders)
    # Lighter shaping could not repay what it would cost a direction that carries more than this.
    if empty and sum(options[0].bits) < 2 * block_symbols:
        options += [_without_idle(layout, block_symbols, target, each) for each in rungs.light]
    return max(options, key=lambda option: sum(option.bits))


def _without_idle(layout: Layout, block_symbols: int, target: float, coarse: Lattice) -> Allocation:
    while True:
        allocation = _allocate(layout, block_symbols, target, coarse)
        idle = [
            stream
            for stream, code in allocation.codes.items()
            if not code.bits and layout.forwarder(stream) is not None
        ]
        if not idle:
            return allocation
        # One at a time, and the quietest first: without it the others may carry something.
        layout = layout.without(min(idle, key=lambda stream: abs(layout.amplitude(stream))))


def _allocate(layout: Layout, block_symbols: int, target: float, coarse: Lattice) -> Allocation:
    uplinks = [layout.uplink(relay) for relay in (0, 1)]
    downlinks = [layout.downlink(1 - sender) for sender in (0, 1)]
    least = cancellable_sinr(block_symbols, target, coarse)

    # A direction fails if its listener errs, or any relay that the listener hears. That includes a
    # relay with only the listener's own bits, whose codeword would then be cancelled wrongly.
    budgets, audible = [], []
    for sender, decoded in enumerate(downlinks):
        relays = [r for r in (0, 1) if decoded and layout.heard_from(r, listener=1 - sender)]
        sums = sum(len(step.streams) == 2 for r in relays for step in cancelled(uplinks[r]))
        decoders = len(decoded) + sum(len(uplinks[relay]) for relay in relays)
        budgets.append(target * (1 - SLIP_SHARE * sums) / max(decoders, 1))
        audible.append(relays)

    nothing, folds = LatticeCode.of(block_symbols, 0, coarse.height), layout.folds()
    codes = {stream: nothing for stream in layout.streams if layout.forwarder(stream) is None}
    for relay, steps in enumerate(uplinks):
        lost = False
        for step in steps:
            # A relay gets no further than a sum that slips, or a stream folded for the other one.
            lost |= any(stream in folds for stream in step.streams)
            code = nothing
            if step.hidden or not lost:
                budget = min((budgets[s] for s in (0, 1) if relay in audible[s]), default=target)
                code = design([step.reception], block_symbols, budget, coarse)
            for stream in step.streams:
                codes[stream] = min(codes.get(stream, code), code, key=lambda each: each.bits)
            lost |= _slips(step, least)

    broadcasts = {}
    for relay in (0, 1):
        if not uplinks[relay]:
            continue
        to_b, to_a = (
            design([relays[relay]], block_symbols, budget, coarse) if relay in relays else nothing
            for relays, budget in zip(downlinks, budgets, strict=True)
        )
        broadcasts[relay] = _load(layout, relay, codes, (to_b, to_a))
    return Allocation(layout, codes, broadcasts, coarse)


def _slips(step: Step, least_sinr: float) -> bool:
    return len(step.streams) == 2 and step.reception.sinr < least_sinr


def _load(layout: Layout, relay: int, codes: dict[Stream, LatticeCode], downlinks: Pair) -> Pair:
    """Cut a relay's downlink codes, and those of its streams in `codes`, to what both hops bear."""
    loads = [0, 0]
    # Filling the largest layers first leaves any that is not needed empty.
    for streams in sorted(layout.cargo(relay), key=lambda each: -max(codes[s].bits for s in each)):
        for stream in streams:
            room = downlinks[stream.sender].bits - loads[stream.sender]
            codes[stream] = codes[stream].subcode(min(codes[stream].bits, room))
            loads[stream.sender] += codes[stream].bits
    return downlinks[0].subcode(loads[0]), downlinks[1].subcode(loads[1])
