"""Blocks of every size, time-sharing, and relay matrices of the user's own."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from linear_reference import capacities, delivers, exchange, flip_effects, plan_for

from channel.gains import Gains
from schemes.base import NotApplicable
from schemes.deterministic.planes import Framing

DEMO = (6, 4, 5, 7, 6, 8, 7, 5)
TWO_SLOTS = (1, 1, 1, 1, 1, 2, 2, 1)


@pytest.mark.parametrize("symbols", [1, 2, 3, 7, 8, 9, 15, 16, 17, 24, 33, 1001, 2**20])
@pytest.mark.parametrize(("strategy", "slots"), [("auto", 1), ("time-sharing", 2)])
def test_any_block_size_works(symbols, strategy, slots):
    plan = plan_for(DEMO, strategy, symbols)
    assert plan.bits == (6 * (symbols // slots), 7 * (symbols // slots))
    assert delivers(plan)


def test_an_odd_block_in_two_slots_loses_one_symbol_and_says_so():
    plan = plan_for(TWO_SLOTS, block_symbols=101)
    assert plan.bits == (100, 200)
    assert "last symbol" in plan.notes["ab"]
    assert delivers(plan)


def test_auto_settles_for_one_slot_when_a_block_has_no_room_for_two():
    plan = plan_for(TWO_SLOTS, block_symbols=1)
    assert plan.bits == (0, 2) and "needs two slots" in plan.reason
    assert delivers(plan)


@pytest.mark.parametrize("strategy", ["auto", "paper", "s0", "synthesised", "time-sharing"])
@pytest.mark.parametrize("levels", [(0,) * 8, (3, 0, 0, 3, 0, 0, 2, 2), (0, 0, 0, 0, 5, 0, 4, 0)])
def test_dead_links_carry_nothing_and_the_plan_says_why(levels, strategy):
    plan = plan_for(levels, strategy, block_symbols=10)
    assert plan.bits[0] == 0 and "No relay both hears A" in plan.notes["ab"]
    assert delivers(plan)


@pytest.mark.parametrize("levels", [DEMO, TWO_SLOTS])
def test_one_flipped_bit_spoils_exactly_the_message_bits_that_the_matrices_say(levels):
    plan = plan_for(levels, block_symbols=16)
    slots = plan.details["slots"]
    for receiver, effect in flip_effects("B", plan.to_dict(), levels).items():
        for column in range(effect.shape[1]):
            slot, level = divmod(column, effect.shape[1] // slots)

            def flip(node, heard, receiver=receiver, slot=slot, level=level):
                if node == receiver:
                    heard[level, slot] ^= 0x80
                return heard

            sent, decoded, *_ = exchange(plan, blocks=1, disturb=flip)
            errors = np.unpackbits(sent ^ decoded).reshape(len(effect), -1)
            assert errors[:, 0].tolist() == effect[:, column].tolist()
            assert not errors[:, 1:].any()


@pytest.mark.parametrize("now", [(6, 4, 5, 7, 6, 2, 7, 5), (6, 4, 5, 7, 6, 11, 7, 5)])
def test_a_surprise_in_one_uplink_spoils_messages_but_stops_nothing(now):
    *_, sent, decoded = exchange(plan_for(DEMO), gains=Gains(now))
    assert sent.shape == decoded.shape and (sent != decoded).any()


def test_levels_that_come_or_go_by_surprise_are_the_top_ones():
    # B's uplink to R2 is the stronger, so losing it leaves R2 with fewer levels than planned.
    plan = plan_for((0, 3, 0, 3, 0, 5, 0, 0), "s0")
    for now in ((0, 3, 0, 3, 0, 0, 0, 0), (0, 3, 0, 3, 0, 9, 0, 0)):
        sent, decoded, *_ = exchange(plan, gains=Gains(now))
        assert np.array_equal(sent, decoded)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.tuples(*[st.integers(0, 64) | st.integers(0, 5)] * 8))
def test_time_sharing_takes_turns_at_half_of_each_capacity(levels):
    plan = plan_for(levels, "time-sharing")
    assert plan.rates == tuple(each / 2 for each in capacities(levels))
    assert delivers(plan)
    a, b = (plan.details["sources"][node] for node in "AB")
    assert not any(map(any, a[len(a) // 2 :] + b[: len(b) // 2]))


@pytest.mark.parametrize(("weight", "rates", "silent"), [(1, (6, 0), "ba"), (0, (0, 7), "ab")])
def test_time_sharing_gives_no_turn_to_a_direction_with_no_weight(weight, rates, silent):
    plan = plan_for(DEMO, "time-sharing", weight=weight)
    assert plan.rates == rates
    assert plan.notes == {silent: "The weight gives this direction no share."}
    assert delivers(plan)


@pytest.mark.parametrize("slots", [1, 2])
def test_rows_hold_the_same_bits_as_plain_slices_at_every_offset(slots):
    random = np.random.default_rng(0)
    for symbols in (*range(2, 50), *range(50000, 50016)):
        framing, each = Framing(symbols, slots), symbols // slots
        bits = random.integers(2, size=(9, each), dtype=np.uint8)
        assert np.array_equal(framing.deal(np.packbits(bits), 9), np.packbits(bits, axis=1))
        assert np.array_equal(framing.gather(np.packbits(bits, axis=1)), np.packbits(bits))

        block = random.integers(2, size=(3, symbols), dtype=np.uint8)
        rows = np.packbits(np.vstack(np.hsplit(block[:, : slots * each], slots)), axis=1)
        assert np.array_equal(framing.split(np.packbits(block, axis=1), 3), rows)
        block[:, slots * each :] = 0
        assert np.array_equal(framing.join(rows), np.packbits(block, axis=1))


IDENTITY = [[1, 0], [0, 1]]
SWAP_SLOTS = [[0, 0, 1, 0], [0, 0, 0, 1], [1, 0, 0, 0], [0, 1, 0, 0]]


@pytest.mark.parametrize(
    ("matrices", "rate", "slots"),
    [
        ({"R1": IDENTITY}, 2, 1),
        ({"R2": [[1, 1], [1, 1]]}, 1, 1),
        ({"R1": IDENTITY, "R2": IDENTITY}, 0, 1),
        ({"R2": SWAP_SLOTS}, 2, 2),
        ({"R1": IDENTITY, "R2": SWAP_SLOTS}, 1, 2),
    ],
)
def test_custom_matrices_carry_all_that_they_can(matrices, rate, slots):
    plan = plan_for((2,) * 8, "auto", relay_matrices=matrices)
    assert (plan.strategy, plan.rates, plan.details["slots"]) == ("custom", (rate, rate), slots)
    assert delivers(plan)


@pytest.mark.parametrize("levels", [DEMO, TWO_SLOTS, (2, 0, 2, 1, 0, 0, 0, 0), (0,) * 8])
def test_a_plans_own_relay_matrices_can_be_given_back(levels):
    plan = plan_for(levels)
    assert plan_for(levels, "custom", relay_matrices=plan.details["relays"]).details == plan.details


@pytest.mark.parametrize(
    ("matrices", "message"),
    [
        ({"R1": IDENTITY}, r"relay_matrices\.R1 is 2 × 2, .* must be 7 × 6 .* or 14 × 12"),
        ({"R2": []}, r"relay_matrices\.R2 is 0 × 0, .* must be 7 × 8"),
        ({"R2": [[1], [1, 0]]}, r"relay_matrices\.R2 has rows of 1 and 2 entries"),
        ({"R1": [[0], [2]]}, r"relay_matrices\.R1 holds 2 in row 2"),
        ({"R3": IDENTITY}, r"relay_matrices\.R3 names no relay: use R1 or R2"),
        (None, r"relay_matrices\.R1 \(7 × 6\) and relay_matrices\.R2 \(7 × 8\)"),
    ],
)
def test_bad_matrices_are_refused_with_the_shape_that_would_be_right(matrices, message):
    with pytest.raises(NotApplicable, match=message):
        plan_for(DEMO, "custom", relay_matrices=matrices)
