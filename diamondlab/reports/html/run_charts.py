"""A run block by block: each direction's rate under its bound, the new plans, and the errors."""

from __future__ import annotations

from collections.abc import Iterator

from diamondlab.reports import story
from diamondlab.reports.html import block_chart
from diamondlab.reports.html.block_chart import Ticks, Timeline, Trace
from diamondlab.reports.html.page import Html, quiet, tag
from diamondlab.reports.labels import ARROWS, COLOURS, RATE_UNIT
from orchestrator.measure.result import Result

_SAMPLES_A_STEP, _FEW_ERRORS = 200, 10_000
_INK, _PLAN_COLOURS = "#1c2128", ("#009E73", "#CC79A7", "#E69F00")


def charts(result: Result) -> Iterator[Html]:
    if not (blocks := max(result.ab.blocks, result.ba.blocks)):
        yield tag("p", "No block was counted.")
        return
    marked = {"event": result.scenario["events"], "paused": result.interruptions}
    if first := result.link["first_block_kept"] if result.link else 0:
        blocks -= first
        yield quiet(f"A link keeps only its latest blocks one by one: here, {blocks:,}.")
    moments = {
        moment["block"] - first: f"{name} at {moment['block']:,}"
        for name in marked
        for moment in marked[name]
        if moment["block"] >= first
    }
    run, plans = Timeline(blocks, result.seconds, moments, first), _plans(result, first)
    size = block_chart.group_size(blocks)
    # Reading every entry would be most of a long run's report, and a sample draws the same
    # picture. But where errors are few, each one must show.
    stride = max(1, size // _SAMPLES_A_STEP)
    kind = "bit_errors" if result.ab.packets is None else "packet_errors"
    errors = []
    # The first direction's errors are drawn wider, so that they show where the two coincide.
    for way, found, colour, width in zip(
        ARROWS, (result.ab, result.ba), COLOURS, (3, 1.25), strict=False
    ):
        if not found.blocks:
            continue
        rates = block_chart.means(found.per_block["rate"], size, stride)
        bounds = block_chart.means(found.per_block.get("bound", []), size, stride)
        traces = [
            Trace("delivered", colour, rates, 1.5, filled=True),
            Trace("cut-set bound", _INK, bounds or _planned_bounds(result, way), 1, dashed=True),
        ]
        yield block_chart.chart(f"{ARROWS[way]} ({RATE_UNIT})", traces, run, plans)
        steps = [(0, found.blocks - first, 0.0)]
        if found.block_errors > _FEW_ERRORS:
            steps = block_chart.means(found.per_block[kind], size, stride)
        elif found.block_errors:
            steps = block_chart.sparse_means(found.per_block[kind], size)
        errors.append(Trace(ARROWS[way], colour, steps, width))
    if result.ab.block_errors or result.ba.block_errors:
        title = "Bit errors a block" if kind == "bit_errors" else "Failed packets a block"
        yield block_chart.chart(title, errors, run)
    else:
        yield tag("p", "No block held an error.")
    if size > 1:
        sampled = f" Rates, and errors where many, are read from one block in {stride:,}."
        yield quiet(f"Each step is the mean of {size:,} blocks.{sampled * (stride > 1)}")


def _plans(result: Result, first: int) -> list[Ticks]:
    """By strategy, the commonest first. The rarest share a colour, to leave the legend short."""
    by_name: dict[str, list[int]] = {}
    for plan in result.replans:
        by_name.setdefault(plan["strategy"] or story.NO_PLAN, []).append(plan["block"] - first)
    kinds = sorted(by_name.items(), key=lambda item: -len(item[1]))
    if len(kinds) > 3:
        kinds[2:] = [("other", [block for _, blocks in kinds[2:] for block in blocks])]
    return [
        Ticks("new plan: " * (not n) + name if len(kinds) > 1 else "new plan", colour, blocks)
        for n, ((name, blocks), colour) in enumerate(zip(kinds, _PLAN_COLOURS, strict=False))
    ]


def _planned_bounds(result: Result, way: str) -> list[tuple[int, int, float]]:
    """A result of format 1 has no other."""
    spans = ((each["first_block"], each["blocks"], each[way]["bound"]) for each in result.stretches)
    return [(first, first + blocks, bound) for first, blocks, bound in spans]
