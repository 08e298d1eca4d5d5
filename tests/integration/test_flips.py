"""Under flips, the measured bit error rate is the one that the plan's matrices predict."""

from math import log, sqrt

import numpy as np
import pytest
from linear_reference import flip_effects

import diamondlab

BLOCKS, SYMBOLS = 20, 32768
#: The chance that a correct testbed fails one comparison.
FALSE_ALARM = 1e-6


def error_law(effects, probabilities):
    """The mean and variance of the number of message bits that are wrong in one use of a scheme.

    A bit is wrong when an odd number of the levels that it depends on flip. Bits that share a level
    are correlated, and for two bits E[xy] = (E[x] + E[y] − E[x XOR y]) / 2.
    """
    depends = np.hstack(list(effects.values()))
    flips = np.concatenate(
        [np.full(effect.shape[1], probabilities.get(node, 0)) for node, effect in effects.items()]
    )

    def odd(levels):
        return (1 - np.prod((1 - 2 * flips) ** levels, axis=-1)) / 2

    wrong = odd(depends)
    both = (wrong[:, None] + wrong - odd(depends[:, None] ^ depends)) / 2
    return wrong.sum(), both.sum() - wrong.sum() ** 2


def margin(variance, largest):
    """Bernstein's bound for a sum of independent terms in [0, largest], given its variance."""
    exponent = log(2 / FALSE_ALARM)
    linear = largest * exponent / 3
    return linear + sqrt(linear**2 + 2 * variance * exponent)


@pytest.mark.parametrize(
    ("name", "flips"),
    [
        ("demo", 0.01),
        ("demo", 0.2),
        ("demo", {"R2": 0.01}),
        ("demo", {"B": 0.01}),
        ("demo", {"A": 0.02, "R1": 0.005}),
        ("all-equal", 0.01),
        ("two-slots", 0.03),
    ],
    ids=str,
)
async def test_the_bit_error_rate_matches_the_matrices(diamond_testbed, name, flips):
    scenario = diamondlab.Scenario.load(name).with_changes(
        {"blocks": BLOCKS, "block_symbols": SYMBOLS, "impairments.flip_probability": flips}
    )
    plan = diamondlab.plan(scenario).to_dict()
    result = (await diamond_testbed.run(scenario)).to_dict()
    by_node = flips if isinstance(flips, dict) else dict.fromkeys(("A", "B", "R1", "R2"), flips)
    uses = BLOCKS * SYMBOLS // plan["slots"]
    for way, listener in (("ab", "B"), ("ba", "A")):
        effects = flip_effects(listener, plan, result["scenario"]["channel"]["levels"])
        mean, variance = error_law(effects, by_node)
        streams = len(effects[listener])
        assert result[way]["bits"] == uses * streams
        allowed = margin(uses * variance, streams) if mean else 0
        assert allowed <= 0.08 * uses * mean, "too few errors for the comparison to mean much"
        assert result[way]["bit_errors"] == pytest.approx(uses * mean, abs=allowed)
