"""`multiply`: one relay, one layer, and about one bit from the bound both ways. It is ours.

Theorem 2 gives the stronger direction a second layer, and pays for a second code and for the first
layer's interference. Here both terminals use one fine lattice, the stronger modulo Q and the weaker
modulo q. The relay decodes the sum modulo Q and sends m times it, which spreads the weaker
terminal's q values round the whole circle, where the weak downlink can tell them apart.
"""

from dataclasses import asdict
from math import log10
from typing import Any

import numpy as np

from channel.gains import RELAYS, TERMINALS
from coding.lattice.code import LatticeCode
from coding.lattice.design import design_for_law
from coding.lattice.digits import Digits
from coding.lattice.reception import NoiseLaw, Reception
from schemes.base import NotApplicable, Plan, Relay, Request, Seat, Share, Strategy, Terminal
from schemes.gaussian.checks import require_lattice_block, silence_notes
from schemes.gaussian.layers.strategy import SilentRelay
from schemes.gaussian.multiply.search import FINE_LEVELS, FINE_PERIOD, Moduli, Route, routes, search

#: The least multiplier that does anything is 3, or 9.5 dB. Directions that are closer than that
#: must be pushed apart, and below this the weaker loses more than the stronger gains.
LEAST_SPREAD_DB = 6.0


class Multiply(Strategy):
    def plan(self, request: Request) -> Plan:
        require_lattice_block(request)
        route, moduli = search(request, _usable_routes(request))
        summed, strong, weak = _codes(request, route, moduli)
        digits = Digits(moduli.strong // FINE_PERIOD, 2 * request.block_symbols)
        sizes = {route.strong_sender: strong.bits + digits.bits, route.weak_sender: weak.bits}
        bits = sizes[TERMINALS[0]], sizes[TERMINALS[1]]

        gains = {
            route.strong_sender: _lining_up(moduli.heard_at(moduli.strong), route.strong_up),
            route.weak_sender: _lining_up(moduli.heard_at(moduli.weak), route.weak_up),
        }
        shares: dict[str, Share] = {relay: {} for relay in RELAYS}
        shares[route.relay] = {"moduli": asdict(moduli), "code": summed.to_bytes()}
        for node, gain in gains.items():
            shares[node] = {
                "moduli": asdict(moduli),
                "sends_strong": node == route.strong_sender,
                "gain": [gain.real, gain.imag],
                "downlink": Reception((request.gains.between(route.relay, node),)).to_data(),
                "strong_code": strong.to_bytes(),
                "weak_code": weak.to_bytes(),
            }
        details = _details(request, route, moduli, gains, sizes)
        reason = _reason(route, moduli) if any(bits) else "These links can carry nothing."
        return Plan(
            request, "multiply", bits, shares, reason, silence_notes(request, bits), details
        )

    def terminal(self, share: Share, seat: Seat) -> Terminal:
        # Planning alone needs no kernels.
        from schemes.gaussian.multiply.modems import StrongSender, WeakSender

        return StrongSender(share, seat) if share["sends_strong"] else WeakSender(share, seat)

    def relay(self, share: Share, seat: Seat) -> Relay:
        if not share:
            return SilentRelay(seat)
        from schemes.gaussian.multiply.modems import MultiplyingRelay

        return MultiplyingRelay(share, seat)


def _usable_routes(request: Request) -> list[Route]:
    both = routes(request.gains)
    if not any(route.strong for route in both):
        raise NotApplicable("multiply needs a relay that links one terminal to the other")
    # The allowance is for gains typed exactly that far apart, and then rounded.
    if usable := [route for route in both if route.spread_db >= LEAST_SPREAD_DB - 1e-9]:
        return usable
    found = " and ".join(f"{x.spread_db:.1f} dB through {x.relay}" for x in both if x.strong)
    raise NotApplicable(
        f"multiply needs one direction at least {LEAST_SPREAD_DB:g} dB stronger than the other "
        f"through one relay, and here they differ by {found}"
    )


def _codes(
    request: Request, route: Route, moduli: Moduli
) -> tuple[LatticeCode, LatticeCode, LatticeCode]:
    """The relay's lattice and the stronger sender's, both modulo 8, and the weaker's modulo q.

    Each listener removes its own point first, so only the relay needs to resolve both.
    """
    block_symbols, target = request.block_symbols, request.target_block_error_rate / 2

    def fine(law: NoiseLaw) -> LatticeCode:
        rounds = moduli.strong > FINE_PERIOD
        slips = 4 * block_symbols * law.tail(FINE_PERIOD / 2) if rounds else 0
        # The search allows slips a fifth of the target. Far below 1e-9, `tail` is only rounding.
        left = max(target - slips, target / 2)
        code = design_for_law(law.scaled(1 / FINE_PERIOD), block_symbols, left)
        return LatticeCode(np.minimum(code.depths, FINE_LEVELS))

    summed = fine(moduli.uplink_law)
    strong = summed & fine(Reception((route.strong_down,)).law.scaled(moduli.strong))
    if not moduli.weak:
        return summed, strong, summed.subcode(0)
    law = Reception((route.weak_down,)).law.scaled(moduli.strong / moduli.multiplier / moduli.weak)
    widened = LatticeCode(summed.depths + (moduli.weak // FINE_PERIOD).bit_length() - 1)
    return summed, strong, widened & design_for_law(law, block_symbols, target)


def _lining_up(amplitude: float, uplink: complex) -> complex:
    """What to multiply a waveform by, for it to arrive at `amplitude` and zero phase."""
    return complex(amplitude / uplink) if amplitude else 0j


def _reason(route: Route, moduli: Moduli) -> str:
    if not moduli.weak:
        return f"{route.relay} decodes and forwards what {route.strong_sender} sends."
    return (
        f"{route.strong_sender} sends modulo {moduli.strong} and {route.weak_sender} modulo "
        f"{moduli.weak}, on one lattice. {route.relay} decodes their sum and sends "
        f"{moduli.multiplier} times it, modulo {moduli.strong}."
    )


def _details(
    request: Request, route: Route, moduli: Moduli, gains: dict[str, complex], sizes: dict[str, int]
) -> dict[str, Any]:
    spans = {route.strong_sender: moduli.strong, route.weak_sender: moduli.weak}
    senders = [node for node in TERMINALS if spans[node]]
    sum_sinr = moduli.strong**2 / 12 / moduli.uplink_law.deviation**2
    receivers: dict[str, Any] = {
        route.relay: {
            "power_db": 0.0,
            "decodes": [{"what": " + ".join(senders), "sinr_db": _decibels(sum_sinr)}],
        }
    }
    for sender, listener in (TERMINALS, TERMINALS[::-1]):
        if spans[sender]:
            sinr = Reception((request.gains.between(route.relay, listener),)).sinr
            decodes = [{"what": route.relay, "sinr_db": _decibels(sinr)}]
            receivers[listener] = {"cancels": [], "decodes": decodes}
    streams = [
        {
            "name": node,
            "power_db": _decibels(abs(gains[node]) ** 2),
            "rate": sizes[node] / request.block_symbols,
            "relay": route.relay,
            "modulus": spans[node],
        }
        for node in senders
    ]
    return {"multiplier": moduli.multiplier, "streams": streams, "receivers": receivers}


def _decibels(power: float) -> float:
    return round(10 * log10(power), 2) + 0.0  # Adding zero turns −0.0 into 0.0.


MULTIPLY = Multiply()
