"""Choosing the relay, the moduli, the multiplier and the powers for `multiply`.

Lengths are in *steps* of the fine lattice, which has three coded levels and so contains 8·Z^N.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import log2, log10, sqrt
from statistics import NormalDist
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from channel.gains import RELAYS, TERMINALS, Gains
from coding.lattice.digits import bits_per_digit
from coding.lattice.estimate import CUBE_LOSS, code_loss, estimate_rate
from coding.lattice.reception import TURN, NoiseLaw
from schemes.base import Request

Integers: TypeAlias = NDArray[np.int64]

#: A fourth level would be empty at any noise that lets the rest of a sample be found by rounding.
FINE_LEVELS = 3
FINE_PERIOD = 2**FINE_LEVELS

#: The share of a decoder's block errors that may come from that rounding.
_ROUNDING_SHARE = 0.2
#: Choices this close to the best, in weighted bits a symbol, count as equally good.
_TIE = 0.01


@dataclass(frozen=True)
class Route:
    """One relay's four links, named for the direction that each serves."""

    relay: str
    strong_sender: str
    weak_sender: str
    strong_up: complex
    strong_down: complex
    weak_up: complex
    weak_down: complex

    @classmethod
    def through(cls, relay: str, gains: Gains[complex]) -> Route:
        routes = (
            cls(
                relay,
                strong,
                weak,
                strong_up=gains.between(strong, relay),
                strong_down=gains.between(relay, weak),
                weak_up=gains.between(weak, relay),
                weak_down=gains.between(relay, strong),
            )
            for strong, weak in (TERMINALS, TERMINALS[::-1])
        )
        return max(routes, key=lambda route: route.strong)

    @property
    def strong(self) -> float:
        """The amplitude of the stronger direction's worse link."""
        return min(abs(self.strong_up), abs(self.strong_down))

    @property
    def weak(self) -> float:
        return min(abs(self.weak_up), abs(self.weak_down))

    @property
    def spread_db(self) -> float:
        """How far apart the directions are: infinite if only one is on, and 0 if neither is."""
        if not self.weak:
            return float("inf") if self.strong else 0.0
        return 20 * log10(self.strong / self.weak)


def routes(gains: Gains[complex]) -> list[Route]:
    return [Route.through(relay, gains) for relay in RELAYS]


@dataclass(frozen=True)
class Moduli:
    """The stronger sender works modulo Q = `strong`, and the weaker modulo q = `weak`.

    Q is a multiple of 8 and prime to the multiplier m. q is a power of two with 8 ≤ q ≤ Q / m, or 0
    if the weaker sender is silent. The relay hears one step at amplitude `step`.
    """

    strong: int
    weak: int
    multiplier: int
    step: float

    def heard_at(self, modulus: int) -> float:
        """The amplitude at the relay of a waveform that spans `modulus` steps."""
        return self.step * modulus / TURN

    @property
    def shrink(self) -> float:
        """The relay's MMSE factor."""
        power = self.heard_at(self.strong) ** 2 + self.heard_at(self.weak) ** 2
        return power / (power + 1)

    @property
    def uplink_law(self) -> NoiseLaw:
        """The noise on the relay's estimate of the sum, in steps."""
        leaks = (((1 - self.shrink) * span) ** 2 / 12 for span in (self.weak, self.strong) if span)
        return NoiseLaw((self.shrink / self.step) ** 2 / 2, tuple(leaks))


def search(request: Request, usable: list[Route]) -> tuple[Route, Moduli]:
    """The greatest weighted rate by estimate; among ties, the one that shares the loss evenly."""
    options = [_options(request, route) for route in usable]
    owner = np.repeat(np.arange(len(options)), [option["merit"].size for option in options])
    table = {name: np.concatenate([option[name] for option in options]) for name in options[0]}
    good = table["merit"] >= table["merit"].max() - _TIE
    best = int(np.where(good, table["gap"], np.inf).argmin())
    chosen = (table[name][best].item() for name in ("strong", "weak", "multiplier", "step"))
    return usable[owner[best]], Moduli(*chosen)


def _options(request: Request, route: Route) -> dict[str, NDArray[Any]]:
    block_symbols, target = request.block_symbols, request.target_block_error_rate / 2
    # Rounding to a multiple of 8 fails where the noise passes ±4, in any of the 2n samples.
    deviations = -NormalDist().inv_cdf(_ROUNDING_SHARE * target / (4 * block_symbols))
    widest = sqrt(12) * FINE_PERIOD / 2 / deviations  # the greatest Q for each unit of amplitude
    strong, weak, multiplier = _moduli(widest * route.strong, pairs=bool(route.weak))

    with np.errstate(divide="ignore", invalid="ignore"):
        weak_limit = np.where(weak > 0, abs(route.weak_up) / weak, np.inf)
    step = TURN * np.minimum(abs(route.strong_up) / strong, weak_limit)
    strong_heard = np.minimum(step * strong / TURN, abs(route.strong_down))
    weak_heard = np.minimum(step * weak / TURN, abs(route.weak_down) * multiplier * weak / strong)

    def rate(amplitude: NDArray[np.float64], modulus: Integers) -> Any:
        # However faint the noise, a sample has only `modulus` values. This is a smooth minimum.
        most = np.maximum(modulus, 1) ** 2 * 2 ** (CUBE_LOSS + code_loss(block_symbols, target))
        power = amplitude**2 / np.cbrt(1 + (amplitude**2 / most) ** 3)
        return estimate_rate(power, block_symbols=block_symbols, target=target)

    bases, which = np.unique(strong // FINE_PERIOD, return_inverse=True)
    strong_rate = rate(strong_heard, strong) - 2 * (np.log2(bases) - bits_per_digit(bases))[which]
    weak_rate = rate(weak_heard, weak)
    weight = request.weight if route.strong_sender == TERMINALS[0] else 1 - request.weight
    columns = {
        "strong": strong,
        "weak": weak,
        "multiplier": multiplier,
        "step": step,
        "merit": weight * strong_rate + (1 - weight) * weak_rate,
        "gap": np.maximum(
            log2(1 + route.strong**2) - strong_rate, log2(1 + route.weak**2) - weak_rate
        ),
    }
    safe = (strong <= widest * strong_heard) | (strong == FINE_PERIOD)
    return {name: column[safe] for name, column in columns.items()}


def _moduli(largest: float, pairs: bool) -> NDArray[np.int64]:
    """Rows of Q, q and m worth trying, with Q up to about `largest`."""
    top = max(largest / FINE_PERIOD, 1)
    sizes = FINE_PERIOD * np.unique(np.geomspace(1, top, int(48 * log2(top)) + 1).astype(np.int64))
    silent = np.array([sizes, 0 * sizes, 1 + 0 * sizes])
    if not pairs:
        return silent
    powers = 2 ** np.arange(FINE_LEVELS, int(sizes[-1]).bit_length())
    strong, weak = (grid.ravel() for grid in np.meshgrid(sizes, powers))
    strong, weak = strong[strong >= weak], weak[strong >= weak]
    multiplier = strong // weak
    while (unfit := np.gcd(multiplier, strong) > 1).any():
        multiplier -= unfit
    # Each multiplier also with the least Q that it is prime to, which wastes least of the circle.
    snug = multiplier * weak + FINE_PERIOD * (multiplier > 1)
    return np.hstack([silent, [strong, weak, multiplier], [snug, weak, multiplier]])
