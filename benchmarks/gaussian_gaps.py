"""The Gaussian schemes' gaps to the cut-set bound, each checked by a real run.

A line passes if the planned rates are within its limits, the run cannot show a block error rate
above 1% (at 95%), and no node exceeds unit power. The exit status is 1 if any line fails.
"""

import argparse
import sys
from math import inf

import numpy as np

import diamondlab

MOST_ERRORS = 0.01


def one_relay(forward, backward, relay=1):
    return {
        f"A{relay}": forward,
        f"{relay}B": forward,
        f"B{relay}": backward,
        f"{relay}A": backward,
    }


def theorem_3_channels(count):
    """b and c from 12 to 30 dB; a and d from the least that the theorem allows to 10 dB more."""
    random = np.random.default_rng(3)
    for _ in range(count):
        b, c = random.uniform(12, 30, 2)
        least = 10 * np.log10((1 + 10 ** (b / 10)) * (1 + 10 ** (c / 10)) - 1)
        a, d = least + 0.1 + 10 * random.random(2) ** 2
        yield [round(float(snr), 2) for snr in (a, b, c, d)]


def lines():
    """Each line's strategy, label and SNRs, and the greatest gap allowed in each direction."""
    for snr in range(10, 70, 10):
        yield "lattice-relay", f"{snr} dB both ways", one_relay(snr, snr), (0.92, 0.92)
    for strong, weak in (20, 10), (40, 10), (40, 20), (60, 30):
        yield "lattice-relay", f"{strong} and {weak} dB", one_relay(strong, weak), (2.7, 0.95)
    yield "lattice-relay", "12 and 35 dB, R2", one_relay(12, 35, relay=2), (0.95, 2.7)
    for snrs in ([41, 20, 20, 41], [24.6, 12, 12, 24.6], *theorem_3_channels(6)):
        yield "layered", " ".join(f"{snr:.1f}" for snr in snrs), snrs * 2, (3.5, 3.5)
    yield "multiply", "40 and 20 dB", one_relay(40, 20), (1.25, 1.05)
    for strong, weak in (35, 20), (50, 25), (70, 30):
        yield "auto", f"{strong} and {weak} dB", one_relay(strong, weak), (2, inf)


def run(strategy, channel, blocks, **more):
    scenario = {"strategy": strategy, "blocks": blocks, "channel": {"model": "gaussian", **channel}}
    return diamondlab.run(scenario | more, in_process=True).to_dict()


def sound(result):
    """Whether a run kept to the error rate and to the power limit."""
    lowest = max(result[way]["block_error_interval"][0] for way in ("ab", "ba"))
    return lowest <= MOST_ERRORS and max(result["power"].values()) < 1.01


def gaps(result):
    return [result[way]["bound"] - result[way]["planned_rate"] for way in ("ab", "ba")]


def show(label, result, passed):
    ab, ba = result["ab"], result["ba"]
    print(
        f"{result['strategy']:<15}{label:<22}{ab['planned_rate']:6.2f}{ba['planned_rate']:6.2f}"
        + "".join(f"{gap:6.2f}" for gap in gaps(result))
        + f"{ab['block_errors']:6}{ba['block_errors']:5}  {'ok' if passed else 'FAILED'}",
        flush=True,
    )
    return passed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", type=int, default=500)
    blocks = parser.parse_args().blocks
    print(f"{'Strategy':<15}{'Channel':<22}{'Planned':>12}{'Gaps':>12}{f'Bad of {blocks}':>11}")

    passed = []
    for seed, (strategy, label, snr_db, limits) in enumerate(lines()):
        result = run(strategy, {"snr_db": snr_db}, blocks, seed=seed)
        within = all(gap <= limit for gap, limit in zip(gaps(result), limits, strict=True))
        label = f"auto, {label}" if strategy == "auto" else label
        passed.append(show(label, result, within and sound(result)))

    result = run("strongest-path", {"amplitude": [5000, 50] * 4}, blocks)
    delivered = result["ab"]["delivered_rate"] + result["ba"]["delivered_rate"]
    passed.append(show("amplitudes 5000, 50", result, delivered > 46.15 and sound(result)))
    print(f"{'':15}delivered sum rate {delivered:.2f}, against Corollary 1's 46.15")

    noisy = {"extra_noise_db": 2}
    result = run("lattice-relay", {"snr_db": one_relay(30, 30)}, blocks, impairments=noisy)
    passed.append(show("2 dB noisier: to fail", result, not sound(result)))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
