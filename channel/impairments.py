"""What the channel is really like in a stretch of blocks, whatever the plan assumes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channel.gains import Gains


@dataclass(frozen=True)
class Conditions:
    """The true gains, and each receiver's impairments, for the messages from `block` on."""

    block: int
    gains: Gains[Any]
    flip_probability: Mapping[str, float]
    extra_noise_db: Mapping[str, float]
    burst_probability: Mapping[str, float]
    burst_symbols: int
    burst_noise_db: float

    def to_data(self) -> dict[str, Any]:
        gains = [[g.real, g.imag] if isinstance(g, complex) else g for g in self.gains.values]
        return {**vars(self), "gains": gains}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Conditions:
        gains: list[Any] = [complex(*g) if isinstance(g, list) else g for g in data["gains"]]
        return cls(**{**data, "gains": Gains(tuple(gains))})


def flip(
    planes: NDArray[np.uint8], symbols: range, probability: float, rng: np.random.Generator
) -> None:
    """Flip each bit of `symbols`, on every level, independently and in place."""
    for plane, count in zip(
        planes, rng.binomial(len(symbols), probability, len(planes)), strict=True
    ):
        if count:
            flips = np.zeros(8 * len(plane), np.uint8)
            flips[symbols.start + rng.choice(len(symbols), count, replace=False, shuffle=False)] = 1
            plane ^= np.packbits(flips)


def jam(samples: NDArray[Any], symbols: range, power_db: float, rng: np.random.Generator) -> None:
    """Add complex Gaussian noise to `symbols`, in place, at `power_db` above unit power."""
    noise = rng.standard_normal(2 * len(symbols), np.float32).view(np.complex64)
    samples[symbols.start : symbols.stop] += noise * (10 ** (power_db / 10) / 2) ** 0.5


def burst_span(block_symbols: int, burst_symbols: int, rng: np.random.Generator) -> range:
    """Where in a block a burst falls."""
    length = min(burst_symbols, block_symbols)
    start = int(rng.integers(block_symbols - length + 1))
    return range(start, start + length)
