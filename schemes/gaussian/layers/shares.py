"""Each node's share of an allocation, as the plain data that `modems` reads."""

from typing import Any

from channel.gains import RELAYS, TERMINALS
from coding.lattice.reception import Reception
from schemes.base import Share
from schemes.gaussian.layers.allocation import Allocation
from schemes.gaussian.layers.layout import Stream, cancelled


def shares(allocation: Allocation) -> dict[str, Share]:
    terminals = {name: _terminal(allocation, index) for index, name in enumerate(TERMINALS)}
    return terminals | {name: _relay(allocation, index) for index, name in enumerate(RELAYS)}


def _terminal(allocation: Allocation, sender: int) -> Share:
    layout = allocation.layout
    receptions, folds = layout.downlink(listener=sender), layout.folds()
    known = [relay for relay in allocation.broadcasts if relay not in receptions]
    return {
        "shaping": allocation.coarse.height,
        "streams": [
            {
                "label": stream.label,
                "amplitude": _number(layout.amplitude(stream)),
                # As in dirty-paper coding: the louder streams, times the relay's MMSE factor.
                "fold": _mmse_factor(folds[stream].reception) if stream in folds else 0.0,
            }
            for stream in sorted(layout.streams, key=lambda stream: -abs(layout.amplitude(stream)))
            if stream.sender == sender
        ],
        "relays": [
            {
                "cargo": _cargo(allocation, relay),
                "gain": _number(layout.heard_from(relay, sender)),
                "reception": receptions[relay].to_data() if relay in receptions else None,
            }
            for relay in (*known, *receptions)
        ],
    }


def _mmse_factor(reception: Reception) -> float:
    return (reception.scale * reception.wanted[0]).real


def _relay(allocation: Allocation, relay: int) -> Share:
    if relay not in allocation.broadcasts:
        return {}
    uplink = allocation.layout.uplink(relay)
    steps = [
        {
            "streams": [stream.label for stream in step.streams],
            "senders": [stream.sender for stream in step.streams],
            "bits": max(allocation.codes[stream].bits for stream in step.streams),
            "reception": step.reception.to_data(),
            "folded": bool(step.hidden),
            "cancel": step in cancelled(uplink),
        }
        for step in uplink
    ]
    amplitude = _number(allocation.layout.relay_amplitudes[relay])
    cargo, shaping = _cargo(allocation, relay), allocation.coarse.height
    return {"shaping": shaping, "steps": steps, "cargo": cargo, "amplitude": amplitude}


def _cargo(allocation: Allocation, relay: int) -> Share:
    """What a relay's codeword holds: its sums, then A's and B's single streams."""
    groups = allocation.layout.cargo(relay)

    def listed(stream: Stream) -> list[Any]:
        return [stream.label, allocation.codes[stream].bits]

    return {
        "relay": RELAYS[relay],
        "sums": [[listed(stream) for stream in group] for group in groups if len(group) == 2],
        "singles": [
            [listed(group[0]) for group in groups if len(group) == 1 and group[0].sender == sender]
            for sender in (0, 1)
        ],
        "broadcast": [code.bits for code in allocation.broadcasts[relay]],
    }


def _number(value: complex) -> list[float]:
    return [float(value.real), float(value.imag)]
