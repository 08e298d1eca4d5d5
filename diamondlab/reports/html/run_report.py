"""The report.html of one run. Every `run --out` pays for it, so it does without Matplotlib."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

from diamondlab.reports.html import block_chart
from diamondlab.reports.html.block_chart import Trace
from diamondlab.reports.html.page import (
    Html,
    alert,
    description,
    error_rate,
    errors_among,
    page,
    prose,
    quiet,
    scenario_listing,
    table,
    tag,
)
from diamondlab.reports.labels import ARROWS, COLOURS, MODEL_NAMES, RATE_UNIT, counted
from orchestrator.measure.result import Direction, Result

_MAX_STRETCHES, _MAX_WARNINGS = 100, 10
_SAMPLES_A_STEP, _FEW_ERRORS = 200, 10_000


def render(result: Result) -> str:
    ways = {"ab": result.ab, "ba": result.ba}
    scenario, blocks = result.scenario, max(result.ab.blocks, result.ba.blocks)
    what = f"{result.strategy} on the {MODEL_NAMES[scenario['channel']['model']]} channel"
    parts = [
        *description(scenario.get("description", "")),
        quiet(
            f"{what}: "
            * bool(scenario.get("name"))
            + f"{counted(blocks, 'block')} of {counted(scenario['block_symbols'], 'channel use')}, "
            f"seed {scenario['seed']}, diamondlab {result.version}"
        ),
        *([] if result.complete else [alert(f"This run is incomplete: {result.error}")]),
        *(alert(f"Warning: {warning}") for warning in result.warnings[:_MAX_WARNINGS]),
        *_rates(result, ways),
        *_files(ways),
        tag("h2", "Block by block"),
        *(_charts(result, ways, blocks) if blocks else [tag("p", "No block was counted.")]),
        *_stretches(result),
        *_processes(result),
        tag("h2", "Scenario"),
        scenario_listing(scenario, "result.json"),
    ]
    return page(scenario.get("name") or what, parts)


def _rates(result: Result, ways: dict[str, Direction]) -> Iterator[Html]:
    paper = result.paper or {}
    columns = [_figures(found, paper.get("result", "Paper")) for found in ways.values()]
    names = [name for name in columns[0] if any(column[name] is not None for column in columns)]
    rows = (
        [ARROWS[way], *(column[name] or "–" for name in names)]
        for way, column in zip(ways, columns, strict=True)
    )
    yield table(["", *names], rows)
    yield quiet(
        f"Rates are {RATE_UNIT}. The delivered rate is counted from decoded bits; the rates before "
        "it are calculated, for the first plan. The interval is Clopper–Pearson at 95%."
    )
    yield from (tag("p", f"{ARROWS[way]}: {d.note}") for way, d in ways.items() if d.note)
    if paper.get("sum_rate") is not None:
        total = result.ab.delivered_rate + result.ba.delivered_rate
        promised = f"{paper['result']} gives {paper['sum_rate']:.2f}"
        yield tag("p", f"The two directions delivered {total:.2f} together; {promised}.")


def _figures(found: Direction, theorem: str) -> dict[str, str | None]:
    """One direction's cells by column, with None for what this kind of run does not count."""
    low, high = found.block_error_interval
    packets = found.packets is not None
    return {
        "Cut-set bound": f"{found.bound:.2f}",
        theorem: None if found.paper_rate is None else f"{found.paper_rate:.2f}",
        "Planned": f"{found.planned_rate:.2f}",
        "Delivered": tag("b", f"{found.delivered_rate:.2f}"),
        "Failed blocks": errors_among(found.block_errors, found.blocks),
        "Block error rate": error_rate(found.block_error_rate, low, high) if found.blocks else None,
        "Bit errors": None if packets else errors_among(found.bit_errors or 0, found.bits),
        "Failed packets": errors_among(found.packet_errors or 0, found.packets)
        if packets
        else None,
        "Resent": f"{found.retransmissions:,}" if packets else None,
    }


def _files(ways: dict[str, Direction]) -> Iterator[Html]:
    rows = []
    for way, found in ways.items():
        if file := found.file:
            fate: str = tag("code", found.received_sha256)
            if not file["complete"]:
                short = (
                    f"only {counted(file['received_bytes'], 'byte')} arrived, so it was not kept"
                )
                fate = tag("span", short, class_="bad")
            rows.append([ARROWS[way], file["name"], f"{file['bytes']:,}", fate])
    if rows:
        yield tag("h2", "Files")
        yield table(["", "Name", "Bytes", "SHA-256, verified on arrival"], rows)


def _charts(result: Result, ways: dict[str, Direction], blocks: int) -> Iterator[Html]:
    size = block_chart.group_size(blocks)
    # Reading every entry would be most of a long run's report, and a sample draws the same
    # picture. But where errors are few, each one must show.
    stride = max(1, size // _SAMPLES_A_STEP)
    kind = "bit_errors" if result.ab.packets is None else "packet_errors"
    rates, errors, bounds = [], [], []
    # The first direction is drawn wider, so that it shows where the two coincide.
    for (way, found), colour, width in zip(ways.items(), COLOURS, (4, 1.75), strict=False):
        if not found.blocks:
            continue
        steps = block_chart.means(found.per_block["rate"], size, stride)
        rates.append(Trace(ARROWS[way], colour, steps, width))
        steps = [(0, found.blocks, 0.0)]
        if found.block_errors > _FEW_ERRORS:
            steps = block_chart.means(found.per_block[kind], size, stride)
        elif found.block_errors:
            steps = block_chart.sparse_means(found.per_block[kind], size)
        errors.append(Trace(ARROWS[way], colour, steps, width))
        bounds.append(Trace(f"{ARROWS[way]} bound", colour, _bounds(result, way), 1, dashed=True))
    events = [event["block"] for event in result.scenario["events"]]
    yield block_chart.chart(f"Delivered rate ({RATE_UNIT})", rates + bounds, blocks, events)
    if result.ab.block_errors or result.ba.block_errors:
        title = "Bit errors a block" if kind == "bit_errors" else "Failed packets a block"
        yield block_chart.chart(title, errors, blocks, events)
    else:
        yield tag("p", "No block held an error.")
    if size > 1:
        sampled = f" Rates, and errors where many, are read from one block in {stride:,}."
        yield quiet(f"Each step is the mean of {size:,} blocks.{sampled * (stride > 1)}")


def _bounds(result: Result, way: str) -> list[tuple[int, int, float]]:
    steps: list[tuple[int, int, float]] = []
    for stretch in result.stretches:
        first, bound = stretch["first_block"], stretch[way]["bound"]
        end = first + stretch["blocks"]
        if steps and steps[-1][2] == bound:
            first = steps.pop()[0]
        steps.append((first, end, bound))
    return steps


def _stretches(result: Result) -> Iterator[Html]:
    if len(result.stretches) < 2:
        return
    shown = result.stretches[:_MAX_STRETCHES]
    changes: dict[int, list[str]] = {stretch["first_block"]: [] for stretch in shown}
    for event in result.scenario["events"]:
        if event["block"] in changes:
            changes[event["block"]] += _changes(event)
    rows = []
    for stretch in shown:
        first = stretch["first_block"]
        row = [f"{first:,} to {first + stretch['blocks'] - 1:,}", stretch["strategy"]]
        for counts in (stretch[way] for way in ARROWS):
            row += [f"{counts['delivered_rate']:.2f}", errors_among(counts["block_errors"])]
        rows.append([*row, prose("; ".join(changes[first]))])
    each_way = [f"{arrow} {name}" for arrow in ARROWS.values() for name in ("rate", "failed")]
    yield tag("h2", "From event to event")
    yield table(["Blocks", "Strategy", *each_way, "Event"], rows)
    if more := len(result.stretches) - len(shown):
        yield quiet(f"{more:,} more are in result.json.")


def _changes(event: dict[str, Any]) -> list[str]:
    changed = {**event.get("channel", {}), **event.get("impairments", {})}
    listed = [f"{key} = {json.dumps(value)}" for key, value in changed.items()]
    return listed + ["new plan"] * bool(event.get("replan"))


def _processes(result: Result) -> Iterator[Html]:
    if not result.processes:
        return
    power = result.power or {}
    header = ["", "Host", "Process", *["Mean power, of 1 allowed"] * bool(power)]
    rows = []
    for name, process in result.processes.items():
        sent = f"{power[name]:.3f}" if name in power else ""
        rows.append([name, process["host"], process["pid"], sent][: len(header)])
    yield tag("h2", "Processes")
    yield table(header, rows)
    yield quiet(f"The channel carried {result.uses_per_second / 1e6:.3g} million uses a second.")
