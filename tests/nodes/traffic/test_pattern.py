import numpy as np
import pytest

from nodes.traffic.pattern import Pattern


def test_test_bits_are_balanced_fresh_and_padded_with_zeros():
    first, second = (np.unpackbits(Pattern(1).block(block, 99_997)) for block in (0, 1))
    assert first.mean() == pytest.approx(0.5, abs=0.01)
    assert (first ^ second).mean() == pytest.approx(0.5, abs=0.01)
    assert not first[99_997:].any() and not second[99_997:].any()
