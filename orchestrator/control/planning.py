"""From a scenario to its plans."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from channel.bounds import bound
from channel.gains import NODES, Gains
from channel.impairments import mean_gains
from nodes.traffic.packets import CELL_BYTES, MIN_DATA_BYTES
from orchestrator.errors import ScenarioError
from orchestrator.scenario.schema import Scenario
from orchestrator.scenario.timeline import Timeline, first_gains
from schemes import registry
from schemes.base import NotApplicable, Plan, Request


def plan(scenario: Scenario) -> Plan:
    """The plan that a scenario starts with. Raises `ScenarioError` if its strategy cannot apply."""
    return _plan_for(scenario, first_gains(scenario), 0)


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
        shares = {node: _plain(plan.shares[node], f"shares[{node!r}]") for node in NODES}
    except registry.UnknownStrategy:
        raise faulty(f"is named {plan.strategy!r}, and needs the entry point's name") from None
    except TypeError as error:
        raise faulty(f"has a share that is not plain data with string keys: {error}") from None
    return replace(plan, shares=shares)


def _plain(value: Any, place: str, depth: int = 0) -> Any:
    """A share as it will be at the other end of the wire, so that one process is like five."""
    if depth > 32:
        raise TypeError(f"{place:.60}… is nested more than 32 deep")
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Mapping):
        for key in value:
            if not isinstance(key, str | bytes):
                raise TypeError(f"{place} has the key {key!r}")
        return {key: _plain(item, f"{place}[{key!r}]", depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, f"{place}[{index}]", depth + 1) for index, item in enumerate(value)]
    if isinstance(value, int) and not -(2**63) <= value < 2**64:
        raise TypeError(f"{place} is wider than 64 bits")
    if isinstance(value, bytearray | memoryview):
        return bytes(value)
    if not isinstance(value, str | bytes | int | float | None):
        advice = ": use its tolist() or tobytes()" if isinstance(value, np.ndarray) else ""
        raise TypeError(f"{place} is of type {type(value).__name__}{advice}")
    return value


class Schedule:
    """Every plan of a run, made before it starts."""

    def __init__(self, scenario: Scenario, blocks: int | None) -> None:
        """`blocks` is the number of message blocks, or None for a transfer."""
        self.scenario = scenario
        self.blocks = blocks
        self.timeline = Timeline(scenario)
        #: By the block from which each applies.
        self.plans: dict[int, Plan] = {}
        made: dict[Gains[Any], Plan] = {}
        for stretch in self.timeline.stretches:
            if (gains := stretch.replan_for) and (blocks is None or stretch.block < blocks):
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
        true_gains = (mean_gains(conditions) for conditions, _ in self.timeline.spans())
        if not any(bound(self.scenario.model, (g.forward, g.backward)[back]) for g in true_gains):
            return f"{no_return}: its links are out for the whole run"
        return None
