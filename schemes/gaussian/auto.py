"""`auto`: the coded strategy with the greatest weighted planned sum rate."""

from dataclasses import replace
from typing import Any, NoReturn

from schemes import registry
from schemes.base import NotApplicable, Plan, Request, Seat, Share, Strategy
from schemes.gaussian import paper
from schemes.gaussian.checks import require_lattice_block

#: Simplest first, which settles a tie.
CANDIDATES = (
    "lattice-relay",
    "strongest-path",
    "decode-forward",
    "time-sharing",
    "amplify",
    "multiply",
    "layered",
)


def weighted_rate(plan: Plan) -> float:
    forward, backward = plan.rates
    return plan.request.weight * forward + (1 - plan.request.weight) * backward


class Auto(Strategy):
    def plan(self, request: Request) -> Plan:
        require_lattice_block(request)
        plans: dict[str, Plan] = {}
        rows: dict[str, dict[str, Any]] = {}
        for name in CANDIDATES:
            try:
                plans[name] = registry.plan(name, request)
            except NotApplicable as why:
                rows[name] = {"not_applicable": str(why)}
            else:
                rows[name] = dict(zip(("ab", "ba"), plans[name].rates, strict=True), chosen=False)
        winner = max(plans, key=lambda name: (weighted_rate(plans[name]), sum(plans[name].bits)))
        # The two are one scheme. It is Corollary 1's if there was a relay to choose.
        if winner == "lattice-relay" and all(
            any(paper.relay_bounds(request.gains, relay)) for relay in (0, 1)
        ):
            winner = "strongest-path"
        rows[winner]["chosen"] = True

        plan = plans[winner]
        measure = "sum rate" if request.weight == 0.5 else f"rate at weight {request.weight:g}"
        verdict = f"No coded strategy plans a greater {measure}. {plan.reason}"
        candidates = [{"strategy": name, **row} for name, row in rows.items()]
        return replace(
            plan,
            reason=verdict
            if any(plan.bits)
            else "No strategy can carry anything over these links.",
            details={**plan.details, "candidates": candidates},
        )

    def terminal(self, share: Share, seat: Seat) -> NoReturn:
        raise TypeError("build nodes with the strategy that the plan names, which is never auto")

    relay = terminal


AUTO = Auto()
