"""The shipped ladders against the program that made them."""

import numpy as np
import pytest

from coding.lattice import tabulate
from coding.lattice.ladder import LOG_TARGETS, MEAN_DEPTHS, Lattice, ladder

pytestmark = pytest.mark.system


@pytest.mark.parametrize("block_symbols", [128, 1024, 16384])
def test_the_shipped_tables_are_what_density_evolution_and_the_quantiser_give(block_symbols):
    rungs, risks = ladder(block_symbols), tabulate.risks(2 * block_symbols)
    thresholds = np.array([rungs.coding.thresholds, rungs.shaping.thresholds])
    assert np.mean(tabulate.thresholds(risks) != thresholds) < 1e-3
    shipped = [rungs.code_loss(10.0**power) for power in LOG_TARGETS[:-1]]
    assert tabulate.code_losses(risks, thresholds[0])[:-1] == pytest.approx(shipped, abs=1e-4)
    lattices = [Lattice(int(depth * rungs.size), shapes=True) for depth in MEAN_DEPTHS]
    shipped = [rungs.shaping_loss(each) for each in (*lattices, rungs.roomy)]
    assert tabulate.shaping_losses(thresholds) == pytest.approx(shipped, abs=1e-4)
