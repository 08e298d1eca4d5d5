import numpy as np
import pytest

from coding.lattice.ladder import MAX_DEPTH, SIZES, STEPS, Lattice, depths_at, ladder
from coding.lattice.levels import likelihood_ratios, log_chances
from coding.lattice.modem import quantiser
from coding.polar.evolution import error_rates, histogram


@pytest.mark.parametrize(("deviation", "target"), [(0.071, 1e-3), (0.0123, 0.003), (3.3e-4, 0.01)])
def test_a_rung_is_safe_and_nearly_as_large_as_a_design_for_its_own_noise(deviation, target):
    def risks(level):
        spread = deviation * 2**level
        channel = histogram(likelihood_ratios(spread), np.exp(log_chances(spread)))
        return error_rates(channel, 1024, negligible=1e-10, hopeless=0.02)

    levels = np.arange(int(-np.log2(deviation)))
    table, height = np.array([risks(x) for x in levels]), ladder(512).height_for(deviation, target)
    assert table[levels[:, np.newaxis] < depths_at(512, Lattice(height))].sum() < 1.03 * target
    best = np.searchsorted(np.cumsum(np.sort(table, axis=None)), target)
    assert 0 <= (best - height) / 512 < 0.02


@pytest.mark.parametrize("block_symbols", [128, 16384])
@pytest.mark.parametrize(("shapes", "over"), [(False, 0), (True, 0), (False, 0.875)])
def test_every_height_has_that_many_bits_and_holds_all_below_it(block_symbols, shapes, over):
    rungs, over = ladder(block_symbols), int(over * 2 * block_symbols)
    heights = over + np.geomspace(1, rungs.top - over - 2, 25).astype(int)
    heights = np.unique([over, *heights, *heights + 1, rungs.top]).tolist()
    lattices = [Lattice(over, shapes=True), *(Lattice(x, shapes, over) for x in heights)]
    depths, heights = (
        np.array([depths_at(block_symbols, x) for x in lattices], int),
        [over, *heights],
    )
    assert np.array_equal(depths.sum(axis=1), heights)
    assert np.diff(depths, axis=0).min() == 0 and depths.max() <= MAX_DEPTH


@pytest.mark.parametrize("block_symbols", SIZES)
def test_shaping_needs_about_two_levels_and_decoding_at_most_five(block_symbols):
    rungs = ladder(block_symbols)
    assert np.mean(depths_at(block_symbols, rungs.base) > 2) < 1e-4
    assert np.ptp(rungs.coding.thresholds) < 5 * STEPS


@pytest.mark.parametrize("block_symbols", SIZES)
@pytest.mark.parametrize("mean_depth", [0.5, 0.875, 6.3, None])
def test_the_quantiser_leaves_the_power_that_the_ladder_says(block_symbols, mean_depth):
    size = 2 * block_symbols
    lattice = Lattice(int(mean_depth * size), True) if mean_depth else ladder(block_symbols).roomy
    blocks = np.random.default_rng(1).integers(0, 2**32, (2**18 // size, size), np.uint32)
    nearest = quantiser(block_symbols, lattice).nearest_point
    left = np.array([block - nearest(block) for block in blocks]).view(np.int32) / 2**32
    assert np.mean(left**2) == pytest.approx(
        ladder(block_symbols).deviation(lattice) ** 2, rel=0.005
    )


@pytest.mark.parametrize("deviation", [0.06, 0.01, 3e-5])
def test_the_lattice_that_leaves_a_deviation_is_found(deviation):
    rungs = ladder(1024)
    lattice = rungs.leaving(deviation)
    assert (
        rungs.deviation(lattice) <= deviation < rungs.deviation(Lattice(lattice.height - 2, True))
    )


@pytest.mark.parametrize("deviation", [0.03, 0.2, 0.6])
def test_a_levels_noise_is_a_wrapped_gaussian(deviation):
    harmonics, centres = np.arange(1, 200)[:, np.newaxis], (np.arange(2048) + 0.5) / 2048
    terms = np.exp(-2 * (np.pi * harmonics * deviation) ** 2) * np.cos(
        2 * np.pi * harmonics * centres
    )
    density = 2048 * np.exp(log_chances(deviation))
    assert density == pytest.approx(1 + 2 * terms.sum(axis=0), abs=1e-9)


def test_a_level_that_the_noise_drowns_looks_useless():
    assert abs(likelihood_ratios(5.0)).max() < 1e-7
