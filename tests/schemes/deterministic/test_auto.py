"""`auto`, and the search behind it."""

import json
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from linear_reference import capacities, delivers, flip_effects, plan_for

from channel.gains import Gains
from schemes.deterministic import synthesis
from schemes.deterministic.diamond import Diamond

TWO_SLOTS = [
    (1, 1, 1, 1, 1, 2, 2, 1),
    (1, 1, 1, 1, 2, 1, 1, 2),
    (1, 2, 2, 1, 1, 1, 1, 1),
    (2, 1, 1, 2, 1, 1, 1, 1),
]

gain = st.integers(0, 64)
any_direction = st.tuples(gain, gain, gain, gain)


@st.composite
def cancelling_direction(draw):
    """A1 − A2 = 1B − 2B, which uniform gains would seldom give."""
    gap = draw(st.integers(0, 20))
    up, down = draw(st.integers(1, 44)), draw(st.integers(1, 44))
    return up + gap, up, down + gap, down


@st.composite
def hard_direction(draw):
    up, quiet = draw(st.integers(22, 39)), draw(st.integers(22, 39))
    gains = 40, up, quiet, 40 + draw(st.integers(0, 3))
    return gains if draw(st.booleans()) else gains[::-1]


directions = st.one_of(any_direction, cancelling_direction(), hard_direction())


@settings(derandomize=True, deadline=None, max_examples=100)
@given(directions, directions)
def test_auto_delivers_both_capacities_with_gains_up_to_64(forward, backward):
    plan = plan_for(forward + backward, block_symbols=32)
    assert plan.rates == capacities(forward + backward)
    assert delivers(plan)
    assert plan.strategy not in ("auto", "paper")


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.tuples(*[st.integers(0, 8)] * 8))
def test_synthesis_delivers_both_capacities_wherever_it_is_forced(levels):
    plan = plan_for(levels, "synthesised")
    assert plan.rates == capacities(levels)
    assert delivers(plan)


@pytest.mark.parametrize(
    ("levels", "strategy", "reason"),
    [
        (
            (6, 4, 5, 7, 6, 8, 7, 5),
            "combined",
            "In both directions the relays' signals would collide",
        ),
        ((2, 3, 3, 2, 2, 3, 3, 3), "synthesised", "none of its strategies"),
        ((6, 4, 5, 7, 5, 7, 6, 7), "s4", "the paper offers Strategy 4"),
        ((5, 4, 4, 5, 4, 5, 3, 5), "s2", "choice, s4, carries 5 and 2"),
    ],
)
def test_auto_says_what_it_used_and_forcing_that_gives_the_same_plan(levels, strategy, reason):
    plan = plan_for(levels)
    assert plan.strategy == strategy and reason in plan.reason
    assert plan_for(levels, strategy).details == plan.details


@pytest.mark.parametrize("levels", TWO_SLOTS)
def test_two_slots_are_used_where_no_one_slot_map_can_reach_capacity(levels):
    diamond = Diamond(Gains(levels))
    every_map = [
        product(range(2 ** diamond.heard[relay]), repeat=diamond.sent[relay])
        for relay in ("R1", "R2")
    ]
    assert not any(diamond.at_capacity(diamond.relay_maps(*rows)) for rows in product(*every_map))
    plan = plan_for(levels)
    assert (plan.details["slots"], plan.rates) == (2, capacities(levels))
    assert delivers(plan)


@pytest.mark.parametrize("levels", [(3,) * 8, (64,) * 8, (5, 3, 6, 4, 4, 3, 3, 5)])
def test_a_synthesised_bit_is_exposed_to_few_flips(levels):
    plan = plan_for(levels).to_dict()
    for terminal in "AB":
        exposure = np.hstack(list(flip_effects(terminal, plan, levels).values())).sum(axis=1)
        # Two, one a hop, is the least possible.
        assert exposure.mean() <= (2 if len(set(levels)) == 1 else 2.5)


def test_random_draws_take_over_if_growing_a_map_fails(monkeypatch):
    monkeypatch.setattr(synthesis, "GROWTHS", 0)
    for levels in ((5, 3, 6, 4, 4, 3, 3, 5), TWO_SLOTS[0]):
        plan = plan_for(levels, "synthesised")
        assert plan.rates == capacities(levels)
        assert delivers(plan)


def test_a_plan_is_the_same_in_any_process_and_loads_no_heavy_library():
    levels = (9, 7, 10, 8, 4, 9, 9, 6)
    script = (
        "import json, sys; from channel.gains import Gains; from schemes import base, registry\n"
        f"plan = registry.plan('synthesised', base.Request('deterministic', Gains({levels})))\n"
        "assert not {'llvmlite', 'scipy'} & sys.modules.keys()\n"
        "print(json.dumps([plan.details, plan.shares]))"
    )
    output = subprocess.check_output([sys.executable, "-c", script])
    plan = plan_for(levels, "synthesised", block_symbols=10)
    assert json.loads(output) == [plan.details, plan.shares]


def test_the_exhaustive_check_passes_on_a_sample():
    script = Path(__file__).parents[3] / "benchmarks" / "all_channels.py"
    output = subprocess.check_output(
        [sys.executable, script, "--sample=500", "--jobs=1"], text=True
    )
    assert "auto misses 0 0.00%" in " ".join(output.split())
