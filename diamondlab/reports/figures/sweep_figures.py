"""A sweep's figures: measured rates beside the bound, and error rates with their intervals."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from diamondlab.reports import curves
from diamondlab.reports.curves import Chart, Curve
from diamondlab.reports.figures.canvas import (
    BOUND_STYLE,
    Drawing,
    canvas,
    finished,
    line_style,
    literal,
)
from diamondlab.reports.labels import ARROWS, RATE_UNIT
from diamondlab.sweeps.grid import Sweep
from diamondlab.sweeps.point import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: What has been drawn, by its label.
Legend: TypeAlias = dict[str, Any]

_FORMULAS = {
    "paper_sum_rate": ("Corollary 1 (formula)", "-.", "#D55E00"),
    "earlier_sum_rate": ("earlier scheme (formula)", ":", "#009E73"),
}
_UPPER_LIMIT: dict[str, Any] = {"marker": "v", "linestyle": "none"}
_MAX_NAMES = 24


def rates(figure: Figure, chart: Chart) -> str:
    legend: Legend = {}
    for way, panel in _both_ways(figure, chart, f"Delivered rate ({RATE_UNIT})").items():
        legend |= _rates(panel, chart, [way])
    _add_legend(figure, legend)
    return "The rate delivered in each direction, counted from the bits of error-free blocks."


def sum_rate(figure: Figure, chart: Chart) -> str:
    panel = figure.subplots()
    _lay_out_x(panel, chart)
    alone = len(chart.curves) == 1
    panel.set_ylabel(f"{'Sum rate' if alone else 'Delivered sum rate'} ({RATE_UNIT})")
    legend = _rates(panel, chart, list(ARROWS), formulas=alone)
    _add_legend(figure, legend)
    return "The two directions' delivered rates together, beside the sum of their bounds."


def error_rates(kind: str, figure: Figure, chart: Chart) -> str:
    """`kind` is "block" or "bit"."""
    from matplotlib.lines import Line2D

    legend: Legend = {}
    any_limit = False
    for way, panel in _both_ways(figure, chart, f"{kind.capitalize()} error rate").items():
        panel.set_yscale("log")
        for index, curve in enumerate(chart.curves):
            rate, low, high = (
                np.array(curve.column(f"{way}_{kind}_error_{name}"))
                for name in ("rate", "low", "high")
            )
            x, style, clean = _x(chart, index), _style(chart, index), rate == 0
            seen = np.where(clean, np.nan, rate)
            bars = np.maximum(0, [seen - low, high - seen])
            legend[_label(curve)] = panel.errorbar(
                x, seen, bars, elinewidth=0.8, capsize=2, **style
            )
            # Limits often coincide, so each is a little smaller than the one beneath it.
            size = 4.5 + min(2, 6 / len(chart.curves)) * (len(chart.curves) - 1 - index)
            panel.plot(x[clean], high[clean], color=style["color"], ms=size, **_UPPER_LIMIT)
            any_limit |= clean.any()
    if any_limit:
        proviso = " for independent bits" * (kind == "bit")
        legend[f"no errors: upper limit{proviso}"] = Line2D([], [], color="#555555", **_UPPER_LIMIT)
    _add_legend(figure, legend, "Bars: 95% intervals")
    caption = f"{kind.capitalize()} error rates, with 95% confidence intervals."
    if any_limit:
        caption += " A filled triangle is the interval's top, where no error was seen."
    if any_limit and kind == "bit":
        caption += " That limit takes bits to fail independently; a decoder's fail together."
    return caption


FIGURES: dict[str, Callable[[Figure, Chart], str]] = {
    "rates": rates,
    "sum-rate": sum_rate,
    "block-errors": partial(error_rates, "block"),
    "bit-errors": partial(error_rates, "bit"),
}


def draw(sweep: Sweep, rows: list[Row]) -> list[Drawing]:
    """A finished sweep's figures. Those that would have nothing to show are left out."""
    chart = curves.chart(sweep, rows)
    wanted = {
        "rates": chart.curves,
        "sum-rate": chart.curves,
        "block-errors": _any(chart, "bits"),
        "bit-errors": _any(chart, "bit_errors"),
    }
    drawings = []
    for name, plot in FIGURES.items():
        if wanted[name]:
            with canvas(3.9 if name == "sum-rate" else 3.5) as figure:
                caption = plot(figure, chart)
                if chart.curves_left_out:
                    caption += f" {chart.curves_left_out:,} more curves are in sweep.csv."
                drawings.append(finished(figure, name, caption))
    return drawings


def _any(chart: Chart, name: str) -> bool:
    return any(row[f"{way}_{name}"] for c in chart.curves for row in c.rows for way in ARROWS)


def _label(curve: Curve) -> str:
    return curve.label or "measured"


def _style(chart: Chart, index: int) -> dict[str, Any]:
    """Nothing lies between two names, so no line joins them."""
    halo = chart.curves[index].label == "auto" and len(chart.curves) > 1 and not chart.names
    return line_style(index, halo) | {"linestyle": "none" if chart.names else "-"}


def _x(chart: Chart, index: int) -> Any:
    """Curves stand side by side at each name, rather than on top of each other."""
    count = len(chart.curves)
    return np.array(chart.x) + (0.5 * (index - (count - 1) / 2) / count if chart.names else 0)


def _both_ways(figure: Figure, chart: Chart, y_label: str) -> dict[str, Axes]:
    panels = dict(zip(ARROWS, figure.subplots(1, 2, sharex=True, sharey=True), strict=True))
    for way, panel in panels.items():
        panel.set_title(ARROWS[way])
        _lay_out_x(panel, chart)
    panels["ab"].set_ylabel(y_label)
    return panels


def _lay_out_x(panel: Axes, chart: Chart) -> None:
    from matplotlib.ticker import MaxNLocator

    panel.set_xlabel(literal(chart.x_label))
    if chart.names:
        every = -(-len(chart.names) // _MAX_NAMES)
        names = [literal(name, 26) for name in chart.names[::every]]
        slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        crowded = len(names) * max(map(len, names)) > 40
        panel.set_xticks(chart.x[::every], names, **(slant if crowded else {}))  # type: ignore[arg-type]
        panel.set_xlim(-0.5, len(chart.x) - 0.5)
    elif chart.logarithmic:
        panel.set_xscale("log", base=2 if "symbols" in chart.x_label else 10)
    elif all(x == int(x) for x in chart.x):
        ticks = MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
        panel.xaxis.set_major_locator(ticks)


def _rates(panel: Axes, chart: Chart, ways: list[str], formulas: bool = False) -> Legend:
    from matplotlib.lines import Line2D

    bounds = np.array([curve.column(*(f"{way}_bound" for way in ways)) for curve in chart.curves])
    highest = np.fmax.reduce(bounds)
    style = dict(BOUND_STYLE)
    if chart.names or len(chart.x) == 1:
        style.update(linestyle="none", marker="_", markersize=18)
    if np.array_equal(highest, np.fmin.reduce(bounds), equal_nan=True):
        panel.plot(chart.x, highest, **style)
    else:
        for index, bound in enumerate(bounds):
            panel.plot(_x(chart, index), bound, **style | {"color": line_style(index)["color"]})
    legend: Legend = {"cut-set bound": Line2D([], [], **style)}

    for column, (label, dashes, colour) in _FORMULAS.items() if formulas else ():
        if not np.isnan(values := chart.curves[0].column(column)).all():
            (legend[label],) = panel.plot(chart.x, values, linestyle=dashes, color=colour)
    for index, curve in enumerate(chart.curves):
        delivered = curve.column(*(f"{way}_delivered_rate" for way in ways))
        (legend[_label(curve)],) = panel.plot(
            _x(chart, index), delivered, clip_on=False, **_style(chart, index)
        )
    # From zero, with the top still free to grow for the other direction's panel.
    panel.update_datalim([(chart.x[0], 0)])
    panel.lines[0].sticky_edges.y.append(0)
    return legend


def _add_legend(figure: Figure, legend: Legend, title: str | None = None) -> None:
    labels = [literal(label) for label in legend]
    beside = len(figure.axes) == 1 and max(map(len, labels)) <= 30
    columns = 1 if beside else _columns(labels)
    place: Any = "outside right upper" if beside else "outside lower center"
    figure.legend(list(legend.values()), labels, loc=place, ncols=columns, title=title)


def _columns(labels: list[str]) -> int:
    """As many as fit across the page, when each is as wide as its own longest label."""

    def width(columns: int) -> int:
        return sum(max(part, default=0) + 9 for part in np.array_split(lengths, columns))

    lengths = np.array([len(label) for label in labels])
    return max(n for n in range(1, 6) if n == 1 or width(n) <= 120)
