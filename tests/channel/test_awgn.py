import hashlib

import numpy as np
import pytest
from scipy import stats

from channel import awgn_kernels
from channel.awgn import mean_power, superpose

#: Random123's known answers for Philox4x32-10: counter, key, result.
KNOWN_ANSWERS = [
    ([0] * 4, [0] * 2, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
    ([0xFFFFFFFF] * 4, [0xFFFFFFFF] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
    (
        [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
        [0xA4093822, 0x299F31D0],
        [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
    ),
]
KEY = (0xFEDCBA9876543210, 0x8123456789ABCDEF)


def noise(count, key=KEY):
    silence = np.zeros(count, np.complex64)
    return superpose((silence, silence), (0, 0), 1.0, key)


def random_block(count, seed):
    return np.random.default_rng(seed).standard_normal(2 * count, np.float32).view(np.complex64)


def plain_philox(counter, key):
    (c0, c1, c2, c3), (k0, k1) = counter, key
    for _ in range(10):
        high0, low0 = divmod(c0 * 0xD2511F53, 2**32)
        high1, low1 = divmod(c2 * 0xCD9E8D57, 2**32)
        c0, c1, c2, c3 = high1 ^ c1 ^ k0, low1, high0 ^ c3 ^ k1, low0
        k0, k1 = (k0 + 0x9E3779B9) % 2**32, (k1 + 0xBB67AE85) % 2**32
    return [c0, c1, c2, c3]


def plain_noise(count, key):
    (k1, k0), (c3, c2) = (divmod(half, 2**32) for half in key)
    words = np.array([plain_philox((j, 0, c2, c3), (k0, k1)) for j in range(count // 2)], np.uint32)
    radius = np.sqrt(-np.log((words[:, :2].ravel() + 0.5) / 2**32))
    turns = words[:, 2:].ravel().view(np.int32)
    point = np.exp(1j * np.pi * (turns / 2**33))
    point = np.where(turns & 1, -point.conj(), point)
    return radius * np.where(turns & 2, 1j * point.conj(), point)


@pytest.mark.parametrize(("counter", "key", "result"), KNOWN_ANSWERS)
def test_the_plain_generator_gives_the_published_answers(counter, key, result):
    assert plain_philox(counter, key) == result


@pytest.mark.parametrize("key", [(0, 0), KEY, (2**64 - 1, 2**64 - 1)])
def test_noise_is_box_muller_on_philox(key):
    np.testing.assert_allclose(noise(4096, key), plain_noise(4096, key), rtol=0, atol=5e-6)


def test_noise_has_the_same_bits_on_every_machine():
    assert hashlib.sha256(noise(65536).tobytes()).hexdigest()[:16] == "ebd6b57ec7560b74"


def test_a_processor_without_wide_vectors_hears_the_same_bits():
    signals, gains = (random_block(4096, 1), random_block(4096, 2)), (0.3 - 7j, 11 + 0.1j)
    heard = np.empty(4096, np.complex64)
    factors, key = np.array([*gains, 1.7], np.complex64), np.array(KEY, np.uint64)
    awgn_kernels.superpose(portable=True)(4096 // awgn_kernels.STEP, *signals, factors, key, heard)
    assert heard.tobytes() == superpose(signals, gains, 1.7, KEY).tobytes()


@pytest.mark.parametrize("count", [1, 2, 63, 64, 65, 1000, 2**20])
def test_a_receiver_hears_both_signals_and_the_noise_at_any_length(count):
    first, second = random_block(count, 1), random_block(count, 2)
    first.flags.writeable = False
    heard = superpose((first, second), (2 - 3j, -0.5j), 1.5, KEY)
    assert (heard.dtype, heard.shape) == (np.complex64, (count,))
    expected = (2 - 3j) * first - 0.5j * second + 1.5 * noise(count + 77)[:count]
    assert np.abs(heard - expected).max() < 1e-5


def test_blocks_of_different_lengths_are_refused():
    with pytest.raises(ValueError, match="3 and 4 samples"):
        superpose((random_block(3, 1), random_block(4, 2)), (1, 1), 1.0, KEY)


def test_noise_has_unit_power_and_normal_tails_out_to_five_sigma():
    blocks, count, sigmas = 96, 2**19, np.arange(1, 6)
    beyond, power = np.zeros(len(sigmas)), 0.0
    for block in range(blocks):
        z = noise(count, (7, block))
        power += mean_power(z) / blocks
        parts = np.abs(z.view(np.float32))
        for index, sigma in enumerate(sigmas):
            parts = parts[parts > np.float32(sigma / 2**0.5)] if sigma > 2 else parts
            beyond[index] += np.count_nonzero(parts > np.float32(sigma / 2**0.5))
    assert power == pytest.approx(1, abs=4 / np.sqrt(blocks * count))
    # About 58 of the hundred million parts lie beyond 5σ.
    low, high = stats.binom.interval(0.9999, 2 * blocks * count, 2 * stats.norm.sf(sigmas))
    assert np.all((low <= beyond) & (beyond <= high))


def test_real_and_imaginary_parts_are_jointly_normal_and_independent():
    z = noise(2**20)
    edges = stats.norm.ppf(np.arange(1, 32) / 32, scale=0.5**0.5)
    cells = 32 * np.searchsorted(edges, z.real) + np.searchsorted(edges, z.imag)
    assert stats.chisquare(np.bincount(cells)).pvalue > 1e-4


def peak_correlation(first, second):
    """The largest circular cross-correlation over all lags, as a multiple of its variance."""
    first, second = ((x - x.mean()) / x.std() for x in (first, second))
    lags = np.abs(np.fft.ifft(np.fft.fft(first) * np.fft.fft(second).conj())) ** 2 / first.size
    return lags[1:].max() if np.array_equal(first, second) else lags.max()


@pytest.mark.parametrize(
    "other", [(0, 0), (0, 1), (1, 0), (0, 2**32), (2**32, 0), (0, 2**63), (2**63, 0)], ids=str
)
def test_samples_are_independent_within_a_block_and_under_neighbouring_keys(other):
    first, second = noise(2**16, (0, 0)), noise(2**16, other)
    assert peak_correlation(first, second) < 22
    assert peak_correlation(first, second.conj()) < 22
    assert peak_correlation(np.abs(first) ** 2, np.abs(second) ** 2) < 40


@pytest.mark.parametrize("count", [1, 63, 64, 1000, 2**20])
def test_mean_power_is_the_mean_squared_magnitude(count):
    samples = 300 * random_block(count, 3)
    assert mean_power(samples) == pytest.approx(np.mean(np.abs(samples.astype(complex)) ** 2))


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, complex(0, np.nan)])
@pytest.mark.parametrize("position", [0, 500, 999])
def test_one_bad_sample_makes_the_power_not_finite(bad, position):
    samples = random_block(1000, 4)
    samples[position] = bad
    assert not np.isfinite(mean_power(samples))
