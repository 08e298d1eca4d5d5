"""A run's figures block by block, as inline SVG whose size does not grow with the run."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import length_hint

from diamondlab.reports.html.page import Html, tag
from diamondlab.reports.labels import scaled

#: About one step to a pixel and a half. Longer runs are drawn in groups of blocks.
MAX_STEPS = 600

_WIDTH, _HEIGHT = 960, 262
_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 930, 48, 206
_EVENT_LABEL_WIDTH = 115


@dataclass(frozen=True)
class Trace:
    """A staircase: each step is its first block, the block after its last, and its height."""

    name: str
    colour: str
    steps: Sequence[tuple[int, int, float]]
    width: float = 2
    dashed: bool = False
    filled: bool = False


@dataclass(frozen=True)
class Timeline:
    """What a run's charts have in common."""

    blocks: int
    seconds: float
    #: Words for the blocks at which something happened.
    moments: Mapping[int, str]
    #: The blocks before these, which a long link has forgotten.
    earlier: int = 0


@dataclass(frozen=True)
class Ticks:
    """Blocks that are too many to label, each marked along the foot of a chart."""

    name: str
    colour: str
    blocks: Sequence[int]


def group_size(blocks: int) -> int:
    return max(1, -(-blocks // MAX_STEPS))


def means(values: Sequence[float], size: int, stride: int = 1) -> list[tuple[int, int, float]]:
    """The mean of each `size` blocks, or of every `stride`-th among them.

    >>> means([1, 3, 0, 0, 5], 2)
    [(0, 2, 2.0), (2, 4, 0.0), (4, 5, 5.0)]
    """
    steps = []
    for first in range(0, len(values), size):
        group = values[first : first + size : stride]
        steps.append((first, min(first + size, len(values)), sum(group) / len(group)))
    return steps


def sparse_means(values: Sequence[float], size: int) -> list[tuple[int, int, float]]:
    """The same as `means`, and several times faster where nearly every value is zero.

    >>> sparse_means([1, 3, 0, 0, 5], 2)
    [(0, 2, 2.0), (2, 4, 0.0), (4, 5, 5.0)]
    """
    blocks, rest = len(values), iter(values)
    totals = dict.fromkeys(range(0, blocks, size), 0.0)
    for value in filter(None, rest):
        block = blocks - 1 - length_hint(rest)
        totals[block - block % size] += value
    spans = ((first, min(first + size, blocks)) for first in totals)
    return [(first, end, totals[first] / (end - first)) for first, end in spans]


def _round_step(span: float, most: int) -> float:
    """The least of 1, 2 or 5 times a power of ten that covers `span` in `most` steps."""
    decade = 10.0 ** math.floor(math.log10(span / most))
    return next(m * decade for m in (1, 2, 5, 10, 20) if m * decade * most >= span)


def _number(value: float) -> str:
    if value >= 1e6:
        return f"{value / 1e6:g} M"
    return f"{value:,.0f}" if value >= 1000 else f"{value:g}"


def _text(words: str, x: float, y: float, anchor: str = "middle", **more: str) -> Html:
    return tag("text", words, x=f"{x:.1f}", y=f"{y:.1f}", text_anchor=anchor, **more)


def _stroke(path: str, colour: str, width: float = 1, dashes: str = "none") -> Html:
    return tag(
        "path", d=path, fill="none", stroke=colour, stroke_width=width, stroke_dasharray=dashes
    )


def _trace(path: str, trace: Trace) -> Html:
    return _stroke(path, trace.colour, trace.width, "5 3" if trace.dashed else "none")


def chart(title: str, traces: Sequence[Trace], run: Timeline, ticks: Sequence[Ticks] = ()) -> Html:
    blocks = run.blocks
    highest = max((height for trace in traces for *_, height in trace.steps), default=0) or 1
    rise, stride = _round_step(highest, 6), max(1, int(_round_step(blocks, 10)))
    rises = math.ceil(highest / rise)

    def x(block: float) -> float:
        return _LEFT + (_RIGHT - _LEFT) * block / blocks

    def y(height: float) -> float:
        return _BOTTOM - (_BOTTOM - _TOP) * height / (rise * rises)

    parts = [tag("text", title, x=0, y=16, font_weight=600)]
    for height in (index * rise for index in range(rises + 1)):
        parts.append(_stroke(f"M{_LEFT} {y(height):.1f}H{_RIGHT}", "#e1e4e8"))
        parts.append(_text(_number(height), _LEFT - 8, y(height) + 4, "end"))
    parts.append(_text("Block", 0, _BOTTOM + 30, "start"))
    parts.append(_text("Time", 0, _BOTTOM + 47, "start", class_="faint"))
    for block in range(0, blocks + 1, stride):
        time = scaled(run.seconds * (run.earlier + block) / (run.earlier + blocks), "s")
        parts.append(_stroke(f"M{x(block):.1f} {_BOTTOM}v14", "#c8cdd3"))
        parts.append(_text(_number(run.earlier + block), x(block), _BOTTOM + 30))
        parts.append(_text(time, x(block), _BOTTOM + 47, class_="faint"))
    parts += _moments({round(x(at)): words for at, words in run.moments.items() if at < blocks})

    keys = []
    for trace in traces:
        levels = groupby(trace.steps, lambda step: f"{y(step[2]):.1f}")
        corners = (f"V{level}H{x(list(steps)[-1][1]):.1f}" for level, steps in levels)
        path = f"M{_LEFT} " + "".join(corners).removeprefix("V")
        if trace.filled:
            area = f"{path}V{_BOTTOM}H{_LEFT}z"
            parts.append(tag("path", d=area, fill=trace.colour, fill_opacity=0.12))
        parts.append(_trace(path, trace))
        keys.append((trace.name, 22, _trace("M0 12h22", trace)))
    for tick in ticks:
        # At most one in three pixels, so that a crowd of them is a comb and not a bar.
        places = sorted({3 * round(x(block) / 3) for block in tick.blocks})
        parts.append(_stroke("".join(f"M{at} {_BOTTOM + 3}v8" for at in places), tick.colour, 1.5))
        keys.append((tick.name, 2, _stroke("M1 7v10", tick.colour, 1.5)))
    size = {"width": _WIDTH, "height": _HEIGHT, "viewBox": f"0 0 {_WIDTH} {_HEIGHT}"}
    return tag("svg", *parts, *_legend(keys), role="img", aria_label=title, **size)


def _legend(keys: list[tuple[str, int, Html]]) -> Iterator[Html]:
    """From the right. Each key is a name, and a sample of its line with that sample's width."""
    left = _RIGHT + 16
    for name, width, sample in reversed(keys):
        left -= width + 22 + 7 * len(name)
        yield tag("g", sample, _text(name, width + 6, 16, "start"), transform=f"translate({left})")


def _moments(words_by_pixel: dict[int, str]) -> list[Html]:
    """A line for each, and a label wherever there is room."""
    pixels = sorted(words_by_pixel)
    lines = "".join(f"M{pixel} {_TOP - 6}V{_BOTTOM}" for pixel in pixels)
    marks, free = [_stroke(lines, "#57606a", dashes="2 3")] if lines else [], 0
    for pixel in pixels:
        if pixel >= free:
            marks.append(_text(words_by_pixel[pixel], pixel, _TOP - 10))
            free = pixel + _EVENT_LABEL_WIDTH
    return marks
