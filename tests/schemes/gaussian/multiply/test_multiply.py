import numpy as np
import pytest
from gaussian_air import exchange, request
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import diamondlab
from schemes.base import NotApplicable
from schemes.gaussian.multiply.strategy import MULTIPLY

PHASES = [10, 200, -75, 33, 140, 95, -160, 5]


def through_r1(forward, backward):
    """Each direction's SNR in dB, or a pair of them for its uplink and its downlink."""
    (up, down), (back_up, back_down) = (
        each if isinstance(each, tuple) else (each, each) for each in (forward, backward)
    )
    return {"A1": up, "1B": down, "B1": back_up, "1A": back_down}


def gaps(plan):
    return np.subtract(plan.bounds, plan.rates)


def test_at_40_and_20_db_both_directions_are_within_a_bit_of_the_bound():
    result = diamondlab.run(
        diamondlab.Scenario.load("multiply").with_changes({"blocks": 3}), in_process=True
    )
    assert result.strategy == "multiply"
    assert result.ab.bound - result.ab.delivered_rate < 0.8
    assert result.ba.bound - result.ba.delivered_rate < 0.9


@pytest.mark.parametrize(
    ("forward", "backward"), [(35, 20), (37.5, 21), (90, 75), (90, 20), ((38, 60), (50, 23))]
)
def test_the_stronger_direction_beats_theorem_2s_two_bits_even_in_short_blocks(forward, backward):
    assert max(gaps(MULTIPLY.plan(request(through_r1(forward, backward))))) < 1.5


@pytest.mark.parametrize(
    "snr_db",
    [
        through_r1(40, 20),
        through_r1(13, 36),
        through_r1(90, 74),
        through_r1(30, (30, 5)),
        {"A2": 60, "2B": 40, "B2": 20, "2A": 50, "A1": 70, "1B": 5, "1A": 70},
    ],
)
def test_blocks_fail_no_more_often_than_planned(snr_db):
    plan = MULTIPLY.plan(request(snr_db, PHASES, 256, target_block_error_rate=0.06))
    outcome = exchange(plan, 200)
    assert all(plan.bits)
    assert max(outcome.block_errors) <= stats.binom.ppf(0.99, 200, 0.06)
    assert max(outcome.power.values()) < 1.01


def test_the_weaker_waveform_is_gaussian_enough_to_be_noise_in_a_long_block():
    links = {"A1": 24.4533, "B1": 28.676, "1A": 29.9809, "1B": 19.1603}
    plan = MULTIPLY.plan(request(links, block_symbols=16384, target_block_error_rate=1e-3))
    assert plan.details["multiplier"] == 3
    assert exchange(plan, 15).block_errors == (0, 0)


def test_two_decibels_more_noise_than_planned_makes_blocks_fail():
    plan = MULTIPLY.plan(request(through_r1(40, 20), block_symbols=4096))
    assert exchange(plan, 5, extra_noise_db=2).block_errors == (5, 5)


def test_swapping_the_terminals_and_the_relays_swaps_the_rates():
    plan = MULTIPLY.plan(request(through_r1(40, 20)))
    mirrored = MULTIPLY.plan(request({"B2": 40, "2A": 40, "A2": 20, "2B": 20}, PHASES))
    assert mirrored.bits == plan.bits[::-1]
    assert not mirrored.shares["R1"] and mirrored.shares["R2"]


@pytest.mark.parametrize("links", [through_r1(40, 20), through_r1(20, 40)])
def test_the_weight_moves_rate_from_one_direction_to_the_other(links):
    low, even, high = (MULTIPLY.plan(request(links, weight=x)).rates for x in (0, 0.5, 1))
    assert low[0] <= even[0] <= high[0] and low[1] >= even[1] >= high[1]
    assert low[0] < high[0] and low[1] > high[1]


def test_a_dead_direction_carries_nothing_and_says_why():
    plan = MULTIPLY.plan(request(through_r1(30, (30, None))))
    assert plan.bits[1] == 0 and "No relay" in plan.notes["ba"]
    assert gaps(plan)[0] < 0.65
    outcome = exchange(plan, 3)
    assert outcome.block_errors == (0, 0) and outcome.power["B"] == 0


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ((through_r1(30, 27),), "6 dB stronger.*3.0 dB through R1"),
        (({"A1": 30, "2B": 30},), "a relay that links"),
        ((through_r1(40, 20), None, 1000), "power of two"),
    ],
)
def test_it_says_why_where_it_does_not_apply(arguments, reason):
    with pytest.raises(NotApplicable, match=reason):
        MULTIPLY.plan(request(*arguments))


@settings(max_examples=25)
@given(
    st.lists(st.floats(-30, 90), min_size=3, max_size=3),
    st.floats(0, 1),
    st.sampled_from([0, 0.5, 1]),
)
def test_any_gains_give_a_plan_that_delivers(levels, place, weight):
    weak, *strong = sorted(levels)
    strong = tuple(max(each, weak + 6) for each in strong)
    links = through_r1(strong, (weak + 40 * max(place - 0.5, 0), weak + 40 * max(0.5 - place, 0)))
    plan = MULTIPLY.plan(request(links, PHASES, 256, target_block_error_rate=1e-5, weight=weight))
    assert plan.details["multiplier"] % 2 == 1
    assert (gaps(plan) >= 0).all()
    assert exchange(plan, 2).block_errors == (0, 0)
