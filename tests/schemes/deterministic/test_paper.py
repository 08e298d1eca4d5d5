"""The paper's Cases, layouts, strategies and rules."""

from itertools import product

import numpy as np
import pytest
from linear_reference import capacities, capacity, delivers, plan_for

from channel.gains import Gains, Path
from schemes.base import NotApplicable
from schemes.deterministic import relay_maps, rules
from schemes.deterministic.cases import classify
from schemes.deterministic.diamond import Diamond

DEAD = (0, 0, 0, 0)

#: Gains, capacities, and each strategy's rates with the best source layout.
TABLE = [
    ((6, 2, 3, 7, 6, 3, 4, 8), (5, 6), {"s0": (5, 6)}),
    ((6, 4, 5, 7, 6, 5, 1, 7), (6, 6), {"s0": (5, 6), "s1": (6, 6), "s3": (6, 5)}),
    ((6, 4, 5, 7, 6, 3, 6, 4), (6, 6), {"s1": (6, 3), "s2": (6, 6)}),
    ((6, 4, 6, 5, 5, 7, 6, 7), (6, 7), {"s0": (6, 7)}),
    ((6, 4, 5, 7, 5, 7, 6, 7), (6, 7), {"s0": (5, 7), "s2": (6, 6), "s3": (6, 7)}),
    ((6, 4, 5, 7, 7, 2, 6, 4), (6, 6), {"s0": (5, 6), "s4": (6, 6)}),
    ((6, 4, 5, 7, 6, 8, 7, 5), (6, 7), {"s0": (5, 7), "combined": (6, 7)}),
    ((3, 4, 4, 2, 5, 4, 4, 5), (4, 5), {"combined": (4, 5)}),
    ((4, 3, 3, 5, *DEAD), (4, 0), {"s0": (3, 0), **{f"s{n}": (4, 0) for n in (1, 2, 3, 4)}}),
    ((3, 5, 4, 3, *DEAD), (4, 0), {"s0": (3, 0), **{f"s{n}": (4, 0) for n in (5, 6, 7, 8)}}),
    ((10, 8, 7, 10, *DEAD), (10, 0), {"s0": (10, 0)}),
    ((3, 3, 3, 3, 3, 3, 3, 3), (3, 3), {"s0": (0, 0)}),
    ((5, 3, 6, 4, 4, 3, 3, 5), (5, 4), {"s0": (2, 3)}),
    ((2, 3, 3, 2, 2, 3, 3, 3), (3, 3), {"s0": (2, 3), **{f"s{n}": (3, 2) for n in (1, 2, 3, 4)}}),
]


def direction(gains):
    return classify(Path(gains[:2], gains[2:]))


def hard_directions(most):
    return [gains for gains in product(range(1, most + 1), repeat=4) if direction(gains).hard]


@pytest.mark.parametrize(("levels", "bounds", "rates"), TABLE, ids=[str(row[0]) for row in TABLE])
def test_a_forced_strategy_delivers_the_rate_that_it_really_has(levels, bounds, rates):
    for strategy, expected in rates.items():
        plan = plan_for(levels, strategy)
        assert (plan.strategy, plan.bounds, plan.rates) == (strategy, bounds, expected)
        assert delivers(plan)
        for way, rate, bound in zip(("ab", "ba"), expected, bounds, strict=True):
            assert (way in plan.notes) == (rate < bound or bound == 0)
    assert plan_for(levels, "auto").rates == bounds


@pytest.mark.parametrize(
    ("gains", "name"),
    [
        ((6, 2, 3, 7), "Case 1"),
        ((2, 6, 7, 3), "Case 2"),
        ((6, 3, 4, 8), "Case 3.1.1 Type 1"),
        ((6, 4, 5, 7), "Case 3.1.2 Type 1"),
        ((4, 6, 7, 5), "Case 3.1.2 Type 2"),
        ((6, 3, 6, 4), "Case 3.2 Type 1"),
        ((4, 8, 6, 3), "Case 4.1.1 Type 1"),
        ((6, 8, 7, 5), "Case 4.1.2 Type 1"),
        ((7, 2, 6, 4), "Case 4.2 Type 1"),
        # Ties: the earlier Case wins, and the other hop settles the Type.
        ((6, 5, 1, 7), "Case 1"),
        ((4, 4, 2, 5), "Case 3.2 Type 2"),
        ((2, 5, 4, 4), "Case 4.2 Type 2"),
        ((3, 3, 3, 3), "Case 3.2 Type 1"),
    ],
)
def test_directions_fall_into_the_papers_cases(gains, name):
    assert str(direction(gains)) == name


def test_the_papers_layout_reaches_capacity_in_every_case_whose_proof_is_whole():
    checked = set()
    for gains in product(range(1, 8), repeat=4):
        each = direction(gains)
        if each.case not in ("3.2", "4.2"):
            plan = plan_for(gains + DEAD, "paper")
            used = np.flatnonzero(np.array(plan.details["sources"]["A"])[::-1].any(axis=1))
            assert used.tolist() == each.layout
            assert plan.rates[0] == len(used) == capacity(*gains)
            checked.add(each.case)
    assert checked == {"1", "2", "3.1.1", "3.1.2", "4.1.1", "4.1.2"}


def test_layouts_leave_the_gaps_that_appendix_a_prints():
    assert direction((8, 2, 3, 7)).layout == [0, 1, 2, 6, 7]
    assert direction((2, 8, 7, 3)).layout == [0, 1, 2, 6, 7]
    assert direction((4, 8, 6, 3)).layout == [0, 1, 2, 4, 5, 6]


def test_strategy_0_sends_the_lowest_level_heard_on_top():
    relays = plan_for((3, 1, 4, 1, 2, 2, 1, 1), "s0").details["relays"]
    assert relays == {"R1": [[0, 0, 1], [0, 1, 0], [1, 0, 0], [0, 0, 0]], "R2": [[0, 1]]}


def test_each_of_the_four_strategies_reaches_capacity_on_every_hard_direction():
    hard = hard_directions(14)
    assert len(hard) == 2408
    for gains in hard:
        diamond = Diamond(Gains(gains + DEAD))
        for name in rules.defined(diamond)[1:]:
            assert diamond.ranks(rules.build(diamond, name)) == (capacity(*gains), 0)


def test_combined_needs_its_skip_rule():
    diamond = Diamond(Gains((3, 4, 4, 2, 5, 4, 4, 5)))
    assert diamond.ranks(relay_maps.combined(diamond)) == (4, 5)
    assert diamond.ranks(relay_maps.combined(diamond, skip=False)) == (4, 4)


def test_a_repeat_that_both_directions_ask_of_one_relay_is_sent_once():
    levels = (6, 4, 5, 7) * 2
    assert (
        plan_for(levels, "combined").details["relays"] == plan_for(levels, "s2").details["relays"]
    )


@pytest.mark.parametrize(
    ("levels", "choice"),
    [
        ((6, 2, 3, 7, 6, 3, 4, 8), "s0"),
        ((6, 4, 5, 7, 6, 5, 1, 7), "s1"),  # Backward Case 1, and A2 ≤ B2.
        ((6, 4, 5, 7, 6, 2, 3, 7), "s2"),  # The same, and A2 > B2.
        ((6, 4, 5, 7, 2, 6, 7, 3), "s2"),  # Backward Case 2, and A2 > 2A: as explained.
        ((6, 4, 5, 7, 6, 3, 6, 4), "s2"),  # The first of three on offer that reaches both.
        ((6, 4, 5, 7, 5, 7, 6, 7), "s4"),  # The Types differ.
        ((3, 5, 4, 3, 6, 2, 3, 7), "s5"),
        ((3, 5, 4, 3, 6, 5, 1, 7), "s6"),
        ((6, 4, 5, 7, 6, 8, 7, 5), "combined"),
    ],
)
def test_paper_follows_the_papers_rules_whichever_way_round_the_nodes_are(levels, choice):
    gains = Gains(levels)
    for same in (gains, gains.with_terminals_swapped(), gains.with_relays_swapped()):
        assert plan_for(same.values, "paper").strategy == choice


def test_the_rules_for_one_hard_direction_never_miss_outside_cases_3_2_and_4_2():
    random = np.random.default_rng(2)
    hard, pairs = hard_directions(9), set()
    for easy in product(range(1, 10), repeat=4):
        if direction(easy).case in ("1", "2", "3.1.1", "4.1.1"):
            levels = hard[random.integers(len(hard))] + easy
            diamond = Diamond(Gains(levels))
            ranks = diamond.ranks(rules.build(diamond, rules.choose(diamond)[0]))
            assert ranks == capacities(levels), levels
            pairs.add(tuple(map(str, diamond.directions)))
    assert len(pairs) == 4 * 6


def test_paper_keeps_its_choice_where_it_falls_short_and_says_why():
    plan = plan_for((3,) * 8, "paper")
    assert (plan.strategy, plan.rates) == ("s0", (0, 0))
    assert "0 of the 3 bits" in plan.notes["ab"] and "cancel" in plan.notes["ab"]


def test_a_numbered_strategy_serves_the_forward_direction_if_it_could_serve_both():
    both, alone = (6, 4, 5, 7, 4, 6, 7, 5), (6, 4, 5, 7, 4, 6, 7, 7)
    assert plan_for(both, "s1").details["relays"] == plan_for(alone, "s1").details["relays"]


@pytest.mark.parametrize(
    ("strategy", "where", "case"),
    [("s5", "one particular way", "4.1.2"), ("combined", "both directions", "3.1.2 or 4.1.2")],
)
def test_an_undefined_strategy_says_what_it_needs_and_what_the_gains_are(strategy, where, case):
    with pytest.raises(NotApplicable) as refusal:
        plan_for((6, 4, 5, 7, 6, 5, 1, 7), strategy)
    assert str(refusal.value) == (
        f"{strategy} is for gains at which the relays' signals would collide in {where}, and "
        f"levels [6, 4, 5, 7, 6, 5, 1, 7] are not of that kind (it needs the paper's Case {case}; "
        "A→B is in Case 3.1.2 Type 1 and B→A is in Case 1)"
    )
