"""From the bytes of a TOML or JSON file to its data, or to the reason why that cannot be done."""

from __future__ import annotations

import json
import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from orchestrator.errors import ScenarioError
from orchestrator.scenario import slips
from orchestrator.scenario.slips import QUOTED_OR_COMMENT
from orchestrator.scenario.values import plain, shown

MAX_DEPTH = 32
TOO_DEEP = f"lists, tables and dotted keys may be nested at most {MAX_DEPTH} deep"

_DECLARED = re.compile(rb"\A(?:.*\n)?[ \t]*#.*?coding[:=][ \t]*([-\w.]+)")
#: What a Western European text holds beyond ASCII, when it is read in code page 1252.
_SIGNS = "°±µ·…«»€×"
_ACCENTED = "àáâãäåçèéêëíîïñóôõöúûüß"


def decode(saved: bytes) -> str:
    """The text of a file: UTF-8, -16 or -32, a code page that it declares, or Western European."""
    with suppress(UnicodeError):
        return saved.decode(json.detect_encoding(saved))
    if json.detect_encoding(saved).startswith(("utf-16", "utf-32")):
        raise ScenarioError("this is not valid text: it is binary, or UTF-16 that is cut short")
    if declared := _DECLARED.match(saved[:400]):
        name = declared[1].decode()
        try:
            if re.search("(?i)puny|idna|escape", name):
                raise LookupError
            return saved.decode(name)
        except (LookupError, ValueError):
            raise ScenarioError(f"it is not in the encoding {name} that it declares") from None
    text = saved.removeprefix(b"\xef\xbb\xbf").decode("cp1252", errors="replace")
    # A wrong guess does a comment no harm.
    for token in QUOTED_OR_COMMENT.finditer(text) if "\0" not in text else ():
        if token[0][0] != "#" and not all(map(_western, plain(token[0]).split())):
            line = text.count("\n", 0, token.start()) + 1
            raise ScenarioError(
                f"line {line} has text whose encoding is not UTF-8, but a code page such as 1251 "
                "or GBK, and the file does not say which. Save it as UTF-8, or begin it with a "
                "line like: # coding: cp1251"
            )
    return text


def _western(word: str) -> bool:
    foreign = [c for c in word.lower() if not c.isascii() and c not in _SIGNS]
    latin = len(re.findall("[a-zA-Z]", word))
    fits = len(foreign) <= 2 * latin or word == "à"
    return fits and all(c in _ACCENTED for c in foreign) and not re.search(f"[{_SIGNS}]{{2}}", word)


def parse(text: str) -> dict[str, Any]:
    """The data in a text. Typographic signs are made plain only if it cannot be read with them."""
    text = re.sub(r"\r+\n?", "\n", text)
    is_json = bool(re.match(r"(?:\s|//.*+)*+\{", plain(text)))
    for attempt in dict.fromkeys((text, plain(text))):
        try:
            data: dict[str, Any] = loads(attempt, is_json)
        except ScenarioError:
            raise
        except ValueError as error:
            complaint = str(error)
        else:
            return data
    raise ScenarioError(slips.explain(attempt, complaint, is_json))


def loads(text: str, is_json: bool) -> Any:
    """Strict TOML or JSON. Raises `ScenarioError` if it is too deep, and else `ValueError`."""
    # The time and memory that tomllib takes grow with the square of a dotted key's length.
    if not is_json and text.count(".") >= MAX_DEPTH:
        keys = re.finditer(r"[^\n,=]+", QUOTED_OR_COMMENT.sub("", text))
        if any(key[0].count(".") >= MAX_DEPTH for key in keys):
            raise ScenarioError(TOO_DEEP)
    try:
        data = json.loads(text, object_pairs_hook=_each_once) if is_json else tomllib.loads(text)
    except RecursionError:
        raise ScenarioError(TOO_DEEP) from None
    check_depth(data, most=len(text))
    return data


def _each_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for key, value in pairs:
        if key in data:
            raise ValueError(f"the key {shown(key)} is given twice")
        data[key] = value
    return data


def check_depth(data: Any, most: int = 10**7) -> None:
    """Refuse data that is too deep or holds itself, before anything recurses into it."""
    level, copies, count = {id(data): data}, Counter([id(data)]), 0
    for _ in range(MAX_DEPTH):
        below: dict[int, Any] = {}
        copies_below: Counter[int] = Counter()
        for place, holder in level.items():
            items = holder.values() if isinstance(holder, Mapping) else holder
            if not isinstance(holder, Mapping | list | tuple):
                continue
            count += copies[place] * len(items)
            for item in items:
                if not isinstance(item, int | float | str) and isinstance(
                    item, Mapping | list | tuple
                ):
                    below[id(item)] = item
                    copies_below[id(item)] += copies[place]
        if count > most:
            raise ScenarioError(f"a scenario may hold at most {most:,} values")
        if not below:
            return
        level, copies = below, copies_below
    raise ScenarioError(TOO_DEEP)
