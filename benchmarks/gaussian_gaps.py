"""The Gaussian schemes' gaps to the cut-set bound, each checked by a real run.

A line passes if the planned rates are within its limits, the run cannot show a block error rate
above the target (at 95%), and no node exceeds its power by 0.5%. The exit status is 1 if any line
fails.
"""

import argparse
import sys

import numpy as np

import diamondlab

TARGET = 0.003
#: What a survey of many runs allows, since one in forty would exceed the target's own interval.
MOST_ERRORS = 0.01
PHASES = {"A1": 20, "1B": -110, "B1": 75, "1A": 160}


def one_relay(forward, backward):
    """Each direction's SNR in dB, or a pair of them for its uplink and its downlink."""
    snrs = np.concatenate([np.broadcast_to(each, 2) for each in (forward, backward)]).tolist()
    return {"snr_db": dict(zip(PHASES, snrs, strict=True)), "phase_deg": PHASES}


def lines():
    """Each line's strategy, label, channel and other keys, and the limit on its gaps' sum."""
    for snr in (5, 10, 20, 30, 50, 80):
        limit = {5: 0.55, 10: 0.45}.get(snr, 0.38)
        yield "lattice-relay", f"{snr} both ways", one_relay(snr, snr), {}, 2 * limit
    for symbols, limit in (256, 0.85), (1024, 0.65), (131072, 0.26):
        keys = {"block_symbols": symbols}
        yield "lattice-relay", f"30, {symbols} symbols", one_relay(30, 30), keys, 2 * limit
    yield "lattice-relay", "40 and 20", one_relay(40, 20), {}, 2.1
    for strong, weak in (40, 20), (50, 25), (35, 20), (20, 10), (90, 20):
        yield "auto", f"auto, {strong} and {weak}", one_relay(strong, weak), {}, 1.55
    yield "multiply", "40, 40 and 20, 50", one_relay(40, (20, 50)), {}, 0.8
    theorem_3 = {(41, 20, 20, 41): 2.25, (45, 26, 15, 44): 1.75, (24.6, 12, 12, 24.6): 2.4}
    for snrs, limit in theorem_3.items():
        yield "layered", ", ".join(map(str, snrs)), {"snr_db": [*snrs] * 2}, {}, 2 * limit
    for baseline, limit in ("amplify", 4.0), ("decode-forward", 10.7), ("time-sharing", 10.5):
        yield baseline, "30 both ways", one_relay(30, 30), {}, limit
    yield "strongest-path", "amplitudes 5000, 50", {"amplitude": [5000, 50] * 4}, {}, 0.76
    margin = {"margin_db": 2, "impairments": {"extra_noise_db": 2}}
    yield "lattice-relay", "30, margin 2, used up", one_relay(30, 30), margin, 2 * 1.05


def run(strategy, channel, blocks, **more):
    scenario = {"strategy": strategy, "blocks": blocks, "channel": {"model": "gaussian", **channel}}
    return diamondlab.run(scenario | more, in_process=True).to_dict()


def sound(result, most_errors=MOST_ERRORS):
    """Whether a run kept to the error rate and to the power limit."""
    lowest = max(result[way]["block_error_interval"][0] for way in ("ab", "ba"))
    return lowest <= most_errors and max(result["power"].values()) <= 1.005


def gaps(result):
    return [result[way]["bound"] - result[way]["planned_rate"] for way in ("ab", "ba")]


def show(label, result, passed):
    ab, ba = result["ab"], result["ba"]
    print(
        f"{result['strategy']:<15}{label:<22}{ab['planned_rate']:6.2f}{ba['planned_rate']:6.2f}"
        + "".join(f"{gap:7.3f}" for gap in gaps(result))
        + f"{ab['block_errors']:6}{ba['block_errors']:5}{max(result['power'].values()):8.4f}"
        + f"  {'ok' if passed else 'FAILED'}",
        flush=True,
    )
    return passed


def unequal_directions(count):
    """`multiply`'s planned gaps, with the weaker direction at 20 dB or more and 15 dB down."""
    random, found = np.random.default_rng(0), []
    for _ in range(count):
        weak = random.uniform(20, 75)
        # Most are near the least spread, which is the hardest.
        strong = weak + 15 + (75 - weak) * random.random() ** 3
        # In half of them, one link of each direction is better than the other.
        better = random.uniform(0, 20, 2) * random.integers(2)
        pairs = (
            random.permutation([x, x + y]) for x, y in zip((strong, weak), better, strict=True)
        )
        channel = one_relay(*(np.minimum(pair, 90) for pair in pairs))
        found.append(gaps(diamondlab.plan({"strategy": "multiply", "channel": channel}).to_dict()))
    for name, column in zip(("stronger", "weaker"), np.transpose(found), strict=True):
        print(
            f"multiply's {name} direction on {count} seeded channels: "
            f"median gap {np.median(column):.2f}, worst {column.max():.2f}"
        )
    return np.max(found) <= 1.2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", type=int, default=500)
    blocks = parser.parse_args().blocks
    heads = f"{'Planned':>12}{'Gaps':>14}{f'Bad of {blocks}':>11}{'Power':>8}"
    print(f"{'Strategy':<15}{'Channel, dB':<22}{heads}")

    passed = []
    for seed, (strategy, label, channel, keys, limit) in enumerate(lines()):
        result = run(strategy, channel, blocks, seed=seed, **keys)
        passed.append(show(label, result, sum(gaps(result)) <= limit and sound(result, TARGET)))
    result = run("lattice-relay", one_relay(30, 30), blocks, impairments={"extra_noise_db": 2})
    passed.append(show("2 noisier: to fail", result, not sound(result)))
    passed.append(unequal_directions(200))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
