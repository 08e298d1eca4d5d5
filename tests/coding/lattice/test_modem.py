import numpy as np
import pytest
from lattice_air import block_errors, noise, random_message, transmit
from scipy import stats

from coding.lattice import plain
from coding.lattice.code import LatticeCode
from coding.lattice.design import design
from coding.lattice.modem import (
    Decoder,
    demodulate,
    dither,
    modulate,
    point_of,
    rebuild_sum,
    word_of,
)
from coding.lattice.reception import Reception


@pytest.mark.parametrize("size", [256, 512, 4096])
def test_the_butterfly_is_the_plain_one_and_can_be_undone(size):
    word = np.random.default_rng(0).integers(0, 2**32, size, np.uint32)
    assert np.array_equal(point_of(word), plain.butterfly(word))
    assert np.array_equal(word_of(point_of(word)), word)


def test_any_word_is_sent_as_uniform_white_samples_of_unit_power():
    samples = modulate(np.zeros(2**17, np.uint32), dither(2**16, 5, "A", 0))
    assert samples.dtype == np.complex64
    assert np.mean(abs(samples) ** 2) == pytest.approx(1, abs=0.01)
    parts = samples.view(np.float32)
    assert stats.kstest(parts, stats.uniform(-(1.5**0.5), 6**0.5).cdf).pvalue > 0.001
    correlation = np.fft.irfft(abs(np.fft.rfft(parts)) ** 2)
    assert abs(correlation[1:]).max() / correlation[0] < 5.5 / parts.size**0.5


def test_a_dither_depends_on_its_key_label_and_block_and_on_nothing_else():
    keys = [(1, "A", 0), (2, "A", 0), (1, "B", 0), (1, "A", 1), (2**64 - 1, "A", 0)]
    dithers = np.array([dither(2**14, *key) for key in keys])
    assert np.array_equal(dither(2**14, *keys[0]), dithers[0])
    assert abs(np.corrcoef(dithers) - np.eye(len(keys))).max() < 4 / 2**7.5


@pytest.mark.parametrize("reception", [Reception((2,)), Reception((40, 40), (3,))])
def test_the_fast_lattice_decoder_fails_on_the_same_blocks_as_the_plain_one(reception):
    random, code = np.random.default_rng(0), design([reception], 256, 0.5)
    decoder = Decoder(code, reception)
    trials = [transmit(code, reception, block, random) for block in range(200)]
    fast = np.array([(decoder.decode(y, d) != word).any() for word, d, _, y in trials])
    samples = np.array([demodulate(y, reception.scale, d) for _, d, _, y in trials])
    slow = (plain.decode_lattice(samples, code, reception.law) != [x[0] for x in trials]).any(
        axis=1
    )
    assert 30 < slow.sum() < 120
    assert (fast != slow).sum() <= 0.15 * slow.sum()


@pytest.mark.parametrize("depths", [[0], [1], [14], [0, 8], [6, 14]])
def test_codes_with_no_coded_levels_or_the_most_are_decoded(depths):
    code = LatticeCode(np.repeat(depths, 512 // len(depths)))
    assert block_errors(code, Reception((3e5, 3e5)), 3) == 0


def test_the_longest_block_is_decoded():
    reception = Reception((30,))
    assert block_errors(design([reception], 2**17, 1e-3), reception, 2) == 0


def test_a_weak_listener_decodes_the_inner_code_only_if_it_knows_the_rest():
    random, weak = np.random.default_rng(0), Reception((5j,))
    inner, outer = design([weak], 256, 1e-5), design([Reception((500,))], 256, 1e-5)
    common = inner.unpack(random_message(inner.bits, random))
    extra = outer.unpack(random_message(outer.bits - inner.bits, random), beyond=inner)
    offsets = dither(256, 1, "R1", 0)
    heard = modulate(common + extra, offsets, 5j) + noise(256, random)
    assert np.array_equal(Decoder(inner, weak).decode(heard, offsets, known=extra), common)
    assert not np.array_equal(Decoder(inner, weak).decode(heard, offsets), common)


@pytest.mark.parametrize("reception", [Reception((2j, 2j)), Reception((7, 7), (3.1, 3.1))])
def test_the_real_sum_is_rebuilt_and_slips_as_often_as_predicted(reception):
    random, code, slipped = np.random.default_rng(0), LatticeCode([2] * 512), 0
    for block in range(400):
        word, dithers, clean, heard = transmit(code, reception, block, random)
        error = abs(rebuild_sum(word, dithers, heard, reception.wanted[0]) - clean)
        assert ((error < 1e-4) | (error > 1)).all()
        slipped += np.count_nonzero(error > 1)
    expected = 400 * reception.slip_rate(256)
    assert 20 < expected < 400
    assert abs(slipped - expected) < 3.3 * expected**0.5


def test_samples_that_are_not_numbers_give_a_wrong_word_and_no_crash():
    code = design([Reception((30,))], 256, 0.003)
    heard = np.resize(np.array([np.nan, np.inf, 1e30], np.complex64), 256)
    with np.errstate(invalid="ignore"):
        word = Decoder(code, Reception((30,))).decode(heard, dither(256, 0, "A", 0))
    assert np.array_equal(code.unpack(code.pack(word)), word)


def test_samples_of_the_wrong_length_never_reach_a_kernel():
    decoder, offsets = Decoder(LatticeCode([1] * 512), Reception((9,))), dither(256, 0, "A", 0)
    with pytest.raises(ValueError, match="256 complex samples"):
        decoder.decode(np.zeros(255, np.complex64), offsets)
    with pytest.raises(ValueError, match="uint32 values"):
        modulate(np.zeros(1024, np.uint32), offsets)
