from itertools import product

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from linear_reference import shift_matrix

from channel.deterministic import superpose


def agrees_with_the_equations(levels, gains, symbols):
    random = np.random.default_rng([*levels, *gains])
    bits = [random.integers(0, 2, (count, symbols)) for count in levels]
    signals = tuple(np.packbits(each, axis=1) for each in bits)
    for signal in signals:
        signal.flags.writeable = False
    expected = sum(
        shift_matrix(gain, len(each), max(gains)) @ each
        for gain, each in zip(gains, bits, strict=True)
    )
    heard = superpose(signals, gains)
    assert heard.dtype == np.uint8 and heard.flags.owndata and heard.flags.c_contiguous
    return np.array_equal(heard, np.packbits(expected % 2, axis=1))


def test_small_channels_follow_the_papers_equations_even_with_dead_links_or_missing_levels():
    for first, second, *gains in product(range(5), repeat=4):
        assert agrees_with_the_equations((first, second), tuple(gains), symbols=19)


pairs = st.tuples(st.integers(0, 64), st.integers(0, 64))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(pairs, pairs, st.integers(1, 100))
def test_channels_of_up_to_64_levels_follow_the_papers_equations(levels, gains, symbols):
    assert agrees_with_the_equations(levels, gains, symbols)
