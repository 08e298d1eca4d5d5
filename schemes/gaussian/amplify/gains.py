"""What amplifying relays make of the diamond, and the gains that serve it best.

Relay i sends g_i times what it heard. From A to B that is one link of gain a·Σ h_Ai·g_i·h_iB, where
a is A's amplitude, in noise of power 1 + Σ |g_i·h_iB|², once B has taken away its own echo.
"""

from __future__ import annotations

from cmath import phase
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import degrees, log10
from typing import Any

import numpy as np

from channel.gains import RELAYS, TERMINALS, Gains
from schemes.base import Share

#: The search's units are dB, dB and degrees. The last point each way stands for silence.
_BALANCES = np.arange(-96.0, 97.0, 6.0)
_PHASES = np.arange(-180.0, 180.0, 30.0)


@dataclass(frozen=True)
class Amplifiers:
    """The terminals' amplitudes and the relays' gains. In a search, each is an array."""

    gains: Gains[complex]
    amplitudes: tuple[Any, Any]
    relay_gains: tuple[Any, Any]
    #: Where the search found them.
    setting: tuple[float, ...] = ()

    @classmethod
    def driven(
        cls, gains: Gains[complex], amplitudes: tuple[Any, Any], outputs: tuple[Any, Any]
    ) -> Amplifiers:
        """With the gains that give the relays' outputs these amplitudes and turns of phase."""
        a, b = amplitudes
        first, second = (
            output / np.sqrt(1 + abs(a * from_a) ** 2 + abs(b * from_b) ** 2)
            for output, (from_a, from_b) in zip(outputs, map(gains.into, RELAYS), strict=True)
        )
        return cls(gains, amplitudes, (first, second))

    def through(self, sender: str, listener: str) -> Any:
        """The gain from one terminal's unit-power signal to the other, or back to itself."""
        paths = zip(
            self.gains.out_of(sender), self.relay_gains, self.gains.into(listener), strict=True
        )
        return self.amplitudes[TERMINALS.index(sender)] * sum(
            up * g * down for up, g, down in paths
        )

    def noise(self, listener: str) -> Any:
        paths = zip(self.relay_gains, self.gains.into(listener), strict=True)
        return 1 + sum(abs(g * down) ** 2 for g, down in paths)

    @property
    def snrs(self) -> tuple[Any, Any]:
        """From A to B and from B to A, as ratios."""
        return (
            abs(self.through("A", "B")) ** 2 / self.noise("B"),
            abs(self.through("B", "A")) ** 2 / self.noise("A"),
        )

    def powers(self) -> dict[str, float]:
        """The share of its power limit at which each node sends."""
        powers = {node: float(x) ** 2 for node, x in zip(TERMINALS, self.amplitudes, strict=True)}
        for node, gain in zip(RELAYS, self.relay_gains, strict=True):
            arriving = zip(self.amplitudes, self.gains.into(node), strict=True)
            powers[node] = float(abs(gain) ** 2 * (1 + sum(abs(x * h) ** 2 for x, h in arriving)))
        return powers

    def shares(self) -> dict[str, Share]:
        """What each node needs, codes aside. Complex numbers are [real, imaginary]."""
        shares: dict[str, Share] = {}
        for node, other, amplitude in zip("AB", "BA", self.amplitudes, strict=True):
            shares[node] = {
                "amplitude": float(amplitude),
                "wanted": _parts(self.through(other, node)),
                "echo": _parts(self.through(node, node)),
            }
        for node, gain in zip(RELAYS, self.relay_gains, strict=True):
            shares[node] = {"gain": _parts(gain)}
        return shares

    def details(self) -> dict[str, Any]:
        """For a plan's JSON. An outside relay takes its gain from `relay_gains`."""
        relays = dict(zip(RELAYS, map(complex, self.relay_gains), strict=True))
        steps = [
            f"{node} sends at {20 * log10(amplitude):.1f} dB."
            if amplitude
            else f"{node} is silent."
            for node, amplitude in zip(TERMINALS, self.amplitudes, strict=True)
            if amplitude < 1
        ]
        steps += [_describe_relay(node, gain) for node, gain in relays.items()]
        steps.append("Each terminal subtracts its own echo from what it hears.")
        forward, backward = ({"snr_db": 10 * log10(snr) if snr else None} for snr in self.snrs)
        gains = {node: _parts(gain) for node, gain in relays.items()}
        return {"steps": steps, "relay_gains": gains, "ab": forward, "ba": backward}


def _parts(value: complex) -> list[float]:
    return [float(value.real), float(value.imag)]


def _describe_relay(node: str, gain: complex) -> str:
    if not gain:
        return f"{node} is silent."
    turn = f" and turns it by {degrees(phase(gain)):.1f}°" if phase(gain) else ""
    return f"{node} multiplies what it hears by {abs(gain):.6g}{turn}."


def _carriers(gains: Gains[complex]) -> list[list[bool]]:
    """For each direction, whether each relay has both of the links that it needs."""
    paths = gains.forward, gains.backward
    return [[bool(up and down) for up, down in zip(p.up, p.down, strict=True)] for p in paths]


def dead_ends(gains: Gains[complex]) -> dict[str, str]:
    """A plan's notes for the directions that no relay can carry."""
    return {
        name: f"No relay both hears {name[0].upper()} and reaches {name[1].upper()}."
        for name, carriers in zip(("ab", "ba"), _carriers(gains), strict=True)
        if not any(carriers)
    }


def _balanced(gains: Gains[complex], terminals_db: Any, relays_db: Any, turn: Any) -> Amplifiers:
    """Turn down one terminal and one relay, the second of each for a positive figure.

    Turning down both of a pair never helps. A node that lies on no path stays silent.
    """

    def pair(balance: Any, useful: list[bool]) -> tuple[Any, Any]:
        first, second = (
            np.where(cut < _BALANCES[-1], 10 ** (-np.maximum(cut, 0) / 20), 0) * on
            for cut, on in zip((-balance, balance), useful, strict=True)
        )
        return first, second

    forward, backward = _carriers(gains)
    first, second = pair(relays_db, [f or b for f, b in zip(forward, backward, strict=True)])
    amplitudes = pair(terminals_db, [any(forward), any(backward)])
    return Amplifiers.driven(gains, amplitudes, (first, second * np.exp(1j * np.radians(turn))))


def _capacity(snr: Any) -> Any:
    return np.log2(1 + snr)


def optimise(
    gains: Gains[complex],
    weight: float,
    rate: Callable[[Any], Any] = _capacity,
    *,
    full_power: bool = False,
    start: tuple[float, ...] | None = None,
) -> Amplifiers:
    """Maximise the weighted sum of the two directions' `rate`, a function of SNRs.

    With `full_power`, only R2's phase is free. R1's gain is always real. `start` is the `setting`
    that was best for nearby gains.
    """

    def merit(terminals_db: Any, relays_db: Any, turn: Any) -> Any:
        ab, ba = _balanced(gains, terminals_db, relays_db, turn).snrs
        # Ties go to the stronger signals, and then to the plainer setting.
        strength = _capacity(ab) + _capacity(ba)
        oddness = abs(terminals_db) + abs(relays_db) + abs(turn)
        return weight * rate(ab) + (1 - weight) * rate(ba) + 1e-4 * strength - 1e-9 * oddness

    fixed = np.zeros(1)
    terminals = fixed if full_power else _BALANCES
    axes = [terminals, terminals, _PHASES]
    if not all(map(any, zip(*_carriers(gains), strict=True))):
        axes[1:] = fixed, fixed
    spacings = np.array([axis[1] - axis[0] if len(axis) > 1 else 0 for axis in axes])
    best = _best(merit, axes)
    rounds = range(1, 12)
    if start:
        # That is off the grid, and so usually the better. Then little climbing is left.
        near = _best(merit, _around(start, spacings / 8))
        best, rounds = max(best, near, key=lambda at: merit(*at)), range(2, 8, 2)
    for halvings in rounds:
        best = _best(merit, _around(best, spacings / 2**halvings))
    return replace(_balanced(gains, *best), setting=best)


def _around(centre: tuple[float, ...], spacings: Any) -> list[Any]:
    return [
        at + step * np.arange(-4, 5) if step else np.zeros(1)
        for at, step in zip(centre, spacings, strict=True)
    ]


def _best(merit: Callable[..., Any], axes: list[Any]) -> tuple[float, ...]:
    """The best point of a grid."""
    scores = merit(*np.ix_(*axes))
    position = np.unravel_index(np.argmax(scores), scores.shape)
    return tuple(float(axis[index]) for axis, index in zip(axes, position, strict=True))
