"""The figure of a rate region: planned pairs inside the cut-set rectangle."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

from channel.gains import LINKS
from diamondlab.reports.figures.canvas import (
    BOUND_STYLE,
    Drawing,
    canvas,
    finished,
    line_style,
    literal,
)
from diamondlab.reports.labels import ARROWS, RATE_UNIT
from diamondlab.reports.region import Region

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GAINS = {"levels": "Levels", "snr_db": "SNR in dB", "amplitude": "Amplitudes"}


def draw(region: Region) -> Drawing:
    with canvas(4.4) as figure:
        plot(figure, region)
        return finished(figure, "region", "Planned rates, as the weight goes from 0 to 1.")


def plot(figure: Figure, region: Region) -> None:
    panel = figure.subplots()
    right, top = region.bounds
    panel.fill([0, right, right, 0], [0, 0, top, top], color="#f4f4f4", zorder=0)
    lines = panel.plot([0, right, right], [top, top, 0], clip_on=False, **BOUND_STYLE)
    labels = ["cut-set bound"]
    for index, (names, by_weight) in enumerate(region.alike()):
        pairs = list(dict.fromkeys(by_weight.values()))
        style: dict[str, Any] = {"markersize": 6} | line_style(index, halo="auto" in names)
        lines += panel.plot(*zip(*pairs, strict=True), clip_on=False, **style)
        label = literal(", ".join(names), 150)
        labels.append(textwrap.fill(label, 26, break_on_hyphens=False))
    panel.set_xlim(0, panel.dataLim.x1 * 1.06 or 1)
    panel.set_ylim(0, panel.dataLim.y1 * 1.06 or 1)
    panel.set_xlabel(f"Planned rate {ARROWS['ab']} ({RATE_UNIT})")
    panel.set_ylabel(f"Planned rate {ARROWS['ba']} ({RATE_UNIT})")
    panel.set_title(f"Planned rates, as the weight goes from 0 to 1\n{_gains(region)}", size=8.5)
    panel.legend(lines, labels, loc="upper left", bbox_to_anchor=(1.02, 1), labelspacing=0.9)


def _gains(region: Region) -> str:
    channel = region.scenario.to_dict()["channel"]
    (key,) = _GAINS.keys() & channel.keys()
    sizes = (gain if gain == "off" else f"{gain:.4g}" for gain in channel[key])
    return f"{_GAINS[key]} ({' '.join(LINKS)}): {', '.join(sizes)}"
