"""The shipped ladders against the program that made them."""

import pytest

from coding.lattice import tabulate
from coding.lattice.ladder import LOG_TARGETS, MEAN_DEPTHS, ladder

pytestmark = pytest.mark.system


@pytest.mark.parametrize("block_symbols", [128, 1024, 16384])
def test_the_shipped_tables_are_what_density_evolution_and_the_quantiser_give(block_symbols):
    rungs, risks = ladder(block_symbols), tabulate.risks(2 * block_symbols)
    assert abs(tabulate.thresholds(risks) - rungs.thresholds).max() <= 1
    shipped = [rungs.code_loss(10.0**power) for power in LOG_TARGETS[:-1]]
    assert tabulate.code_losses(risks, rungs.thresholds)[:-1] == pytest.approx(shipped, abs=1e-4)
    shipped = [rungs.shaping_loss(depth * rungs.size) for depth in MEAN_DEPTHS]
    assert tabulate.shaping_losses(rungs.thresholds) == pytest.approx(shipped, abs=1e-4)
