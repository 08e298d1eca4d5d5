"""Setting a scenario's keys by their dotted names, for `--set` and for sweeps."""

from __future__ import annotations

import copy
import json
import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from channel.gains import LINKS, NODES
from orchestrator.errors import ScenarioError
from orchestrator.scenario import values
from orchestrator.scenario.reading import plain

#: Setting one of these under [fading] replaces the other.
_PACES = (["doppler_hz"], ["coherence_blocks"])


def parse_value(text: str) -> Any:
    """A value typed on the command line: TOML or JSON, a list without brackets, or a bare word.

    >>> parse_value("1e-3"), parse_value("{ A1 = 6 }"), parse_value("6,off"), parse_value("s2")
    (0.001, {'A1': 6}, [6, 'off'], 's2')
    """
    text = plain(text).strip()
    with suppress(ValueError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"]
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    if text.startswith("{") and text.endswith("}"):
        pairs = (re.split("[=:]", pair, maxsplit=1) for pair in text[1:-1].split(","))
        return {pair[0].strip(): parse_value(pair[-1]) for pair in pairs}
    if "," in text or text.startswith("["):
        return [parse_value(item) for item in text.strip("[]").split(",")]
    return text


def parse(assignments: Iterable[str]) -> dict[str, Any]:
    """The changes that some KEY=VALUE arguments ask for."""
    changes: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not (equals and key.strip()):
            raise ScenarioError(f"--set {assignment}: write KEY=VALUE, as in --set blocks=500")
        changes.pop(key.strip(), None)  # Given again, it applies after those in between.
        changes[key.strip()] = parse_value(text)
    return changes


def apply(scenario: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a scenario's data, as `to_dict` gives it, with the changes made in order."""
    data = copy.deepcopy(dict(scenario))
    for key, value in changes.items():
        path = [_folded(part) for part in re.findall(r"[^.\[\]]+", key)]
        try:
            if not path:
                raise ValueError("name a key, as in channel.levels.A1")
            if path[0] == "options":
                path[1:] = re.findall(r"[^.\[\]]+", key)[1:]  # A plug-in's keys are its own.
            if path[0] == "channel" and len(path) > 1 and isinstance(data.get("channel"), dict):
                _make_way(data["channel"], *path[1:])
            if path[0] == "fading" and isinstance(data.get("fading"), dict) and path[1:2] in _PACES:
                for (pace,) in _PACES:
                    data["fading"].pop(pace, None)
            _set(data, path, copy.deepcopy(value))
        except ValueError as error:
            raise ScenarioError(f"{key} = {values.shown(value)}: {error}") from None
    return data


def _folded(part: str) -> str:
    name = part.strip().upper()
    return name if name in LINKS or name in NODES else values.key_name(part)


def _make_way(channel: dict[str, Any], key: str, *part: str) -> None:
    """Gains that are set whole replace those of another kind; one link's restates the rest."""
    for old in values.GAINS.keys() - {key} if key in values.GAINS else ():
        if old in channel and not part:
            del channel[old]
        elif old in channel and "levels" not in (key, old):
            gains = {k: g for k, g in values.GAINS[old](channel.pop(old)).items() if g != "off"}
            channel[key] = {
                link: 10 ** (gain / 20) if old == "snr_db" else 20 * math.log10(gain)
                for link, gain in gains.items()
                if gain or old == "snr_db"
            }


def _set(holder: Any, path: list[str], value: Any) -> Any:
    """Set `path` inside `holder`, and return what should stand in its place."""
    if not path:
        return value
    part, rest = path[0], path[1:]
    if isinstance(holder, list):
        index = LINKS.index(part) if part in LINKS and len(holder) == len(LINKS) else part
        if not str(index).isdecimal() or int(index) > len(holder):
            by_link = f", or by link: {', '.join(LINKS)}" if len(holder) == len(LINKS) else ""
            raise ValueError(f"that list has {len(holder)} entries, numbered from 0{by_link}")
        if int(index) == len(holder):
            holder.append(None)
        holder[int(index)] = _set(holder[int(index)], rest, value)
        return holder
    if part.isdecimal() and int(part) < len(LINKS):
        part = LINKS[int(part)]
    if holder is None:
        holder = {}
    elif not isinstance(holder, dict):
        if part not in NODES and part not in LINKS:
            raise ValueError(f"{values.shown(holder)} is one value, and has no {part}")
        holder = dict.fromkeys(NODES if part in NODES else LINKS, holder)
    holder[part] = _set(holder.get(part), rest, value)
    return holder
