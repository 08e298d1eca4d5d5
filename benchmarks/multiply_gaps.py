"""How close `multiply` comes to the cut-set bound, at 16,384 symbols a block.

It runs a few relay channels for real, and plans many more. The exit status is 1 if a gap is wider
than its goal, or if a block error rate is shown to be above 1%.
"""

import argparse
import sys

import numpy as np

import diamondlab

#: SNRs of A1, 1B, B1 and 1A in dB, and the widest gaps allowed from A to B and from B to A.
RUNS = [
    ((40, 40, 20, 20), (1.25, 1.05)),
    ((35, 35, 20, 20), (2, 2)),
    ((50, 50, 25, 25), (2, 2)),
    ((12, 12, 35, 35), (2, 2)),
    ((60, 40, 20, 50), (2, 2)),
    ((90, 90, 20, 20), (2, 2)),
    ((90, 90, 75, 75), (2, 2)),
]
LINKS = ("A1", "1B", "B1", "1A")


def scenario(snrs_db, strategy="multiply", **settings):
    channel = {
        "model": "gaussian",
        "snr_db": dict(zip(LINKS, map(float, snrs_db), strict=True)),
        "phase_deg": dict(zip(LINKS, (20, -110, 75, 160), strict=True)),
    }
    return diamondlab.Scenario.from_dict({"strategy": strategy, "channel": channel, **settings})


def planned_gaps(snrs_db, strategy="multiply"):
    plan = diamondlab.plan(scenario(snrs_db, strategy)).to_dict()
    return [plan[way]["bound"] - plan[way]["planned_rate"] for way in ("ab", "ba")]


def run_for_real(blocks):
    print("| A1, 1B, B1, 1A (dB) | Rates | Gaps | `lattice-relay`'s gaps | Failed blocks |")
    print("|---|---|---|---|---|")
    met = True
    for snrs_db, goals in RUNS:
        result = diamondlab.run(scenario(snrs_db, blocks=blocks), in_process=True)
        ways = result.ab, result.ba
        gaps = [way.bound - way.planned_rate for way in ways]
        met &= all(np.less_equal(gaps, goals))
        met &= all(way.block_error_interval[0] <= 0.01 for way in ways)
        figures = [way.planned_rate for way in ways], gaps, planned_gaps(snrs_db, "lattice-relay")
        cells = [", ".join(map(str, snrs_db)), *("{:.2f}, {:.2f}".format(*x) for x in figures)]
        cells.append(f"{result.ab.block_errors}, {result.ba.block_errors} of {blocks}")
        print(f"| {' | '.join(cells)} |", flush=True)
    return met


def plan_at_random(count):
    """The weaker direction has 20 dB or more, and the stronger at least 15 dB more than that."""
    random, channels = np.random.default_rng(0), []
    for _ in range(count):
        weak = random.uniform(20, 75)
        # Most are near the least spread, which is the hardest.
        strong = weak + 15 + (75 - weak) * random.random() ** 3
        # In half of them, one link of each direction is better than the other.
        better = random.uniform(0, 20, 2) * random.integers(2)
        pairs = [
            random.permutation([x, x + y]) for x, y in zip((strong, weak), better, strict=True)
        ]
        channels.append(np.minimum(np.concatenate(pairs), 90).round(1))
    gaps = np.array([planned_gaps(channel) for channel in channels])
    print(f"\nPlanned gaps on {count} seeded channels:")
    for name, column in zip(("stronger", "weaker"), gaps.T, strict=True):
        worst = channels[column.argmax()].tolist()
        print(f"  {name}: median {np.median(column):.2f}, worst {column.max():.2f} at {worst} dB")
    return gaps[:, 0].max() <= 2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", type=int, default=500, help="blocks in each real run")
    parser.add_argument("--channels", type=int, default=200, help="random channels to plan")
    options = parser.parse_args()
    return int(not all([run_for_real(options.blocks), plan_at_random(options.channels)]))


if __name__ == "__main__":
    sys.exit(main())
