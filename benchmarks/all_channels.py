"""Check `auto` on every deterministic channel with small gains, and count what `paper` misses.

    python benchmarks/all_channels.py                  # all 390,625 channels with gains 0 to 4
    python benchmarks/all_channels.py --max-gain 64 --sample 2000

Each plan is judged from its JSON matrices by the algebra in this file, which shares no code with
the planner's. Exits with 1 if `auto` misses either capacity anywhere.
"""

import argparse
import os
import random
import sys
import time
from collections import Counter
from itertools import product
from multiprocessing import Pool

from channel.gains import Gains, Path
from schemes import registry
from schemes.base import Request
from schemes.deterministic import relay_maps, rules
from schemes.deterministic.cases import classify
from schemes.deterministic.diamond import Diamond


def capacity(up1, up2, down1, down2):
    return min(max(up1, up2), max(down1, down2), up1 + down2, up2 + down1)


def apply(matrix, levels):
    """A level is the set of the variables that are summed on it."""
    result = []
    for row in matrix:
        total = frozenset()
        for one, level in zip(row, levels, strict=True):
            if one:
                total ^= level
        result.append(total)
    return result


def hear(slots, *arrivals):
    """Add (levels sent, gain) arrivals, slot by slot."""
    depth = max(gain for _, gain in arrivals)
    heard = [frozenset()] * (slots * depth)
    for (levels, gain), slot in product(arrivals, range(slots)):
        for index in range(gain):
            heard[(slot + 1) * depth - gain + index] ^= levels[slot * len(levels) // slots + index]
    return heard


def rank(equations):
    count, equations = 0, [each for each in equations if each]
    while equations:
        pivot = equations.pop()
        variable = min(pivot)
        equations = [each ^ pivot if variable in each else each for each in equations]
        equations = [each for each in equations if each]
        count += 1
    return count


def judge(plan, levels):
    """Each direction's rate by rank, and the message bits that flips spoil, over all levels."""
    a1, a2, to_b1, to_b2, b1, b2, to_a1, to_a2 = levels
    slots, sources = plan["slots"], plan["sources"]
    bits = {
        node: [frozenset({(node, bit)}) for bit in range(max(map(len, rows), default=0))]
        for node, rows in sources.items()
    }
    a, b = (apply(sources[node], bits[node]) for node in "AB")
    assert (len(a), len(b)) == (slots * max(a1, a2), slots * max(b1, b2))

    def noisy(node, heard):
        return [level | {(f"flip at {node}", index)} for index, level in enumerate(heard)]

    r1 = apply(plan["relays"]["R1"], noisy("R1", hear(slots, (a, a1), (b, b1))))
    r2 = apply(plan["relays"]["R2"], noisy("R2", hear(slots, (a, a2), (b, b2))))
    assert (len(r1), len(r2)) == (slots * max(to_a1, to_b1), slots * max(to_a2, to_b2))
    rates, spread = [], 0
    for way, sender, listener, first, second in (
        ("ab", "A", "B", to_b1, to_b2),
        ("ba", "B", "A", to_a1, to_a2),
    ):
        heard = noisy(listener, hear(slots, (r1, first), (r2, second)))
        wanted = [frozenset(term for term in level if term[0] == sender) for level in heard]
        rates.append(rank(wanted) / slots)
        decoder = plan["decoders"][listener]
        assert plan[way]["planned_rate"] == rates[-1], f"{levels}: the planned rate is untrue"
        assert apply(decoder, wanted) == bits[sender], f"{levels}: {listener} does not decode"
        spread += sum(term[0] not in bits for bit in apply(decoder, heard) for term in bit)
    return tuple(rates), spread


def check(levels):
    """What to add to the tallies for one channel."""
    request = Request("deterministic", Gains(levels), block_symbols=2)
    capacities = capacity(*levels[:4]), capacity(*levels[4:])
    started = time.process_time()
    plan = registry.plan("auto", request).to_dict()
    seconds = time.process_time() - started
    rates, spread = judge(plan, levels)
    tally = Counter({"channels": 1, f"auto uses {plan['strategy']}": 1})
    tally["auto misses"] = rates != capacities
    tally["auto needs two slots"] = plan["slots"] == 2
    if plan["strategy"] == "synthesised":
        tally["spread"], tally["bits"] = spread, plan["slots"] * sum(rates)
        tally["cancelling"] = any(
            up1 - up2 == down1 - down2 and min(up1, up2, down1, down2) > 0
            for up1, up2, down1, down2 in (levels[:4], levels[4:])
        )
    # Where `auto` kept the paper's choice, the two plans are the same and one judgement serves.
    if plan["strategy"] != rules.choose(Diamond(request.gains))[0]:
        rates, _ = judge(registry.plan("paper", request).to_dict(), levels)
    tally["paper misses"] = rates != capacities
    return levels, tally, seconds


def count_combined():
    """`combined` hardly arises with gains up to 4, so it gets a census of its own."""
    hard = [
        gains
        for gains in product(range(1, 9), repeat=4)
        if classify(Path(gains[:2], gains[2:])).hard
    ]
    misses = Counter()
    for forward, backward in product(hard, hard):
        diamond = Diamond(Gains(forward + backward))
        for skip in (True, False):
            misses[skip] += not diamond.at_capacity(relay_maps.combined(diamond, skip=skip))
    print(
        f"Of {len(hard) ** 2:,} channels with two hard directions and gains 1 to 8, combined "
        f"misses {misses[True]:,}, and {misses[False]:,} without its skip rule"
    )


def channels(max_gain, sample):
    if sample is None:
        return product(range(max_gain + 1), repeat=8)
    draw = random.Random(0)
    return (tuple(draw.randint(0, max_gain) for _ in range(8)) for _ in range(sample))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--max-gain", type=int, default=4)
    parser.add_argument("--sample", type=int, help="this many random channels, instead of all")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    total, slowest = Counter(), 0.0
    with Pool(arguments.jobs) as pool:
        for levels, tally, seconds in pool.imap(
            check, channels(arguments.max_gain, arguments.sample), chunksize=250
        ):
            total.update(tally)
            slowest = max(slowest, seconds)
            for event in ("auto misses", "auto needs two slots"):
                if tally[event]:
                    print(f"{event}: {levels}", flush=True)
    spread, bits = total.pop("spread", 0), total.pop("bits", 0)
    cancelling = total.pop("cancelling", 0)
    rows = [*sorted(total.items()), ("synthesised, with A1 - A2 = 1B - 2B either way", cancelling)]
    for name, count in rows:
        print(f"{name:48}{count:9,}{count / total['channels']:9.2%}")
    if bits:
        print(f"Flips that can spoil a synthesised message bit: {spread / bits:.3f} (at least 2)")
    print(f"Slowest plan: {slowest:.2f} s of CPU")
    if arguments.sample is None:
        count_combined()
    return 1 if total["auto misses"] else 0


if __name__ == "__main__":
    sys.exit(main())
