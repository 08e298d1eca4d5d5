"""The paper's examples, through five real processes and their sockets."""

import os

import pytest

import diamondlab

#: Each example's gains, the strategy that runs, and the capacities.
EXAMPLES = {
    "paper-1": ([6, 2, 3, 7, 6, 3, 4, 8], "s0", (5, 6)),
    "paper-2": ([6, 4, 5, 7, 6, 5, 1, 7], "s1", (6, 6)),
    "paper-3": ([6, 4, 5, 7, 6, 3, 6, 4], "s2", (6, 6)),
    "paper-4": ([6, 4, 6, 5, 5, 7, 6, 7], "s0", (6, 7)),
    "paper-4-hard": ([6, 4, 5, 7, 5, 7, 6, 7], "s3", (6, 7)),
    "paper-5": ([6, 4, 5, 7, 7, 2, 6, 4], "s4", (6, 6)),
    "demo": ([6, 4, 5, 7, 6, 8, 7, 5], "combined", (6, 7)),
    "all-equal": ([3, 3, 3, 3, 3, 3, 3, 3], "synthesised", (3, 3)),
    "two-slots": ([1, 1, 1, 1, 1, 2, 2, 1], "synthesised", (1, 2)),
}
BLOCKS = 10


async def run(testbed, name, **changes):
    scenario = diamondlab.Scenario.load(name).with_changes({"blocks": BLOCKS, **changes})
    return (await testbed.run(scenario)).to_dict()


@pytest.mark.parametrize("name", EXAMPLES)
async def test_an_example_is_measured_at_capacity_both_ways(diamond_testbed, name):
    levels, strategy, capacities = EXAMPLES[name]
    result = await run(diamond_testbed, name)
    assert result["complete"]
    assert (result["scenario"]["channel"]["levels"], result["strategy"]) == (levels, strategy)
    assert len({process["pid"] for process in result["processes"].values()} - {os.getpid()}) == 5
    for way, capacity in zip((result["ab"], result["ba"]), capacities, strict=True):
        assert way["bound"] == way["delivered_rate"] == capacity
        assert (way["bits"], way["bit_errors"]) == (capacity * BLOCKS * 16384, 0)
        assert way["received_sha256"] == way["sent_sha256"]


@pytest.mark.parametrize(
    ("name", "changes", "rates"),
    [
        ("demo", {"strategy": "s0"}, (5, 7)),
        ("demo", {"strategy": "time-sharing"}, (3, 3.5)),
        ("all-equal", {"strategy": "paper"}, (0, 0)),
        ("two-slots", {"block_symbols": 5}, (0.8, 1.6)),
        ("two-slots", {"relay_matrices": {"R2": [[0, 1]]}}, (1, 1)),
    ],
)
async def test_a_shortfall_is_measured_and_explained(diamond_testbed, name, changes, rates):
    result = await run(diamond_testbed, name, **changes)
    for way, rate in zip((result["ab"], result["ba"]), rates, strict=True):
        assert (way["delivered_rate"], way["bit_errors"]) == (pytest.approx(rate), 0)
        assert bool(way["note"]) == (rate < way["bound"])
