"""A sweep's rows as curves: which axis runs along the page, and what each line is called."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from channel.gains import LINKS
from diamondlab.reports.labels import ARROWS
from diamondlab.sweeps.axes import Axis, as_number, path
from diamondlab.sweeps.grid import Sweep
from diamondlab.sweeps.point import Row

#: More than this cannot be told apart. The rest are left to sweep.csv.
MAX_CURVES = 12

#: What a key is called on an axis, and its unit.
_QUANTITIES = {
    "levels": ("Gain", "bit levels"),
    "snr_db": ("SNR", "dB"),
    "amplitude": ("Amplitude |h|", ""),
    "phase_deg": ("Phase", "degrees"),
    "flip_probability": ("Bit flip probability", ""),
    "extra_noise_db": ("Extra noise", "dB"),
    "burst_probability": ("Burst probability", ""),
    "burst_symbols": ("Burst length", "symbols"),
    "burst_noise_db": ("Burst noise", "dB"),
    "level_error": ("Gain error", "bit levels"),
    "gain_error_db": ("Gain error", "dB"),
    "phase_error_deg": ("Phase error", "degrees"),
    "block_symbols": ("Block length", "symbols"),
    "feedback_delay": ("Feedback delay", "blocks"),
    "weight": ("Weight on A → B", ""),
}


@dataclass(frozen=True)
class Curve:
    label: str
    #: One for each of the chart's `x`.
    rows: list[Row]

    def column(self, *names: str) -> list[float]:
        """The sum of some columns at each point, or NaN where there is none."""
        cells = ([row[name] for name in names] for row in self.rows)
        return [math.nan if None in values else sum(values) for values in cells]


@dataclass(frozen=True)
class Chart:
    x: list[float]
    x_label: str
    #: The values' names, if they are not all numbers. They then stand at 0, 1, 2 and so on.
    names: list[str] | None
    curves: list[Curve]
    curves_left_out: int

    @property
    def logarithmic(self) -> bool:
        """Whether the values are spaced more evenly by ratio than by difference."""
        x = sorted(set(self.x))
        if self.names or len(x) < 3 or x[0] <= 0 or x[-1] < 8 * x[0] or "(dB)" in self.x_label:
            return False
        differences = [high - low for low, high in pairwise(x)]
        ratios = [math.log(high / low) for low, high in pairwise(x)]
        return max(ratios) * min(differences) < max(differences) * min(ratios)


def shown(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def leading_keys(axis: Axis) -> list[str]:
    """The keys that share the first one's values. They stand for the axis."""
    first = next(iter(axis.values.values()))
    return [key for key, values in axis.values.items() if values == first]


def quantity(axis: Axis) -> tuple[str, str]:
    """An axis's name and unit.

    >>> quantity(Axis({"channel.snr_db.A1": [9], "channel.snr_db.2B": [9]}))
    ('SNR of A1, 2B', 'dB')
    """
    keys = leading_keys(axis)
    paths = [tuple(p for p in path(key) if p not in ("channel", "impairments")) for key in keys]
    kinds = {parts[:1] for parts in paths}
    kind = "".join(kinds.pop())
    if kinds or kind in ("", "events", "options", "relay_matrices"):
        return ", ".join(keys), ""
    name, unit = _QUANTITIES.get(kind, (kind.replace("_", " ").capitalize(), ""))
    if places := [part for parts in paths for part in parts[1:]]:
        name += f" {'of' if places[0] in LINKS else 'at'} {', '.join(places)}"
    return name, unit


def heading(axis: Axis) -> str:
    name, unit = quantity(axis)
    return f"{name} ({unit})" if unit else name


def leading_values(axis: Axis) -> list[Any]:
    return next(iter(axis.values.values()))


def _label(axis: Axis, step: int) -> str:
    (name, unit), value = quantity(axis), leading_values(axis)[step]
    if name == "Strategy":
        return shown(value)
    return f"{name} {shown(value)} {unit if isinstance(value, int | float) else ''}".strip()


def _numbers(axis: Axis) -> list[float]:
    return [number for number in map(as_number, leading_values(axis)) if number is not None]


def chart(sweep: Sweep, rows: list[Row]) -> Chart:
    """The first axis of several numbers runs along the page, or failing that the longest."""
    numeric = [n for n, axis in enumerate(sweep.axes) if len(_numbers(axis)) > 1]
    along = numeric[0] if numeric else max(enumerate(sweep.axes), key=lambda a: len(a[1]))[0]
    axis, others = sweep.axes[along], sweep.axes[:along] + sweep.axes[along + 1 :]
    x, order = _numbers(axis), list(range(len(axis)))
    names = None
    if len(x) < len(axis):
        x, names = list(map(float, order)), list(map(shown, leading_values(axis)))
    order.sort(key=x.__getitem__)

    grouped: dict[tuple[int, ...], list[Row]] = {}
    for index, row in enumerate(rows):
        steps = sweep.steps(index)
        grouped.setdefault(steps[:along] + steps[along + 1 :], []).append(row)
    curves = [
        Curve(", ".join(map(_label, others, steps)), [group[step] for step in order])
        for steps, group in grouped.items()
        if any(row["error"] is None for row in group)
    ]
    curves = _merged(curves)
    spare = max(0, len(curves) - MAX_CURVES)
    if spare:
        curves = [curves[n * (len(curves) - 1) // (MAX_CURVES - 1)] for n in range(MAX_CURVES)]
    return Chart(sorted(x), heading(axis), names, curves, spare)


def _merged(curves: list[Curve]) -> list[Curve]:
    """One curve for those that coincide in every figure, where the last would hide the others."""
    names = ("bound", "delivered_rate", "blocks", "block_errors", "bits", "bit_errors")
    alike: dict[tuple[Any, ...], list[Curve]] = {}
    for curve in curves:
        drawn = tuple(
            row[f"{way}_{name}"] for row in curve.rows for way in ARROWS for name in names
        )
        alike.setdefault(drawn, []).append(curve)
    return [Curve(" / ".join(c.label for c in same), same[0].rows) for same in alike.values()]
