"""Compiled kernels for `channel.awgn`: Philox4x32-10, Box–Muller, and the sum at a receiver.

Every step is integer arithmetic or a correctly rounded float32 +, −, ×, ÷ or square root. There is
no libm call, and no `fastmath` to fuse or reorder them, so the bits do not depend on the processor
or its vector width. Complex blocks are passed as interleaved real and imaginary parts.
"""

from typing import Any

import numpy as np
from numba import njit, types
from numpy import float32, int32, uint32, uint64
from numpy.typing import NDArray

Reals = NDArray[np.float32]

# Frames from the link are read-only. Declaring that saves compiling a version for each mix.
_IN = types.Array(types.float32, 1, "C", readonly=True)
_OUT = types.float32[::1]

#: Samples drawn at a time: few enough that their random words stay in the first-level cache.
_STRIP = 512
#: Independent running sums in `energy`, which is what lets it be vectorised in a fixed order.
_LANES = 64

_LOW, _HALF = uint64(0xFFFFFFFF), uint64(32)


@njit(inline="always")
def philox(counter: tuple[Any, Any, Any, Any], key: tuple[Any, Any]) -> tuple[Any, Any, Any, Any]:
    """Philox4x32-10 (Salmon and others, 2011). Each 32-bit word is the low half of a uint64."""
    c0, c1, c2, c3 = counter
    k0, k1 = key
    for _ in range(10):
        first = (c0 & _LOW) * uint64(0xD2511F53)
        second = (c2 & _LOW) * uint64(0xCD9E8D57)
        c0, c1, c2, c3 = (second >> _HALF) ^ c1 ^ k0, second, (first >> _HALF) ^ c3 ^ k1, first
        k0, k1 = k0 + uint64(0x9E3779B9), k1 + uint64(0xBB67AE85)
    return c0 & _LOW, c1 & _LOW, c2 & _LOW, c3 & _LOW


@njit(inline="always")
def _radius(word: Any) -> Any:
    """√(−ln u) for u = (word + ½)/2³², which reaches 6.7σ in a real part."""
    bits = float32(float32(word) + float32(0.5)).view(int32)
    # Split off a power of two so that the rest, m, lies between √½ and √2.
    exponent = int32(int32(bits - 0x3F3504F3) >> 23)
    m = int32(bits - (exponent << 23)).view(float32)
    s = (m - float32(1)) / (m + float32(1))
    t = s * s
    log_m = s * (float32(2) + t * (float32(2 / 3) + t * (float32(2 / 5) + t * float32(2 / 7))))
    return np.sqrt(float32(int32(32 - exponent)) * float32(0.6931471805599453) - log_m)


@njit(inline="always")
def _direction(word: Any) -> tuple[Any, Any]:
    """A uniform point on the unit circle: 30 bits choose within ±45°, and two the quadrant."""
    x = float32(int32(word)) * float32(np.pi / 2**33)
    t = x * x
    sin = x + x * t * (float32(-1 / 6) + t * (float32(1 / 120) + t * float32(-1 / 5040)))
    cos = float32(1) + t * (
        float32(-1 / 2) + t * (float32(1 / 24) + t * (float32(-1 / 720) + t * float32(1 / 40320)))
    )
    cos = -cos if word & 1 else cos
    return (sin, cos) if word & 2 else (cos, sin)


@njit(
    types.void(_IN, _IN, *[types.complex64] * 2, types.float32, *[types.uint64] * 2, _OUT),
    cache=True,
    nogil=True,
    error_model="numpy",
)
def superpose(
    x1: Reals, x2: Reals, h1: Any, h2: Any, amplitude: Any, key: Any, stream: Any, out: Reals
) -> None:
    """Counter (j, 0, stream) gives samples 2j and 2j + 1 their radii, then their directions."""
    radius_pairs, direction_pairs = np.empty(_STRIP // 2, uint64), np.empty(_STRIP // 2, uint64)
    radii, directions = radius_pairs.view(uint32), direction_pairs.view(uint32)
    for start in range(0, out.size // 2, _STRIP):
        count = min(_STRIP, out.size // 2 - start)
        for j in range((count + 1) // 2):
            counter = uint64(start // 2 + j), uint64(0), stream, stream >> _HALF
            w0, w1, w2, w3 = philox(counter, (key, key >> _HALF))
            radius_pairs[j], direction_pairs[j] = w0 | w1 << _HALF, w2 | w3 << _HALF
        a, b, y = x1[2 * start :], x2[2 * start :], out[2 * start :]
        for k in range(count):
            radius = amplitude * _radius(radii[k])
            cos, sin = _direction(directions[k])
            re, im = 2 * k, 2 * k + 1
            real = (h1.real * a[re] - h1.imag * a[im]) + (h2.real * b[re] - h2.imag * b[im])
            imag = (h1.real * a[im] + h1.imag * a[re]) + (h2.real * b[im] + h2.imag * b[re])
            y[re], y[im] = real + radius * cos, imag + radius * sin


@njit(types.float64(_IN), cache=True, nogil=True)
def energy(x: Reals) -> float:
    """The sum of squares: short float32 sums, gathered in float64 so that rounding stays small."""
    sums = np.zeros(_LANES, np.float64)
    whole = x.size - x.size % (8 * _LANES)
    for start in range(0, whole, 8 * _LANES):
        rows = x[start:]
        for lane in range(_LANES):
            column = float32(0)
            for row in range(8):
                column += rows[row * _LANES + lane] * rows[row * _LANES + lane]
            sums[lane] += column
    total = 0.0
    for partial in sums:
        total += partial
    for value in x[whole:]:
        total += value * value
    return total
