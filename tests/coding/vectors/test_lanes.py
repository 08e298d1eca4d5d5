import numpy as np
import pytest

from coding.vectors.lanes import Kernel


@pytest.fixture(scope="module")
def copy():
    kernel = Kernel(arrays=2)
    with kernel.loop():
        kernel.store(1, kernel.load(0, np.uint8, 16))
    kernel.compile()
    return kernel


@pytest.mark.parametrize("steps", [0, 1, 3])
def test_a_kernel_touches_only_its_steps_even_at_odd_addresses(copy, steps):
    source, result = np.arange(1, 65, dtype=np.uint8), np.zeros(64, np.uint8)
    copy(steps, source[3:], result[1:])
    assert result.tolist() == [0, *range(4, 4 + 16 * steps), *[0] * (63 - 16 * steps)]


def test_a_kernel_refuses_what_it_would_overrun(copy):
    enough = np.zeros(32, np.uint8)
    with pytest.raises(ValueError, match="too short"):
        copy(2, enough, enough[:31])
    for wrong in (np.zeros(64, np.uint8)[::2], bytes(32)):
        with pytest.raises(TypeError, match="contiguous NumPy arrays"):
            copy(2, wrong, enough)
