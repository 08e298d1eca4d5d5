import numpy as np
import pytest
from scipy.stats import binomtest

from diamondlab.sweeps.intervals import bit_error_interval

BLOCKS, BITS = 200, 1000


@pytest.mark.parametrize(("failing", "spoilt"), [(1, 0.002), (0.1, 0.3), (0.02, 0.3)])
def test_the_interval_covers_the_true_rate_whether_or_not_errors_clump(failing, spoilt):
    random = np.random.default_rng(1)
    runs = random.binomial(BITS, spoilt, (400, BLOCKS)) * (random.random((400, BLOCKS)) < failing)
    intervals = [bit_error_interval(run.tolist(), BLOCKS * BITS) for run in runs]
    assert np.mean([low <= failing * spoilt <= high for low, high in intervals]) > 0.93


def test_independent_errors_get_about_the_binomial_interval():
    errors = np.random.default_rng(2).binomial(BITS, 0.002, BLOCKS).tolist()
    exact = binomtest(sum(errors), BLOCKS * BITS).proportion_ci()
    assert bit_error_interval(errors, BLOCKS * BITS) == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("errors", [[0], [3], [BITS], [0, 0], [5, 5], [0, BITS]])
def test_the_shortest_runs_have_an_interval_round_their_rate(errors):
    low, high = bit_error_interval(errors, len(errors) * BITS)
    assert 0 <= low <= np.mean(errors) / BITS <= high <= 1 and low < high
