"""A scenario's events, worked through: what the channel is, and what the nodes believe, when."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import Any

from channel.gains import LINKS, NODES, Gains
from orchestrator.scenario.schema import Scenario
from orchestrator.scenario.tables import Channel, Impairments
from transport.messages.setups import Conditions

_PER_RECEIVER = ("flip_probability", "extra_noise_db", "burst_probability")
_PER_LINK = ("level_error", "gain_error_db", "phase_error_deg")


@dataclass(frozen=True)
class Stretch:
    """The blocks from one event to the next."""

    conditions: Conditions
    #: The gains to plan for, if the nodes take up a new plan as this stretch begins.
    replan_for: Gains[Any] | None

    @property
    def block(self) -> int:
        return self.conditions.block

    @property
    def gains(self) -> Gains[Any]:
        """The true ones."""
        return Gains(tuple(g if isinstance(g, int) else complex(*g) for g in self.conditions.gains))


class _State:
    """The channel as the scenario has described it so far."""

    def __init__(self, gaussian: bool) -> None:
        self._gaussian = gaussian
        self._size = dict.fromkeys(LINKS, 0.0)
        self._phase_deg = dict.fromkeys(LINKS, 0.0)
        self._impairments: dict[str, Any] = {
            **{key: dict.fromkeys(NODES, 0.0) for key in _PER_RECEIVER},
            **{key: dict.fromkeys(LINKS, 0) for key in _PER_LINK},
            "burst_symbols": 256,
            "burst_noise_db": 20.0,
            "links_out": [],
        }

    def change(self, channel: Channel | None, impairments: Impairments | None) -> None:
        if channel:
            for link, gain in (channel.levels or channel.amplitude or {}).items():
                self._size[link] = float(gain)
            for link, snr_db in (channel.snr_db or {}).items():
                self._size[link] = 0.0 if snr_db == "off" else 10 ** (snr_db / 20)
            self._phase_deg |= channel.phase_deg or {}
        for key, value in impairments.given().items() if impairments else ():
            if key in _PER_RECEIVER and not isinstance(value, dict):
                value = dict.fromkeys(NODES, value)
            self._impairments[key] = (
                self._impairments[key] | value if isinstance(value, dict) else value
            )

    def gains(self, *, outages: bool, errors: bool) -> Gains[Any]:
        gains: list[Any] = []
        for link in LINKS:
            size = 0.0 if outages and link in self._impairments["links_out"] else self._size[link]
            levels, db, degrees = (errors * self._impairments[key][link] for key in _PER_LINK)
            if self._gaussian:
                phase = math.radians(self._phase_deg[link] + degrees)
                gains.append(cmath.rect(size * 10 ** (db / 20), phase))
            else:
                gains.append(min(max(int(size) + levels, 0), 64) if size else 0)
        return Gains(tuple(gains))

    def conditions(self, block: int) -> Conditions:
        keys = (*_PER_RECEIVER, "burst_symbols", "burst_noise_db")
        gains = self.gains(outages=True, errors=True)
        return Conditions(
            block,
            tuple((g.real, g.imag) if self._gaussian else g for g in gains.values),
            **{key: self._impairments[key] for key in keys},
        )


def stretches(scenario: Scenario) -> list[Stretch]:
    """One stretch from block 0, and one from each block that has events.

    The first plan knows of no impairment. A later one knows which links are out, and no more: the
    other impairments are by definition the difference between the plan and the truth.
    """
    state = _State(scenario.model == "gaussian")
    state.change(scenario.channel, scenario.impairments)
    found = {0: Stretch(state.conditions(0), state.gains(outages=False, errors=False))}
    for event in sorted(scenario.events, key=lambda event: event.block):
        state.change(event.channel, event.impairments)
        gains = found[event.block].replan_for if event.block in found else None
        if event.replan:
            gains = state.gains(outages=True, errors=False)
        found[event.block] = Stretch(state.conditions(event.block), gains)
    return list(found.values())
