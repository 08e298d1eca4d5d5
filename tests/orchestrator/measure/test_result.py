import pytest
from commands import DEMO
from scipy.stats import binomtest

import diamondlab
from orchestrator.measure.result import clopper_pearson


@pytest.mark.parametrize(("errors", "trials"), [(0, 100), (1, 100), (37, 500), (9, 9)])
def test_the_interval_is_clopper_and_pearsons(errors, trials):
    expected = binomtest(errors, trials).proportion_ci(0.95, "exact")
    assert clopper_pearson(errors, trials) == pytest.approx(tuple(expected))


def test_a_saved_result_opens_whole(tmp_path):
    result = diamondlab.run(DEMO | {"blocks": 3}, in_process=True, out=tmp_path)
    assert diamondlab.Result.load(tmp_path) == result


def test_the_seed_decides_the_bits():
    first, again, other = (
        diamondlab.run(DEMO | {"blocks": 2, "seed": seed}, in_process=True) for seed in (1, 1, 2)
    )
    assert first.ab.sent_sha256 == again.ab.received_sha256 != other.ab.sent_sha256
