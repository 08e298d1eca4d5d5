import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from lattice_air import random_message

from coding.bits import join, split
from coding.lattice.digits import Digits, bits_per_digit


@given(st.lists(st.lists(st.booleans(), max_size=30), max_size=4))
def test_messages_are_cut_and_joined_at_any_bit(runs):
    sizes = [len(run) for run in runs]
    parts = [np.packbits(np.array(run, bool)) for run in runs]
    whole = np.packbits(np.array([bit for run in runs for bit in run], bool))
    assert np.array_equal(join(parts, sizes), whole)
    assert [part.tolist() for part in split(whole, sizes)] == [part.tolist() for part in parts]


@given(st.integers(1, 20) | st.integers(1, 20000), st.sampled_from([1, 256, 512]))
def test_digits_in_any_base_carry_a_message_with_little_waste(base, count):
    digits = Digits(base, count)
    message = random_message(digits.bits, np.random.default_rng(base))
    values = digits.unpack(message)
    assert values.shape == (count,) and values.max() < base
    assert np.array_equal(digits.pack(values), message)
    assert abs(digits.bits - count * bits_per_digit(np.array(base))) <= 1
    assert 0 <= np.log2(base) - bits_per_digit(np.array(base)) < 0.25


def test_digits_that_no_message_spells_still_pack_to_the_right_length():
    digits = Digits(19, 512)
    assert digits.pack(np.full(512, 18, np.uint32)).size == (digits.bits + 7) // 8
