"""What a lattice decoder hears, and the law of the noise that is left once it has scaled it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from math import sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: A unit-power waveform's real and imaginary parts are each uniform over a span this wide. The
#: lattice repeats with this period, and one period is a *turn*.
TURN = sqrt(6)

#: Noise passes this many standard deviations less often than once in 10¹⁷ samples.
REACH = 9

#: The least share of a law's power that is taken as Gaussian. It rounds off the edges of a uniform
#: law, which neither a table nor a Fourier series could follow.
_LEAST_GAUSSIAN = 1e-3


@dataclass(frozen=True)
class NoiseLaw:
    """Gaussian noise plus independent uniform terms, on one real sample. Variances are in turns².

    >>> NoiseLaw(gaussian=0.03, uniforms=(0.01,)).deviation
    0.2
    """

    gaussian: float
    uniforms: tuple[float, ...] = ()

    @property
    def deviation(self) -> float:
        return sqrt(self.gaussian + sum(self.uniforms))

    def scaled(self, factor: float) -> NoiseLaw:
        """The law of `factor` times the noise."""
        return NoiseLaw(self.gaussian * factor**2, tuple(v * factor**2 for v in self.uniforms))

    def spectrum(self, frequency: NDArray[np.float64]) -> NDArray[np.float64]:
        """The characteristic function, at frequencies in cycles a turn."""
        gaussian = max(self.gaussian, _LEAST_GAUSSIAN * self.deviation**2)
        spectrum = np.exp(-2 * np.pi**2 * gaussian * frequency**2)
        for variance in self.uniforms:
            spectrum *= np.sinc(sqrt(12 * variance) * frequency)
        return spectrum

    def wrapped(self, period: float, cells: int) -> NDArray[np.float64]:
        """The chance that the noise, modulo `period`, falls in each of `cells` equal cells.

        A Fourier series is exact where the noise wraps many times. A truncated sum of shifted
        densities is not, and makes a useless level look useful.
        """
        harmonic = np.arange(cells // 2 + 1, dtype=np.float64)
        cell = np.sinc(harmonic / cells) * np.exp(1j * np.pi * harmonic / cells)
        return np.maximum(np.fft.irfft(self.spectrum(harmonic / period) * cell, cells), 1e-16)

    def tail(self, distance: float) -> float:
        """The chance that the noise is above `distance`, good to about 1e-15.

        >>> round(NoiseLaw(gaussian=1.0).tail(3), 6)
        0.00135
        """
        reach = REACH * self.deviation
        if distance >= reach:
            return 0.0
        harmonic = np.arange(1.0, 800)
        terms = self.spectrum(harmonic / (2 * reach)) * np.sin(np.pi * harmonic * distance / reach)
        return max(0.0, 0.5 - distance / (2 * reach) - float(np.sum(terms / harmonic)) / np.pi)


@dataclass(frozen=True)
class Reception:
    """The complex amplitudes at which a receiver hears unit-power lattice waveforms.

    It decodes the sum of the `wanted` ones (one or two), and treats the `interferers` as noise,
    along with Gaussian noise of power `noise`.

    >>> round(Reception(wanted=(3,)).sinr, 6), round(Reception(wanted=(3j, 3j)).sinr, 6)
    (10.0, 9.5)
    """

    wanted: tuple[complex, ...]
    interferers: tuple[complex, ...] = ()
    noise: float = 1.0

    def __post_init__(self) -> None:
        if not self.wanted:
            raise ValueError("a reception needs at least one wanted waveform")
        if not (
            self.noise > 0 and np.isfinite([*self.wanted, *self.interferers, self.noise]).all()
        ):
            raise ValueError(f"gains must be finite and the noise power positive: {self}")

    @property
    def scale(self) -> complex:
        """The MMSE factor: scale·heard is the best linear guess at the sum of the waveforms."""
        power = self.noise + sum(abs(gain) ** 2 for gain in (*self.wanted, *self.interferers))
        return complex(sum(self.wanted)).conjugate() / power

    @property
    def law(self) -> NoiseLaw:
        """The error of that guess, which includes a little of the wanted waveforms themselves."""
        return self._error(self.scale)

    @property
    def sinr(self) -> float:
        """One waveform's power over the error's. An ideal lattice carries log2 of this."""
        return 1 / (12 * self.law.deviation**2)

    def slip_rate(self, block_symbols: int) -> float:
        """The chance that `rebuild_sum` is a whole turn out anywhere in a block."""
        gain = sum(self.wanted) / len(self.wanted)
        if abs(gain) ** 2 < 1e-12 * self.noise:
            return 1.0
        return min(1.0, 2 * block_symbols * self._error(1 / gain).tail(0.5))

    def _error(self, scale: complex) -> NoiseLaw:
        leaks = [scale * gain - 1 for gain in self.wanted]
        leaks += [scale * gain for gain in self.interferers]
        # A rotated waveform puts some of both its uniform parts on each real sample.
        parts = [float(part) ** 2 / 12 for leak in leaks for part in (leak.real, leak.imag)]
        gaussian = float(abs(scale) ** 2 * self.noise / 12)
        negligible = 1e-4 * (gaussian + sum(parts))
        gaussian += sum(part for part in parts if part <= negligible)
        return NoiseLaw(gaussian, tuple(sorted(part for part in parts if part > negligible)))

    def to_data(self) -> dict[str, Any]:
        """Plain data, for a node's share of a plan."""
        return {
            "wanted": [[float(gain.real), float(gain.imag)] for gain in self.wanted],
            "interferers": [[float(gain.real), float(gain.imag)] for gain in self.interferers],
            "noise": float(self.noise),
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Reception:
        return cls(
            tuple(complex(*gain) for gain in data["wanted"]),
            tuple(complex(*gain) for gain in data["interferers"]),
            data["noise"],
        )
