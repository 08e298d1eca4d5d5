"""`csi = "initial"`: the plans are made before the run, for the gains that the scenario states."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping
from concurrent.futures import Future

from orchestrator.control.decisions import Control, Step, answered, part
from schemes.base import Plan
from transport.messages.radio import FOR_GOOD, Orders, OrdersFrom

#: Plans to a node's orders, so that no message grows with the number of events.
_CHUNK = 16


class Initial(Control):
    def __init__(self, plans: Mapping[int, Plan]) -> None:
        """`plans` are by the block from which each applies."""
        super().__init__()
        self._starts, self._plans = list(plans), list(plans.values())
        self.steps = [Step.of(block, plan) for block, plan in plans.items()]

    def first_orders(self, node: str, block: int) -> Orders:
        first = bisect_right(self._starts, block) - 1
        chunk = slice(first, first + _CHUNK)
        plans = zip(self._starts[chunk], self._plans[chunk], strict=True)
        until = self._starts[chunk.stop] if chunk.stop < len(self._starts) else FOR_GOOD
        return Orders(until, [part(node, start, plan) for start, plan in plans])

    def orders(self, node: str, question: OrdersFrom) -> Future[Orders]:
        return answered(self.first_orders(node, question.block))

    def plan_at(self, block: int) -> Plan:
        return self._plans[bisect_right(self._starts, block) - 1]
