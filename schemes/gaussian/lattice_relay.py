"""`lattice-relay` (Theorem 2) and `strongest-path` (Corollary 1): one relay decodes a sum."""

from typing import Any

import numpy as np

from channel.gains import RELAYS, TERMINALS
from schemes.base import Plan, Request
from schemes.gaussian import paper
from schemes.gaussian.checks import require_lattice_block
from schemes.gaussian.layers.allocation import Allocation
from schemes.gaussian.layers.candidates import Drafts, kind, uplink_powers
from schemes.gaussian.layers.scoring import Scorer
from schemes.gaussian.layers.strategy import LayoutStrategy, plan_of, realise, worth


def best_single_relay(request: Request) -> tuple[int, Allocation]:
    """The better relay, and Theorem 2's scheme through it."""
    scorer = Scorer(request, decoders=2)
    drafts = [_drafts(request, relay) for relay in (0, 1)]
    chosen, merits = zip(*map(scorer.best, drafts), strict=True)
    # Designing codes takes time, so it is spent only on a close call.
    options = [
        (relay, realise(request, drafts[relay], chosen[relay]))
        for relay in (0, 1)
        if merits[relay] > max(merits) - 0.15
    ]
    return max(options, key=lambda option: worth(request, option[1]))


def _drafts(request: Request, relay: int) -> Drafts:
    """The sum alone; either terminal alone; or the sum, at any power, under one's second layer."""
    a, b = uplink_powers(request.gains)[relay].astype(float)
    pair, only_a, only_b = kind(relay, relay, home=relay), kind(a=relay), kind(b=relay)
    heard = min(a, b) * np.exp2(-np.arange(0, 30, 1 / 16))
    return Drafts.joined(
        [
            *(Drafts.of([alone, kind()], [1, 0], [1, 0]) for alone in (pair, only_a, only_b)),
            Drafts.of([pair, only_a], [heard / a, 1 - heard / a], [0, 0]),
            Drafts.of([pair, only_b], [heard / a, 0], [0, 1 - heard / b]),
        ]
    )


def what_the_relay_does(relay: int, allocation: Allocation) -> str:
    steps = allocation.layout.uplink(relay)
    singles = [TERMINALS[step.streams[0].sender] for step in steps if len(step.streams) == 1]
    if len(singles) == len(steps):
        return f"{RELAYS[relay]} decodes and forwards what {' and '.join(singles)} sends."
    if not singles:
        return f"{RELAYS[relay]} decodes the sum of A's and B's lattice points, and forwards it."
    return (
        f"{RELAYS[relay]} decodes a second layer from {singles[0]} and the sum of A's and B's "
        "lattice points, and forwards both in one codeword."
    )


class LatticeRelay(LayoutStrategy):
    def plan(self, request: Request) -> Plan:
        require_lattice_block(request)
        relay, allocation = best_single_relay(request)
        forward, backward = paper.theorem_2(request.gains, relay)
        details = {
            "paper_result": "Theorem 2",
            "ab": {"paper_rate": forward},
            "ba": {"paper_rate": backward},
        }
        reason = what_the_relay_does(relay, allocation)
        return plan_of(request, "lattice-relay", allocation, reason, details)


class StrongestPath(LayoutStrategy):
    def plan(self, request: Request) -> Plan:
        require_lattice_block(request)
        relay, allocation = best_single_relay(request)
        details: dict[str, Any] = {
            "paper_result": "Corollary 1",
            "paper_sum_rate": paper.corollary_1(request.gains),
        }
        if (earlier := paper.earlier_sum_rate(request.gains)) is not None:
            details["earlier_sum_rate"] = earlier
        reason = (
            f"{RELAYS[relay]} is the better relay, so {RELAYS[1 - relay]} stays silent. "
            + what_the_relay_does(relay, allocation)
        )
        if not paper.corollary_1_follows(request.gains):
            reason += (
                " The two directions prefer different relays, so Corollary 1's figure does not "
                "follow from Theorem 2 here."
            )
        return plan_of(request, "strongest-path", allocation, reason, details)


LATTICE_RELAY = LatticeRelay()
STRONGEST_PATH = StrongestPath()
