"""What the dashboard's controls have set, and the scenario that it amounts to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

from channel.gains import LINKS, Gains
from diamondlab.dashboard.readings import gains_by_link
from orchestrator.errors import ScenarioError
from orchestrator.scenario import examples, timeline, values
from orchestrator.scenario.schema import Scenario
from schemes import registry

_NOISE_KEY = {"deterministic": "flip_probability", "gaussian": "extra_noise_db"}
_strategies = cache(registry.names)


@dataclass(frozen=True)
class Settings:
    """Each `with_` method gives a changed copy, or raises `ScenarioError`."""

    name: str
    scenario: Scenario
    #: The links that the plan knows to be cut. Any other cut takes the nodes by surprise.
    known_cuts: tuple[str, ...] = ()

    @property
    def cuts(self) -> tuple[str, ...]:
        out = self.scenario.impairments and self.scenario.impairments.links_out
        return tuple(link for link in LINKS if link in (out or ()))

    @property
    def gains(self) -> Gains[Any]:
        """As they are set, before any cut or event."""
        return timeline.first_gains(self.scenario.model_copy(update={"events": ()}))

    @property
    def surprises(self) -> dict[str, Any]:
        """The impairments that can change while a run is under way."""
        key = _NOISE_KEY[self.scenario.model]
        noise = getattr(self.scenario.impairments, key, None)
        return {key: noise or 0.0, "links_out": list(self.cuts)}

    def with_noise(self, value: Any) -> Settings:
        return self._with({f"impairments.{_NOISE_KEY[self.scenario.model]}": value})

    def with_cut(self, link: Any, cut: bool) -> Settings:
        cuts = {*self.cuts, _link(link)} if cut else {*self.cuts} - {_link(link)}
        return self._with({"impairments.links_out": sorted(cuts)})

    def with_gain(self, link: Any, value: Any) -> Settings:
        return self._with({f"channel.{self._gain_key}.{_link(link)}": value}).replanned()

    def with_strategy(self, strategy: Any) -> Settings:
        return self._with({"strategy": strategy}).replanned()

    def replanned(self) -> Settings:
        return replace(self, known_cuts=self.cuts)

    def _with(self, changes: Mapping[str, Any]) -> Settings:
        return replace(self, scenario=self.scenario.with_changes(changes))

    @property
    def _gain_key(self) -> str:
        return "levels" if self.scenario.model == "deterministic" else "snr_db"

    def to_run(self, **changes: Any) -> Scenario:
        """The scenario to run, with some of its top-level keys changed."""
        data = self.scenario.to_dict() | changes
        if data["strategy"] not in ("auto", "custom"):
            data.pop("relay_matrices", None)
        if self.known_cuts:
            data["events"] = [
                {"block": 0, "impairments": {"links_out": list(self.known_cuts)}, "replan": True},
                {"block": 0, "impairments": {"links_out": list(self.cuts)}},
                *data["events"],
            ]
        return Scenario.from_dict(data)

    @cached_property
    def described(self) -> dict[str, Any]:
        scenario = self.scenario
        noise = self.surprises[_NOISE_KEY[scenario.model]]
        return {
            "name": self.name,
            "model": scenario.model,
            "strategy": scenario.strategy,
            "strategies": [
                name
                for name in _strategies(scenario.model)
                if name != "custom" or scenario.relay_matrices or scenario.strategy == name
            ],
            "gains": gains_by_link(scenario.model, self.gains),
            "blocks": scenario.blocks,
            "noise": max(noise.values(), default=0.0) if isinstance(noise, dict) else noise,
            "cuts": self.cuts,
            "known_cuts": self.known_cuts,
        }


def _link(name: Any) -> str:
    try:
        return values.link(name)
    except ValueError as error:
        raise ScenarioError(str(error)) from None


class Menu:
    """The scenarios that a browser may ask for. It gives a name, which is never used as a path."""

    def __init__(self, first: Settings) -> None:
        self._first = first
        self.descriptions = examples.descriptions()
        if first.name not in self.descriptions:
            self.descriptions = {first.name: "Your own scenario"} | self.descriptions

    def pick(self, name: Any) -> Settings:
        if name == self._first.name:
            return self._first
        if name not in (names := list(self.descriptions)):
            advice = values.choices(str(name), names)
            raise ScenarioError(f"there is no example {values.shown(name)}. {advice}")
        return Settings(name, Scenario.load(examples.paths()[name]))
