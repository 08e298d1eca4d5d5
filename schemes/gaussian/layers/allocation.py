"""Real codes for a layout, and how many bits each stream then carries."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from coding.lattice.code import LatticeCode
from coding.lattice.design import design
from schemes.gaussian.layers.layout import Layout, Step, Stream, cancelled

#: The most of a direction's block error rate that may go to slips in cancelling one sum.
SLIP_SHARE = 0.05

Pair = tuple[LatticeCode, LatticeCode]


@dataclass(frozen=True)
class Allocation:
    """A layout in which every stream carries something, with its codes.

    Where two codes share a codeword or a sum, the smaller lies inside the larger.
    """

    layout: Layout
    codes: dict[Stream, LatticeCode]
    #: For each relay that sends: the code that B decodes, for A's bits, and the one that A does.
    broadcasts: dict[int, Pair]

    @property
    def bits(self) -> tuple[int, int]:
        forward, backward = (
            sum(code.bits for stream, code in self.codes.items() if stream.sender == sender)
            for sender in (0, 1)
        )
        return forward, backward


def allocate(layout: Layout, block_symbols: int, target: float) -> Allocation:
    """Design the codes, so that each direction loses at most `target` of its blocks.

    A stream that turns out to carry nothing is silenced, which leaves more for the others.
    """
    while True:
        allocation = _allocate(layout, block_symbols, target)
        idle = [
            stream
            for stream, code in allocation.codes.items()
            if not code.bits and layout.forwarder(stream) is not None
        ]
        if not idle:
            return allocation
        # One at a time, and the quietest first: without it the others may carry something.
        layout = layout.without(min(idle, key=lambda stream: abs(layout.amplitude(stream))))


def _allocate(layout: Layout, block_symbols: int, target: float) -> Allocation:
    uplinks = [layout.uplink(relay) for relay in (0, 1)]
    downlinks = [layout.downlink(1 - sender) for sender in (0, 1)]
    slips = [[_slip_rate(step, block_symbols) for step in cancelled(steps)] for steps in uplinks]

    # A direction fails if its listener errs, or any relay that the listener hears. That includes a
    # relay with only the listener's own bits, whose codeword would then be cancelled wrongly.
    budgets, audible = [], []
    for sender, decoded in enumerate(downlinks):
        relays = [r for r in (0, 1) if decoded and layout.heard_from(r, listener=1 - sender)]
        slipped = sum(min(slip, SLIP_SHARE * target) for relay in relays for slip in slips[relay])
        decoders = len(decoded) + sum(len(uplinks[relay]) for relay in relays)
        budgets.append((target - slipped) / max(decoders, 1))
        audible.append(relays)

    nothing, folds = LatticeCode(np.zeros(2 * block_symbols)), layout.folds()
    codes = {stream: nothing for stream in layout.streams if layout.forwarder(stream) is None}
    for relay, steps in enumerate(uplinks):
        lost = False
        for index, step in enumerate(steps):
            # A relay gets no further than a sum that slips, or a stream folded for the other one.
            lost |= max(slips[relay][:index], default=0) > SLIP_SHARE * target
            lost |= any(stream in folds for stream in step.streams)
            code = nothing
            if step.hidden or not lost:
                budget = min((budgets[s] for s in (0, 1) if relay in audible[s]), default=target)
                code = design([step.reception], block_symbols, budget)
            for stream in step.streams:
                codes[stream] = codes.get(stream, code) & code

    broadcasts = {}
    for relay in (0, 1):
        if not uplinks[relay]:
            continue
        to_b, to_a = (
            design([relays[relay]], block_symbols, budget) if relay in relays else nothing
            for relays, budget in zip(downlinks, budgets, strict=True)
        )
        broadcasts[relay] = _load(layout, relay, codes, (to_b, to_a))
    return Allocation(layout, codes, broadcasts)


def _slip_rate(step: Step, block_symbols: int) -> float:
    return step.reception.slip_rate(block_symbols) if len(step.streams) == 2 else 0.0


def _load(layout: Layout, relay: int, codes: dict[Stream, LatticeCode], downlinks: Pair) -> Pair:
    """Cut a relay's downlink codes, and those of its streams in `codes`, to what both hops bear."""
    room = [code.bits for code in downlinks]
    room[room.index(min(room))] = (downlinks[0] & downlinks[1]).bits
    loads = [0, 0]
    # Filling the largest layers first leaves any that is not needed empty.
    cargo = sorted(layout.cargo(relay), key=lambda group: -max(codes[s].bits for s in group))
    for streams in cargo:
        sizes = [min(codes[s].bits, room[s.sender] - loads[s.sender]) for s in streams]
        if len(streams) == 2:
            fitted = list(_nest((codes[streams[0]], codes[streams[1]]), sizes))
        else:
            fitted = [codes[streams[0]].subcode(sizes[0])]
        for stream, code in zip(streams, fitted, strict=True):
            codes[stream] = code
            loads[stream.sender] += code.bits
    return _nest(downlinks, loads)


def _nest(codes: Pair, sizes: list[int]) -> Pair:
    """Subcodes, one inside the other. The smaller falls short if the two codes share too little."""
    small = sizes.index(min(sizes))
    common = codes[0] & codes[1]
    inner = common.subcode(min(sizes[small], common.bits))
    outer = codes[1 - small].subcode(sizes[1 - small], containing=inner)
    return (outer, inner) if small else (inner, outer)
