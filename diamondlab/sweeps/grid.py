"""A sweep: a scenario, the axes that it is varied along, and when each point stops."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from diamondlab.sweeps import axes
from diamondlab.sweeps.axes import MAX_POINTS, Axis, Over
from orchestrator.errors import ScenarioError
from orchestrator.scenario import examples, reading, values
from orchestrator.scenario.schema import Scenario, ScenarioLike

_TABLE_KEYS = ("over", "stop_after_errors", "title")


@dataclass(frozen=True)
class Sweep:
    """Its points are numbered like nested loops, with the first axis outermost."""

    scenario: Scenario
    axes: tuple[Axis, ...]
    #: Failed blocks, in both directions together, that end a point before its `blocks`.
    stop_after_errors: int | None = None
    title: str | None = None

    def __len__(self) -> int:
        return math.prod(map(len, self.axes))

    @property
    def keys(self) -> list[str]:
        return [key for axis in self.axes for key in axis.values]

    def steps(self, index: int) -> tuple[int, ...]:
        """How far along each axis a point is."""
        steps = []
        for axis in reversed(self.axes):
            index, step = divmod(index, len(axis))
            steps.append(step)
        return tuple(reversed(steps))

    def point(self, index: int) -> dict[str, Any]:
        """The value of each key at a point."""
        moves = (axis.at(step) for axis, step in zip(self.axes, self.steps(index), strict=True))
        return {key: value for move in moves for key, value in move.items()}

    def changes(self, index: int) -> dict[str, Any]:
        """The same in the order to apply them: a whole list before one of its elements."""
        return dict(sorted(self.point(index).items(), key=lambda item: len(axes.path(item[0]))))

    def to_dict(self) -> dict[str, Any]:
        """All that its rows depend on."""
        return {
            "scenario": self.scenario.to_dict(),
            "axes": [axis.values for axis in self.axes],
            "stop_after_errors": self.stop_after_errors,
        }


def define(
    source: ScenarioLike,
    over: Over = (),
    changes: Mapping[str, Any] | None = None,
    stop_after_errors: int | None = None,
) -> Sweep:
    """A sweep from a scenario, which may have a [sweep] table, and the caller's own wishes.

    A key that the caller sweeps or sets replaces the table's axis for that key.
    """
    data = _read(source)
    tables = [data.pop(key) for key in list(data) if values.key_name(key) == "sweep"]
    table = _checked_table(tables[0] if tables else {})
    scenario = Scenario.from_dict(data).with_changes(changes or {})

    asked = axes.read(over)
    taken = [axes.path(key) for keys in (*(a.values for a in asked), changes or {}) for key in keys]
    grid = []
    for axis in axes.read(table.get("over", ())):
        if kept := {k: v for k, v in axis.values.items() if not _covered(axes.path(k), taken)}:
            grid.append(Axis(kept))
    if stop_after_errors is None:
        stop_after_errors = table.get("stop_after_errors")
    # A title describes the sweep as its file has it.
    title = None if taken else table.get("title")
    sweep = Sweep(scenario, (*asked, *grid), _error_count(stop_after_errors), title)
    _check(sweep)
    return sweep


def _covered(path: tuple[str, ...], by: list[tuple[str, ...]]) -> bool:
    return any(path[: len(other)] == other for other in by)


def _read(source: ScenarioLike) -> dict[str, Any]:
    if isinstance(source, Scenario):
        return source.to_dict()
    if isinstance(source, Mapping):
        return dict(source)
    name, shipped = str(source).strip().lower(), examples.sweeps()
    if not os.path.isfile(source) and name not in examples.paths():
        if name in shipped:
            source = shipped[name]
        elif not Path(source).suffix and (close := get_close_matches(name, shipped, n=1)):
            raise ScenarioError(
                f"{source}: there is no such file or sweep. Did you mean {close[0]}?"
            )
    return reading.read(source)


def _checked_table(table: Any) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise ScenarioError(f"sweep: must be a table with keys from: {', '.join(_TABLE_KEYS)}")
    table = {values.key_name(key): value for key, value in table.items()}
    for key in table.keys() - set(_TABLE_KEYS):
        raise ScenarioError(
            f"sweep.{key}: there is no such key. {values.choices(key, _TABLE_KEYS)}"
        )
    over = table.get("over", [])
    texts = over if isinstance(over, list) else [over]
    if not all(isinstance(text, str) for text in (*texts, table.get("title", ""))):
        raise ScenarioError('sweep: over and title take text, as in over = ["seed=1:10:1"]')
    return dict(table)


def _error_count(value: Any) -> int | None:
    try:
        return None if value is None else values.whole(1, 10**9)(value)
    except ValueError as error:
        raise ScenarioError(f"--stop-after-errors {values.shown(value)}: {error}") from None


def _check(sweep: Sweep) -> None:
    if not sweep.axes:
        raise ScenarioError(
            "there is nothing to sweep: add --over KEY=START:STOP:STEP or --over KEY=a,b,c. "
            f"These sweeps come ready made: {', '.join(examples.sweeps())}"
        )
    paths = [axes.path(key) for key in sweep.keys]
    for key, path in zip(sweep.keys, paths, strict=True):
        if paths.count(path) > 1:
            raise ScenarioError(f"--over {key}: that key is swept twice. List its values once")
    if (points := math.prod(map(len, sweep.axes))) > MAX_POINTS:
        raise ScenarioError(f"this grid has {points:,} points, and may have at most {MAX_POINTS:,}")
    # A bad value spoils its own points. What spoils them all, such as a misspelt key, is bad input.
    first = None
    for index in range(points):
        try:
            sweep.scenario.with_changes(sweep.changes(index))
            return
        except ScenarioError as error:
            first = first or error
    raise ScenarioError(f"no point of this sweep can run. At the first, {first}")
