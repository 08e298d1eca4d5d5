"""What each of the five processes is told of a run."""

from __future__ import annotations

import hashlib

from channel.gains import TERMINALS
from orchestrator.control.planning import Schedule
from schemes import registry
from schemes.base import Plan
from transport.messages.setups import ChannelSetup, Meter, NodeSetup, Part

_MOST_BLOCKS_IN_FLIGHT, _MOST_BYTES_IN_FLIGHT = 30, 3 * 2**20


def for_channel(schedule: Schedule, watch: bool, record: bool, pace: float | None) -> ChannelSetup:
    scenario = schedule.scenario
    return ChannelSetup(
        model=scenario.model,
        block_symbols=scenario.block_symbols,
        blocks=schedule.blocks,
        watch=watch,
        seed=scenario.seed,
        record=record,
        pace=pace,
    )


def for_node(schedule: Schedule, node: str, watch: bool) -> NodeSetup:
    """A node's shares, and keys derived from the seed, which itself it never gets."""
    scenario = schedule.scenario

    def key(purpose: str) -> int:
        digest = hashlib.sha256(f"{scenario.seed}/{purpose}".encode()).digest()
        return int.from_bytes(digest[:8], "little")

    meter = None
    if node in TERMINALS and schedule.blocks is not None:
        (peer,) = set(TERMINALS) - {node}
        meter = Meter(send=key(f"bits/{node}"), receive=key(f"bits/{peer}"))
    return NodeSetup(
        model=scenario.model,
        block_symbols=scenario.block_symbols,
        blocks=schedule.blocks,
        watch=watch,
        node=node,
        feedback_delay=scenario.feedback_delay if watch else blocks_in_flight(schedule),
        key=key("dither"),
        meter=meter,
        parts=[part(node, block, plan) for block, plan in schedule.plans.items()],
    )


def blocks_in_flight(schedule: Schedule) -> int:
    """`feedback_delay`, or more where that changes no bit, since it lets blocks share frames.

    Test bits over known gains have no feedback, unless a plug-in adds some.
    """
    scenario = schedule.scenario
    ours = scenario.strategy in registry.built_in(scenario.model)
    if schedule.blocks is None or scenario.csi == "estimated" or not ours:
        return scenario.feedback_delay
    bytes_a_symbol = 8 if scenario.model == "gaussian" else 1  # complex64, or about 8 levels
    room = _MOST_BYTES_IN_FLIGHT // (scenario.block_symbols * bytes_a_symbol)
    return max(scenario.feedback_delay, min(room, _MOST_BLOCKS_IN_FLIGHT))


def part(node: str, block: int, plan: Plan) -> Part:
    bits = {"A": plan.bits, "B": plan.bits[::-1]}.get(node, (0, 0))
    gains = plan.request.gains
    return Part(
        block=block,
        strategy=plan.strategy,
        share=dict(plan.shares[node]),
        send_bits=int(bits[0]),
        receive_bits=int(bits[1]),
        levels_heard=max(gains.into(node)) if plan.request.model == "deterministic" else 0,
    )
