import re
from dataclasses import replace

import numpy as np
import pytest
from linear_reference import plan_for
from rich.console import Console

from diamondlab.reports.terminal.deterministic_plan import explain

DEMO = (6, 4, 5, 7, 6, 8, 7, 5)


def shown(plan):
    """The lines printed at 80 columns, with runs of spaces closed up."""
    console = Console(width=80, color_system=None)
    with console.capture() as capture:
        console.print(explain(plan))
    assert "…" not in capture.get().replace(", …", ""), "a cell was cut off"
    return [" ".join(line.split()) for line in capture.get().splitlines()]


def test_it_gives_the_cuts_cases_strategy_and_rates():
    assert {
        "Strategy combined",
        "Cut at the source max(A1, A2) = 6 max(B1, B2) = 8",
        "Cut with R1 at the source A2 + 1B = 9 B2 + 1A = 15",
        "Case 3.1.2 Type 1, hard 4.1.2 Type 1, hard",
        "Bound (the smallest cut) 6 7",
        "Planned rate 6 7",
    } <= {*shown(plan_for(DEMO))}


def test_the_diagram_follows_each_bit_through_the_network():
    # R1 hears a2 over a1^b1, and reverses them. B hears both rows, and A the top one.
    lines = shown(plan_for((2, 0, 2, 0, 1, 0, 1, 0), "s0"))
    assert [line for line in lines if re.match(r"\d|Level ", line)] == [
        "Level A sends B sends R1 hears R2 hears",
        "2 a2 a2",
        "1 a1 b1 a1^b1",
        "Level R1 sends R2 sends A hears B hears",
        "2 a1^b1 a1^b1",
        "1 a2 a1^b1 a2",
    ]


def test_a_shortfall_is_explained():
    text = " ".join(shown(plan_for(DEMO, "s0")))
    assert "Planned rate 5 7" in text and "A → B With s0 the relays pass 5 of the 6 bits" in text


def test_two_slots_are_shown_one_after_the_other():
    lines = shown(plan_for(DEMO, "time-sharing"))
    first = lines.index("Up to the relays, first half of a block")
    second = lines.index("Up to the relays, second half of a block")
    assert not any(re.search(r"b\d", line) for line in lines[first:second])
    assert any(re.search(r"b\d", line) for line in lines[second:])


@pytest.mark.parametrize("levels", [(64,) * 8, (60, 40, 50, 64, 50, 64, 60, 45)])
def test_64_levels_fold_where_they_follow_a_pattern(levels):
    lines = shown(plan_for(levels))
    assert len(lines) < 80 and "⋮ ⋮ ⋮ ⋮ ⋮" in lines


def test_a_dense_map_still_takes_one_line_a_level():
    dense = np.random.default_rng(0).integers(0, 2, (64, 64)).tolist()
    lines = shown(plan_for((64,) * 8, relay_matrices={"R1": dense}))
    start = lines.index("Down from the relays") + 3
    assert [line.split()[0] for line in lines[start : start + 64]] == [*map(str, range(64, 0, -1))]
    assert "(+n) stands for n more terms" in " ".join(lines)


def test_plans_with_nothing_to_draw_are_still_explained():
    assert "Every link is off, so there are no levels to show." in shown(plan_for((0,) * 8))
    plug_in = replace(plan_for(DEMO), strategy="mine", reason="[bold", details={})
    assert {"Strategy mine", "Why [bold", "Planned rate 6 7"} <= {*shown(plug_in)}
