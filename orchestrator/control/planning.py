"""From a scenario to its plans, and from those to what each of the five processes is told."""

from __future__ import annotations

import hashlib
from contextlib import suppress
from typing import Any

import msgpack

from channel.bounds import bound
from channel.gains import NODES, TERMINALS, Gains
from nodes.traffic.packets import CELL_BYTES, MIN_DATA_BYTES
from orchestrator.errors import ScenarioError
from orchestrator.scenario.schema import Scenario
from orchestrator.scenario.timeline import stretches
from schemes import registry
from schemes.base import NotApplicable, Plan, Request


def plan(scenario: Scenario) -> Plan:
    """The plan that a scenario starts with. Raises `ScenarioError` if its strategy cannot apply."""
    first = stretches(scenario)[0]
    assert first.replan_for is not None
    return _plan_for(scenario, first.replan_for, 0)


def request(scenario: Scenario, gains: Gains[Any]) -> Request:
    return Request(
        scenario.model,
        gains,
        scenario.block_symbols,
        scenario.target_block_error_rate,
        scenario.weight,
        scenario.relay_matrices,
        scenario.options or {},
    )


def _plan_for(scenario: Scenario, gains: Gains[Any], block: int) -> Plan:
    asked = request(scenario, gains)
    try:
        return _checked(registry.plan(scenario.strategy, asked), scenario.strategy)
    except registry.UnknownStrategy as error:
        raise ScenarioError(f'strategy = "{scenario.strategy}": {error}') from None
    except NotApplicable as error:
        when = f", at the event of block {block}" if block else ""
        message = f'strategy = "{scenario.strategy}"{when}: {str(error).rstrip(".")}.'
    defined = []
    for name in registry.built_in(scenario.model) if scenario.relay_matrices is None else ():
        with suppress(NotApplicable):
            registry.plan(name, asked)
            defined.append(name)
    raise ScenarioError(message + (f" These would apply: {', '.join(defined)}" if defined else ""))


def _checked(plan: Plan, strategy: str) -> Plan:
    """Catch a plug-in's slips here, and not in a node once the run has started."""

    def faulty(what: str) -> ScenarioError:
        return ScenarioError(f'strategy = "{strategy}": its plan {what}')

    if missing := [node for node in NODES if node not in plan.shares]:
        raise faulty(f"has no share for {', '.join(missing)}. An idle node's may be empty")
    if len(plan.bits) != 2 or not all(bits >= 0 and bits == int(bits) for bits in plan.bits):
        raise faulty(f"has bits = {plan.bits}, and needs two whole numbers")
    try:
        registry.find(plan.request.model, plan.strategy)
        msgpack.unpackb(msgpack.packb(dict(plan.shares)))
    except registry.UnknownStrategy:
        raise faulty(f"is named {plan.strategy!r}, and needs the entry point's name") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise faulty(f"has a share that is not plain data with string keys: {error}") from None
    return plan


class Schedule:
    """Every plan of a run, made before it starts."""

    def __init__(self, scenario: Scenario, blocks: int | None) -> None:
        """`blocks` is the number of message blocks, or None for a transfer."""
        self._scenario = scenario
        self._blocks = blocks
        self.stretches = [s for s in stretches(scenario) if blocks is None or s.block < blocks]
        #: By the block from which each applies.
        self.plans: dict[int, Plan] = {}
        made: dict[Gains[Any], Plan] = {}
        for stretch in self.stretches:
            if gains := stretch.replan_for:
                made[gains] = made.get(gains) or _plan_for(scenario, gains, stretch.block)
                self.plans[stretch.block] = made[gains]

    def plan_at(self, block: int) -> Plan:
        return self.plans[max(start for start in self.plans if start <= block)]

    def obstacle(self, way: str) -> str | None:
        """Why no file could ever cross in a direction, "ab" or "ba", if none could."""
        sender, receiver = way[0].upper(), way[1].upper()
        out, back = (0, 1) if way == "ab" else (1, 0)
        no_return = f"there is no return path from {receiver} to {sender} to acknowledge it"
        for side, room, missing in (
            (out, MIN_DATA_BYTES, f"there is no path from {sender} to {receiver}"),
            (back, CELL_BYTES, no_return),
        ):
            bits = max(plan.bits[side] for plan in self.plans.values())
            if not bits:
                advice = "Give its links some gain, or choose another strategy"
                return f"{missing}: the planned rate that way is 0. {advice}"
            if bits < 8 * room:
                needs = f"a block holds {bits} bits that way, and needs {8 * room}"
                return f"{missing}: {needs}. Raise block_symbols"
        true_gains = (stretch.conditions.gains for stretch in self.stretches)
        if not any(bound(self._scenario.model, (g.forward, g.backward)[back]) for g in true_gains):
            return f"{no_return}: its links are out for the whole run"
        return None

    def channel_setup(self, *, record: bool, pace: float | None) -> dict[str, Any]:
        return self._common() | {
            "seed": self._scenario.seed,
            "timeline": [stretch.conditions.to_data() for stretch in self.stretches],
            "record": record,
            "pace": pace,
        }

    def node_setup(self, node: str) -> dict[str, Any]:
        """A node's shares, and keys derived from the seed, which itself it never gets."""
        meter = None
        if node in TERMINALS and self._blocks is not None:
            (peer,) = set(TERMINALS) - {node}
            meter = {"send": self._key(f"bits/{node}"), "receive": self._key(f"bits/{peer}")}
        return self._common() | {
            "node": node,
            "feedback_delay": self._scenario.feedback_delay,
            "key": self._key("dither"),
            "meter": meter,
            "phases": [_phase(node, block, plan) for block, plan in self.plans.items()],
        }

    def _common(self) -> dict[str, Any]:
        model, symbols = self._scenario.model, self._scenario.block_symbols
        return {"model": model, "block_symbols": symbols, "blocks": self._blocks}

    def _key(self, purpose: str) -> int:
        digest = hashlib.sha256(f"{self._scenario.seed}/{purpose}".encode()).digest()
        return int.from_bytes(digest[:8], "little")


def _phase(node: str, block: int, plan: Plan) -> dict[str, Any]:
    bits = {"A": plan.bits, "B": plan.bits[::-1]}.get(node, (0, 0))
    gains = plan.request.gains
    return {
        "block": block,
        "strategy": plan.strategy,
        "share": plan.shares[node],
        "send_bits": int(bits[0]),
        "receive_bits": int(bits[1]),
        "levels_heard": max(gains.into(node)) if plan.request.model == "deterministic" else 0,
    }
