"""What the page draws, read from runs. Nothing here writes to one."""

from __future__ import annotations

import itertools
import math
from collections import deque
from typing import Any

import numpy as np

from channel.gains import LINKS, Gains, Model
from channel.impairments import mean_gains
from orchestrator.measure.summary import WAYS
from orchestrator.measure.tally import Count
from orchestrator.measure.taps import View
from orchestrator.run import Run
from schemes.base import Plan

#: How many points the charts hold.
WINDOW = 200
_LEVEL_SYMBOLS, _CONSTELLATION_SYMBOLS = 24, 768


def gains_by_link(model: Model, gains: Gains[Any]) -> dict[str, float | None]:
    """Levels or decibels, and None for a link that is off."""

    def shown(gain: Any) -> float:
        return int(gain) if model == "deterministic" else round(20 * math.log10(abs(gain)), 1)

    return {link: shown(gains[link]) if gains[link] else None for link in LINKS}


def describe_plan(plan: Plan) -> dict[str, Any]:
    return {
        "strategy": plan.strategy,
        "reason": plan.reason,
        **{
            way: {"bound": bound, "planned": rate, "note": plan.notes.get(way)}
            for way, bound, rate in zip(WAYS, plan.bounds, plan.rates, strict=True)
        },
    }


def describe_view(view: View) -> dict[str, Any]:
    """Rows of bits, top level first; or I and Q in turn, in hundredths of the RMS amplitude."""
    if view.samples.dtype == np.uint8:
        bits = np.unpackbits(view.samples, axis=1)[:, : min(view.symbols, _LEVEL_SYMBOLS)]
        return {"levels": ["".join(map(str, row)) for row in bits]}
    power = float(np.mean(np.abs(view.samples.astype(complex)) ** 2)) or 1.0
    scaled = view.samples[:_CONSTELLATION_SYMBOLS].view(np.float32) * (100 / math.sqrt(power))
    return {"iq": scaled.round().astype(int).tolist(), "db": round(10 * math.log10(power))}


class Readings:
    """The charts' points, which go on from run to run, and the latest run's figures."""

    def __init__(self) -> None:
        self.points: deque[dict[str, Any]] = deque(maxlen=WINDOW)
        self._serials = itertools.count(1)
        self.plan: Plan | None = None
        self.clear()

    def clear(self) -> None:
        """Forget the latest run's figures."""
        self.views: dict[str, dict[str, Any]] = {}
        self.totals: dict[str, Any] | None = None
        #: The true gains, which a cut or an event may have taken away from the plan's.
        self.gains: dict[str, float | None] | None = None
        self._viewed: dict[str, View] = {}
        self._charted = 0
        self._charted_bits = dict.fromkeys(WAYS, 0)

    def follow(self, run: Run, blocks_a_point: int) -> None:
        """Catch up with a run. Call `clear` before each new one."""
        tally, symbols = run.tally, run.scenario.air_symbols
        self.plan = run.control.plan_at(tally.blocks)
        now, _ = next(run.schedule.timeline.spans(tally.blocks))
        self.gains = gains_by_link(run.scenario.model, mean_gains(now))
        for node, view in list(run.taps.views.items()):
            if self._viewed.get(node) is not view:
                self._viewed[node], self.views[node] = view, describe_view(view)
        counts = dict(zip(WAYS, (tally.ab, tally.ba), strict=True))
        while (end := self._charted + blocks_a_point) <= tally.blocks:
            plan = run.control.plan_at(self._charted) or run.plan
            point = {"serial": next(self._serials), "strategy": plan.strategy}
            point |= {"first": self._charted == 0, "files": tally.transfer}
            for (way, count), bound in zip(counts.items(), plan.bounds, strict=True):
                point[way] = self._measure(way, count, end, symbols) | {"bound": bound}
            self.points.append(point)
            self._charted = end
        if tally.blocks:
            self.totals = {"files": tally.transfer} | {
                way: _totals(count, symbols) for way, count in counts.items()
            }

    def _measure(self, way: str, count: Count, end: int, symbols: int) -> dict[str, float]:
        """The next point of one direction, up to block `end`."""
        start = self._charted
        if not (delivered := count.delivered_bits[start:end]):  # Its file has arrived.
            return {"rate": 0, "errors": 0}
        bits, blocks = sum(delivered), len(delivered)
        errors = sum(count.errors[start:end]) / blocks
        if count.incoming:
            # A file's bytes count when they fall into place, in a burst after each repeated
            # packet, so only their mean since the start can be held against a bound.
            self._charted_bits[way] += bits
            bits, blocks = self._charted_bits[way], start + blocks
        return {"rate": bits / (blocks * symbols), "errors": errors}


def _totals(count: Count, symbols: int) -> dict[str, float]:
    blocks, lately = len(count.errors), count.delivered_bits[-20:]
    bits, span = (count.bits, blocks) if count.incoming else (sum(lately), len(lately))
    return {"rate": bits / (span * symbols), "blocks": blocks, "block_errors": count.block_errors}
