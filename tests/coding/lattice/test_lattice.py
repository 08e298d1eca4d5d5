import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lattice_air import random_message

from coding.lattice.code import MAX_CODED_LEVELS, MAX_DEPTH, LatticeCode


@st.composite
def codes(draw):
    """A code with depths at random, and the generator that drew them."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    least = draw(st.integers(0, MAX_DEPTH))
    most = draw(st.integers(least, min(least + MAX_CODED_LEVELS, MAX_DEPTH)))
    return LatticeCode(random.integers(least, most + 1, 512)), random


@given(codes())
def test_a_message_fills_only_the_codes_bits_and_comes_back(drawn):
    code, random = drawn
    message = random_message(code.bits, random)
    word = code.unpack(message)
    assert np.bitwise_count(word).sum() == np.bitwise_count(message).sum()
    assert not (word << code.depths).any()
    assert np.array_equal(code.pack(word), message)


@given(codes())
def test_a_sum_is_as_long_as_one_message_and_either_sender_can_undo_it(drawn):
    code, random = drawn
    first, second = (random_message(code.bits, random) for _ in range(2))
    total = code.add(first, second)
    assert np.array_equal(code.unpack(total), code.unpack(first) + code.unpack(second))
    assert np.array_equal(code.subtract(total, first), second)
    assert np.array_equal(code.subtract(total, second), first)


@settings(max_examples=50)
@given(codes(), st.floats(0, 1), st.floats(0, 1))
def test_nested_subcodes_have_exact_sizes_and_carry_two_messages_apart(drawn, first, second):
    code, random = drawn
    small, large = sorted(round(share * code.bits) for share in (first, second))
    inner = code.subcode(small)
    outer = code.subcode(large, containing=inner)
    assert (inner.bits, outer.bits) == (small, large)
    assert code.contains(outer) and outer.contains(inner)
    common, extra = random_message(small, random), random_message(large - small, random)
    word = inner.unpack(common) + outer.unpack(extra, beyond=inner)
    assert np.array_equal(inner.pack(word), common)
    assert np.array_equal(outer.pack(word, beyond=inner), extra)


def test_a_subcode_keeps_what_it_must_even_where_that_is_deepest():
    inner = LatticeCode([3] * 8 + [0] * 504)
    assert LatticeCode([3] * 512).subcode(24, containing=inner) == inner


@given(codes())
def test_a_code_survives_as_bytes(drawn):
    assert LatticeCode.from_bytes(drawn[0].to_bytes()) == drawn[0]


@pytest.mark.parametrize(
    "damage",
    [lambda x: b"", lambda x: x[:-1], lambda x: b"PL\x02" + x[3:], lambda x: x[:-1] + b"?"],
)
def test_damaged_bytes_are_refused(damage):
    with pytest.raises(ValueError, match="lattice code"):
        LatticeCode.from_bytes(damage(LatticeCode([2] * 512).to_bytes()))


@pytest.mark.parametrize(
    "depths", [[1] * 600, [1] * 513, [-1] * 512, [22] * 512, [0, 9] * 256, [[1, 1]] * 256]
)
def test_impossible_depths_are_refused(depths):
    with pytest.raises(ValueError):
        LatticeCode(depths)


def test_arguments_that_do_not_fit_the_code_never_reach_a_kernel():
    code = LatticeCode([2] * 512)
    with pytest.raises(ValueError, match="1024 bits"):
        code.unpack(np.zeros(127, np.uint8))
    with pytest.raises(ValueError, match="512 uint32"):
        code.pack(np.zeros(256, np.uint32))
    with pytest.raises(ValueError, match="does not lie inside"):
        code.pack(np.zeros(512, np.uint32), beyond=LatticeCode([3] * 512))
    with pytest.raises(ValueError, match="0 to 1024 bits"):
        code.subcode(1025)
