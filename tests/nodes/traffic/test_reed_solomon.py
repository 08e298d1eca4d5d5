import numpy as np
import pytest

from nodes.traffic.packets import PARITIES
from nodes.traffic.reed_solomon import corrected, encode


def times(left, right):
    """Long multiplication in the field, with no tables."""
    product = 0
    for _ in range(8):
        product ^= left * (right & 1)
        left, right = left << 1 ^ 0x11D * (left >> 7), right >> 1
    return product


def test_every_codeword_vanishes_at_the_generators_roots():
    data = np.random.default_rng(1).integers(256, size=(3, 200), dtype=np.uint8)
    for codeword in encode(data, 12).tolist():
        root = 1
        for _ in range(12):
            value = 0
            for byte in codeword:
                value = times(value, root) ^ byte
            assert value == 0
            root = times(root, 2)


@pytest.mark.parametrize("parity", PARITIES[1:])
def test_half_the_parity_is_corrected_whatever_befalls_the_other_codewords(parity):
    rng = np.random.default_rng(parity)
    for length in (parity + 1, 255):
        sent = encode(rng.integers(256, size=(70, length - parity), dtype=np.uint8), parity)
        for most in (1, parity // 2, parity):
            heard, errors = sent.copy(), rng.integers(most + 1, size=len(sent))
            for row, count in zip(heard, errors, strict=True):
                row[rng.choice(length, count, replace=False)] ^= rng.integers(1, 256, count, "u1")
            within = errors <= parity // 2
            assert (corrected(heard, parity)[within] == sent[within]).all()
