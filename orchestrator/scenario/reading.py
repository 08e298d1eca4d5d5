"""The one place that reads scenario files, however they were saved."""

from __future__ import annotations

import json
import os
import re
import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from orchestrator.errors import ScenarioError
from orchestrator.scenario import examples

MAX_BYTES = 1_000_000

#: What word processors and web pages put in place of the plain characters.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\ufeff\x1a", "")
)


def plain(text: str) -> str:
    """Undo typographic minus signs, quotes and spaces.

    >>> plain("\u22123\u00a0dB")
    '-3 dB'
    """
    return text.translate(_TYPOGRAPHY)


def read(source: str | os.PathLike[str]) -> dict[str, Any]:
    """The data in a TOML or JSON file, or in the example of that name."""
    path, known = Path(source), examples.paths()
    name = str(source).strip().lower()
    try:
        if name in known and not path.is_file():
            path = known[name]
        with path.open("rb") as file:
            saved = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        close = get_close_matches(name, known, n=1)
        hint = f"Did you mean {close[0]}?" if close else "`diamondlab examples` lists them."
        raise ScenarioError(f"{source}: there is no such file or example. {hint}") from None
    except OSError as error:
        raise ScenarioError(f"{source}: cannot read it: {error.strerror}") from None
    if len(saved) > MAX_BYTES:
        raise ScenarioError(f"{source}: a scenario file may be at most 1 MB")
    try:
        return parse(_decode(saved))
    except ScenarioError as error:
        raise ScenarioError(f"{source}: {error}") from None


def _decode(saved: bytes) -> str:
    try:
        return saved.decode(json.detect_encoding(saved))  # UTF-8, -16 or -32, marked or not.
    except UnicodeDecodeError:
        # Keys and values are ASCII, so a wrong guess at a code page can only spoil a comment.
        return saved.decode("cp1252", errors="replace")


def parse(text: str) -> dict[str, Any]:
    """The data in a scenario's text."""
    text = re.sub(r"\r+\n?", "\n", plain(text))
    is_json = text.lstrip().startswith("{")
    try:
        data: dict[str, Any] = (
            json.loads(text, object_pairs_hook=_each_key_once) if is_json else tomllib.loads(text)
        )
    except (ValueError, RecursionError) as error:
        message = f"this is not valid {'JSON' if is_json else 'TOML'}: {error}"
        if found := re.search(r"line (\d+)", str(error)):
            line = text.split("\n")[int(found[1]) - 1].strip()[:100]
            message += f"\n    {line}" if line.isprintable() else ""
            if is_json:
                message += "\nJSON allows no comments, and no comma after the last item."
            elif "=" in line:
                message += '\nWords and units need quotes, as in "off" or "20 dB".'
        raise ScenarioError(message) from None
    return data


def _each_key_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for key, value in pairs:
        if key in data:
            raise ValueError(f"the key {key!r} is given twice")
        data[key] = value
    return data
