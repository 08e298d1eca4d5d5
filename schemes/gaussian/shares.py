"""Each node's share of an allocation, as the plain data that `modems` reads."""

from typing import Any

from channel.gains import RELAYS, TERMINALS
from schemes.base import Share
from schemes.gaussian.allocation import Allocation
from schemes.gaussian.layout import Stream


def shares(allocation: Allocation) -> dict[str, Share]:
    terminals = {name: _terminal(allocation, index) for index, name in enumerate(TERMINALS)}
    return terminals | {name: _relay(allocation, index) for index, name in enumerate(RELAYS)}


def _terminal(allocation: Allocation, sender: int) -> Share:
    layout = allocation.layout
    receptions = layout.downlink(listener=sender)
    known = [relay for relay in allocation.broadcasts if relay not in receptions]
    return {
        "amplitudes": {
            stream.label: _number(layout.amplitude(stream))
            for stream in layout.streams
            if stream.sender == sender
        },
        "relays": [
            {
                "cargo": _cargo(allocation, relay),
                "gain": _number(layout.heard_from(relay, sender)),
                "reception": receptions[relay].to_data() if relay in receptions else None,
            }
            for relay in (*known, *receptions)
        ],
    }


def _relay(allocation: Allocation, relay: int) -> Share:
    if relay not in allocation.broadcasts:
        return {}
    steps = [
        {
            "streams": [stream.label for stream in step.streams],
            "code": max(
                (allocation.codes[stream] for stream in step.streams), key=lambda code: code.bits
            ).to_bytes(),
            "reception": step.reception.to_data(),
        }
        for step in allocation.layout.uplink(relay)
    ]
    amplitude = _number(allocation.layout.relay_amplitudes[relay])
    return {"steps": steps, "cargo": _cargo(allocation, relay), "amplitude": amplitude}


def _cargo(allocation: Allocation, relay: int) -> Share:
    """What a relay's codeword holds: its sums, then A's and B's single streams."""
    layout = allocation.layout
    groups = [
        step.streams
        for step in layout.uplink(relay)
        if layout.layers[step.streams[0].layer].relay == relay
    ]

    def listed(stream: Stream) -> list[Any]:
        return [stream.label, allocation.codes[stream].to_bytes()]

    return {
        "relay": RELAYS[relay],
        "sums": [[listed(stream) for stream in group] for group in groups if len(group) == 2],
        "singles": [
            [listed(group[0]) for group in groups if len(group) == 1 and group[0].sender == sender]
            for sender in (0, 1)
        ],
        "broadcast": [code.to_bytes() for code in allocation.broadcasts[relay]],
    }


def _number(value: complex) -> list[float]:
    return [float(value.real), float(value.imag)]
