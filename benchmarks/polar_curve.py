"""The binary polar decoder's block error rates, beside AFF3CT's reference curve.

The code is (4096, 2048), designed by Gaussian approximation at each point, and sent as BPSK. The
exit status is 1 if any point's 95% interval misses the reference's.
"""

import argparse
import sys

import numpy as np

from coding.plain import butterfly
from coding.polar import PolarDecoder
from orchestrator.result import clopper_pearson

#: Block error rate by Eb/N0 in dB.
AFF3CT = {1.5: 0.210, 2.0: 0.0169, 2.5: 0.000564}
#: The reference is a simulation too. We take each point to rest on AFF3CT's default of 100 errors.
REFERENCE_ERRORS = 100

BATCH = 256


def deviation_at(eb_n0_db):
    """The noise on ±1, at rate 1/2."""
    return 10 ** (-eb_n0_db / 20)


def half_rate_code(size, deviation):
    """The better half of the positions, taking every likelihood ratio to be Gaussian.

    A ratio of mean m then has variance 2m, and one step keeps track of 1 − E[tanh(ratio / 2)].
    """
    means = np.geomspace(1e-4, 1e5, 2000)
    # Its logarithm, from an integrand that is centred on 0 and so never underflows.
    offsets = np.linspace(-1, 1, 801)[:, np.newaxis] * np.minimum(9 * np.sqrt(2 * means), 80)
    weights = np.exp(-(offsets**2) / (4 * means)) / np.cosh(offsets / 2)
    doubts = np.log(np.trapezoid(weights, offsets, axis=0) / np.sqrt(4 * np.pi * means)) - means / 4
    stage = np.array([2 / deviation**2])
    while stage.size < size:
        doubt = np.interp(stage, means, doubts)
        worse = np.interp(-doubt - np.log(2 - np.exp(doubt)), -doubts, means)
        stage = np.column_stack([worse, 2 * stage]).ravel()
    carries = np.zeros(size, bool)
    carries[np.argsort(stage, kind="stable")[size // 2 :]] = True
    return carries


def encode_at_random(carries, random):
    """A batch of messages, and their codewords."""
    words = random.integers(0, 2, (BATCH, carries.size), bool) & carries
    return words[:, carries], butterfly(words)


def hear(sent, deviation, random):
    """The likelihood ratios of BPSK in fresh noise."""
    noise = random.standard_normal(sent.shape, np.float32)
    return (1 - 2 * sent.astype(np.float32) + deviation * noise) * (2 / deviation**2)


def measure(eb_n0_db, errors_wanted, seed=0):
    """(errors, blocks), stopping at the end of the batch that reaches `errors_wanted`."""
    random, deviation = np.random.default_rng(seed), deviation_at(eb_n0_db)
    carries = half_rate_code(4096, deviation)
    decoder = PolarDecoder(carries)
    messages, sent = encode_at_random(carries, random)
    errors = blocks = 0
    while errors < errors_wanted:
        errors += int((decoder.decode(hear(sent, deviation, random)) != messages).any(axis=1).sum())
        blocks += BATCH
    return errors, blocks


def agrees(eb_n0_db, errors, blocks):
    low, high = clopper_pearson(errors, blocks)
    least, most = clopper_pearson(REFERENCE_ERRORS, round(REFERENCE_ERRORS / AFF3CT[eb_n0_db]))
    return low <= most and least <= high


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--errors", type=int, default=100, help="block errors to collect a point")
    wanted = parser.parse_args().errors
    print("Eb/N0    AFF3CT      ours   95% interval         errors / blocks")
    missed = False
    for eb_n0_db, published in AFF3CT.items():
        errors, blocks = measure(eb_n0_db, wanted)
        low, high = clopper_pearson(errors, blocks)
        met = agrees(eb_n0_db, errors, blocks)
        missed |= not met
        print(
            f"{eb_n0_db} dB {published:8.3g} {errors / blocks:9.3g}   "
            f"{f'{low:.3g} to {high:.3g}':21}{errors} / {blocks}{'' if met else '  DIFFERS'}"
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
