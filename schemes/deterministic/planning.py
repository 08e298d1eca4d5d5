"""A linear scheme written up as a plan: shares, matrices, and the reason for any shortfall."""

from typing import Any

from channel.bounds import CUTS
from channel.gains import RELAYS
from schemes.base import Plan, Request
from schemes.deterministic.behaviour import shares
from schemes.deterministic.cases import Direction
from schemes.deterministic.diamond import WAYS
from schemes.deterministic.scheme import Scheme


def write_up(request: Request, strategy: str, scheme: Scheme, reason: str) -> Plan:
    diamond = scheme.diamond
    details: dict[str, Any] = {
        "slots": diamond.slots,
        "sources": {node: scheme.sources[node].to_lists() for node in "AB"},
        "relays": {node: m.to_lists() for node, m in zip(RELAYS, scheme.relays, strict=True)},
        "decoders": {node: scheme.decoders[node].to_lists() for node in "AB"},
    }
    notes = {}
    for (way, sender, _), direction in zip(WAYS, diamond.directions, strict=True):
        details[way] = {
            "cuts": dict(zip(CUTS, direction.cuts, strict=True)),
            "case": direction.case,
            "type": direction.type,
        }
        if note := _shortfall(request, strategy, scheme, sender, direction):
            notes[way] = note
    uses = request.block_symbols // diamond.slots
    bits = scheme.sources["A"].width * uses, scheme.sources["B"].width * uses
    return Plan(request, strategy, bits, shares(scheme), reason, notes, details)


def _shortfall(
    request: Request, strategy: str, scheme: Scheme, sender: str, direction: Direction
) -> str:
    if direction.capacity == 0:
        return f"No relay both hears {sender} and reaches the other terminal."
    slots, causes = scheme.diamond.slots, []
    rate = scheme.sources[sender].width / slots
    if strategy == "time-sharing" and slots == 2:
        causes.append(f"{sender} is silent for half of each block.")
    elif strategy == "time-sharing" and not rate:
        causes.append("The weight gives this direction no share.")
    elif rate < direction.capacity:
        causes.append(
            f"With {strategy} the relays pass {rate:g} of the {direction.capacity} bits a use "
            f"that the channel could carry{_cancellation(strategy, direction)}."
        )
    if request.block_symbols % slots:
        causes.append("Two slots leave the last symbol of an odd block unused.")
    return " ".join(causes)


def _cancellation(strategy: str, direction: Direction) -> str:
    (up1, up2), (down1, down2) = direction.up, direction.down
    if strategy == "s0" and up1 - up2 == down1 - down2:
        return ": both put the same bits on the same levels, where they cancel"
    return ""
