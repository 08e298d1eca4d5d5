from concurrent.futures import ThreadPoolExecutor
from math import inf, log2, nan

import msgpack
import numpy as np
import pytest
from lattice_air import noise, random_message
from scipy import stats

import diamondlab
from diamondlab.codes import Dither, Quantiser, design


def power(samples):
    return np.mean(np.abs(samples) ** 2)


def test_a_users_code_is_the_one_that_the_built_in_strategies_get():
    channel = {"snr_db": {"A1": 30, "1B": 30, "B1": 30, "1A": 30}}
    plan = diamondlab.plan({"strategy": "lattice-relay", "channel": channel})
    assert diamondlab.codes.design(30, target=0.0015, senders=2).bits == plan.bits[0]


def test_blocks_fail_about_as_often_as_designed():
    code, random, failed = design(17, 256, target=0.2), np.random.default_rng(0), 0
    for block in range(200):
        message, dither = random_message(code.bits, random), Dither(1, "A", block)
        heard = 2j * 10**0.85 * code.encode(message, dither) + noise(256, random, power=4)
        failed += (code.decode(heard, dither, gain=2j * 10**0.85, noise=4) != message).any()
    assert 15 < failed <= stats.binom.ppf(0.99, 200, 0.2)


def test_a_sum_is_decoded_and_undone_in_any_thread():
    code = design(20, 1024, 1e-6, senders=2)

    def relay(block):
        random, dithers = np.random.default_rng(block), [Dither(1, x, block) for x in "AB"]
        a, b = messages = [random_message(code.bits, random) for _ in "AB"]
        heard = 10 * sum(map(code.encode, messages, dithers)) + noise(1024, random)
        total = code.decode(heard.astype(complex), *dithers, gain=10)
        return np.array_equal(total, code.add(a, b)) and np.array_equal(code.subtract(total, a), b)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(relay, range(40)))


@pytest.mark.parametrize("known_power", [0, 1e4])
@pytest.mark.parametrize("rate", [2, 9])
def test_a_quantiser_leaves_the_stated_noise_near_the_rate_distortion_bound(rate, known_power):
    quantiser, random = Quantiser(16384, rate * 16384, power=50), np.random.default_rng(0)
    guess, dither = noise(16384, random, known_power), Dither(1, "R1", 0)
    samples = guess + noise(16384, random, 50)
    message = quantiser.compress(samples, dither)
    error = quantiser.expand(message, dither, guess if known_power else None) - samples
    assert message.size == rate * 16384 // 8
    assert power(error) == pytest.approx(quantiser.noise, rel=0.02)
    assert 0 < rate - log2(1 + 50 / power(error)) < 0.4
    assert abs(np.vdot(error, samples)) < 4 * (16384 * power(error) * power(samples)) ** 0.5


@pytest.mark.parametrize("thing", [design(12, 512), Quantiser(512, 2000, 3.5, 0.01)])
def test_it_crosses_the_wire_in_a_share(thing):
    assert thing.from_share(msgpack.unpackb(msgpack.packb(thing.to_share()))) == thing


def test_a_link_that_is_off_gets_a_code_of_no_bits_that_still_works():
    code, dither = design(-inf, 256), Dither(0, "A", 0)
    assert code.decode(code.encode(np.zeros(0, np.uint8), dither), dither, gain=0).size == 0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: design(nan), "snr_db"),
        (lambda: design(10, 1000), "power of two"),
        (lambda: design(10, target=0), "target"),
        (lambda: design(10, senders=3), "1 or 2"),
        (lambda: design(10, 256).subcode(-1), "whole number"),
        (lambda: design(10, 256).subcode(2.5), "whole number"),
        (
            lambda: design(10, 256).subcode(16).encode(np.zeros(3, np.uint8), Dither(0, "A", 0)),
            "2 uint8",
        ),
        (
            lambda: design(10, 256).subcode(16).decode(np.zeros(9), Dither(0, "A", 0), gain=1),
            "256 complex",
        ),
        (lambda: Quantiser(256, 100, 1), "too few"),
        (lambda: Quantiser(256, 1000, 0), "power"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()
