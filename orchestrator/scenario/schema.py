"""A scenario: the channel, what goes wrong on it, and how to use it."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from typing import Annotated, Any, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError, model_validator

from channel.gains import LINKS, Model
from orchestrator.errors import ScenarioError
from orchestrator.scenario import overrides, reading, values
from orchestrator.scenario.values import (
    GAINS,
    BadPart,
    LinkValue,
    number,
    per_link,
    per_receiver,
    whole,
)
from schemes import registry

FORMAT = 1
MODELS: tuple[Model, ...] = ("deterministic", "gaussian")

#: The keys that belong to one model alone.
_ONLY_IN: dict[Model, tuple[str, ...]] = {
    "deterministic": ("levels", "flip_probability", "level_error", "relay_matrices"),
    "gaussian": (
        *("snr_db", "amplitude", "phase_deg"),
        *("extra_noise_db", "burst_noise_db", "gain_error_db", "phase_error_deg"),
    ),
}


def _model(value: Any) -> str:
    if (name := values.word(value)) not in MODELS:
        raise ValueError(values.choices(name, MODELS))
    return name


def _format(value: Any) -> int:
    if whole(1, 10**6)(value) > FORMAT:
        raise ValueError(f"this release reads scenarios up to format {FORMAT}; upgrade diamondlab")
    return FORMAT


def _options(value: Any) -> dict[str, Any]:
    try:
        return dict(json.loads(json.dumps({**value}, allow_nan=False)))
    except (TypeError, ValueError):
        raise ValueError("must be a table of numbers, strings, lists and tables") from None


def _by(read: values.Reader[Any]) -> PlainValidator:
    return PlainValidator(lambda value: read(value))


Degrees = Annotated[dict[str, float] | None, _by(per_link(number(-720, 720, "degrees")))]
Probability = Annotated[float | dict[str, float] | None, _by(per_receiver(number(0, 1)))]
_Links = dict[str, LinkValue] | None


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            raise ValueError(f"must be a table with keys from: {', '.join(cls.model_fields)}")
        folded: dict[str, Any] = {}
        for key, value in data.items():
            name = values.key_name(key)
            if name not in cls.model_fields:
                raise BadPart(f".{key}", value, f"there is no such key. {_advice(name, cls)}")
            if name in folded:
                raise BadPart(f".{key}", value, f"{name} is given twice")
            if value is not None:
                folded[name] = value
        return folded

    def given(self) -> dict[str, Any]:
        """The keys that have a value."""
        return {key: value for key, value in self if value is not None}


def _advice(key: str, table: type[_Table]) -> str:
    for place, other in (
        ("under [channel]", Channel),
        ("under [impairments]", Impairments),
        ("at the top of the file, above any [table]", Scenario),
    ):
        if key in other.model_fields:
            return f"It belongs {place}"
    return values.choices(key, list(table.model_fields))


class Channel(_Table):
    """Gains by link. In an event, only the links that change."""

    model: Annotated[Model | None, _by(_model)] = None
    levels: Annotated[_Links, _by(GAINS["levels"])] = None
    snr_db: Annotated[_Links, _by(GAINS["snr_db"])] = None
    amplitude: Annotated[_Links, _by(GAINS["amplitude"])] = None
    phase_deg: Degrees = None

    @model_validator(mode="after")
    def _one_kind_of_gain(self) -> Self:
        if len(given := [key for key in GAINS if key in self.given()]) > 1:
            raise ValueError(f"give {' or '.join(given)}, not both")
        return self


class Impairments(_Table):
    """What the plan does not know of. In an event, only what changes."""

    flip_probability: Probability = None
    extra_noise_db: Annotated[
        float | dict[str, float] | None, _by(per_receiver(number(-100, 100, "dB")))
    ] = None
    burst_probability: Probability = None
    burst_symbols: Annotated[int | None, _by(whole(1, 2**20))] = None
    burst_noise_db: Annotated[float | None, _by(number(-100, 100, "dB"))] = None
    links_out: Annotated[list[str] | None, _by(values.links)] = None
    level_error: Annotated[dict[str, int] | None, _by(per_link(whole(-64, 64)))] = None
    gain_error_db: Annotated[dict[str, float] | None, _by(per_link(number(-60, 60, "dB")))] = None
    phase_error_deg: Degrees = None


class Event(_Table):
    block: Annotated[int, _by(whole(0, 10**9))]
    channel: Channel | None = None
    impairments: Impairments | None = None
    replan: Annotated[bool, _by(values.flag)] = False


class Scenario(_Table):
    """Build one with `load` or `from_dict`. Both raise `ScenarioError` for bad input.

    >>> scenario = Scenario.from_dict({"channel": {"levels": {"a1": 6, "1b": "5"}}})
    >>> scenario.with_changes({"channel.levels.2B": 1}).to_dict()["channel"]
    {'model': 'deterministic', 'levels': [6, 0, 5, 1, 0, 0, 0, 0]}
    """

    format: Annotated[int, _by(_format)] = FORMAT
    seed: Annotated[int, _by(whole(0, 2**63 - 1))] = 1
    blocks: Annotated[int, _by(whole(1, 10**9))] = 100
    block_symbols: Annotated[int, _by(whole(1, 2**20))] = 16384
    strategy: Annotated[str, _by(values.word)] = "auto"
    feedback_delay: Annotated[int, _by(whole(1, 32))] = 4
    target_block_error_rate: Annotated[float, _by(number(1e-9, 0.5))] = 0.003
    weight: Annotated[float, _by(number(0, 1))] = 0.5
    give_up_after_blocks: Annotated[int, _by(whole(1, 10**9))] = 500
    channel: Channel
    impairments: Impairments | None = None
    events: tuple[Event, ...] = ()
    relay_matrices: Annotated[dict[str, list[list[int]]] | None, _by(values.relay_matrices)] = None
    options: Annotated[dict[str, Any] | None, _by(_options)] = None

    @property
    def model(self) -> Model:
        implied: Model = "gaussian" if self.channel.levels is None else "deterministic"
        return self.channel.model or implied

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> Scenario:
        """Read a TOML or JSON file, or the example of that name."""
        return cls.from_dict(reading.read(source))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Scenario:
        try:
            scenario = cls.model_validate(data)
        except ValidationError as errors:
            raise ScenarioError("\n".join(map(_explained, errors.errors()[:5]))) from None
        scenario._check()
        return scenario

    def with_changes(self, changes: Mapping[str, Any]) -> Scenario:
        """A copy with some dotted keys set, as `--set` does it."""
        return self.from_dict(overrides.apply(self.to_dict(), changes))

    def to_dict(self) -> dict[str, Any]:
        """JSON data that `from_dict` reads back, with the defaults written out."""
        data: dict[str, Any] = _plain(self)
        gains = {key: data["channel"].get(key) for key in (*GAINS, "phase_deg")}
        data["channel"] = {"model": self.model} | {
            key: [links.get(name, "off" if key == "snr_db" else 0) for name in LINKS]
            for key, links in gains.items()
            if links is not None
        }
        return data

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.to_dict() == other.to_dict()

    def _check(self) -> None:
        """The rules that span several keys."""
        if not self.channel.given().keys() & GAINS.keys():
            raise ScenarioError(
                "channel: it has no gains. Give levels for the deterministic model, "
                "or snr_db or amplitude for the Gaussian one"
            )
        tables: dict[str, _Table | None] = {
            "": self,
            "channel.": self.channel,
            "impairments.": self.impairments,
        }
        for index, event in enumerate(self.events):
            tables[f"events[{index}].channel."] = event.channel
            tables[f"events[{index}].impairments."] = event.impairments
        for place, table in tables.items():
            for key, value in table.given().items() if table else ():
                self._check_model(place, key, value)
        # Looking for plug-ins takes time, so ours come first.
        if self.strategy not in registry.built_in(self.model) and self.strategy not in (
            names := registry.names(self.model)
        ):
            raise ScenarioError(
                f'strategy = "{self.strategy}": the {self.model} model has no such strategy. '
                + values.choices(self.strategy, names)
            )
        if self.relay_matrices is not None and self.strategy not in ("auto", "custom"):
            raise ScenarioError(
                f'strategy = "{self.strategy}": it would ignore relay_matrices. Use "custom"'
            )

    def _check_model(self, place: str, key: str, value: Any) -> None:
        (other,) = set(MODELS) - {self.model}
        given = f"{place}{key} = {values.shown(value)}"
        if key == "model" and value == other:
            raise ScenarioError(f"{given}: an event cannot change the model from {self.model}")
        # An impairment of zero asks for nothing, so a template may list both models' keys.
        if key in _ONLY_IN[other] and value != 0:
            raise ScenarioError(
                f'{given}: this key needs channel.model = "{other}". '
                f"The {self.model} model has {', '.join(_ONLY_IN[self.model])}"
            )


ScenarioLike: TypeAlias = Scenario | Mapping[str, Any] | str | os.PathLike[str]


def as_scenario(source: ScenarioLike) -> Scenario:
    """A scenario from its data, its file, or an example's name."""
    if isinstance(source, Scenario):
        return source
    return Scenario.from_dict(source) if isinstance(source, Mapping) else Scenario.load(source)


def _plain(value: Any) -> Any:
    if isinstance(value, _Table | dict):
        items = value.given() if isinstance(value, _Table) else value
        return {key: _plain(item) for key, item in items.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _explained(error: Any) -> str:
    """One of pydantic's errors as the key, the value, and what would be right."""
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in error["loc"])
    value, cause = error["input"], error.get("ctx", {}).get("error")
    if isinstance(cause, BadPart):
        key, value = key + cause.key, cause.value
    key = key.removeprefix(".") or "the scenario"
    if error["type"] == "missing":
        example = "[channel] with levels = [6, 4, 5, 7, 6, 8, 7, 5]" if key == "channel" else ""
        return f"{key}: this is required, for example {example or 'block = 50'}"
    return f"{key} = {values.shown(value)}: {cause or 'must be a list of tables, [[events]]'}"
