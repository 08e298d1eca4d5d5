"""Changing the channel while a run is under way."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from orchestrator.errors import RunError, ScenarioError
from orchestrator.scenario import timeline
from orchestrator.scenario.schema import Scenario
from transport.messages.setups import Conditions


class LiveChanges:
    """Each change joins `scenario` as an event, so that the scenario repeats the run."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        #: Set while a driver can pass new conditions to the channel, and learn their block.
        self.send: Callable[[Conditions], Awaitable[int]] | None = None
        self._block = 0

    async def apply(self, event: Mapping[str, Any], counted: int) -> int:
        """Apply an event now, when `counted` blocks have been counted, and return its block."""
        if self.send is None:
            raise RunError("only a run that is under way in five processes can be changed")
        reached = max(counted, self._block)
        if event.get("replan") or any(e.block > reached for e in self.scenario.events):
            raise ScenarioError("a live change cannot replan, or come before a scheduled event")
        data = self.scenario.to_dict()

        def with_event(block: int) -> Scenario:
            return Scenario.from_dict(
                data | {"events": [*data["events"], {**event, "block": block}]}
            )

        self._block = await self.send(timeline.stretches(with_event(reached))[-1].conditions)
        self.scenario = with_event(self._block)
        return self._block
