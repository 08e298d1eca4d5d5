"""The compiled inner loops for waveforms and messages, and `warm_up` for all the kernels.

They check nothing. Use them through `coding.lattice.code` and `coding.lattice.modem`, which do.
"""

from random import SystemRandom
from typing import Any

import numpy as np
from numba import types

import coding.polar.kernels  # noqa: F401 (it adds to KERNELS)
from coding.vectors.compiled import (
    KERNELS,
    OCTETS_IN,
    OCTETS_OUT,
    WORD_IN,
    WORD_OUT,
    kernel,
    reads,
    writes,
)
from coding.vectors.intrinsics import read_64, write_64

f32, i32, u32, u64 = np.float32, np.int32, np.uint32, np.uint64
_SAMPLES_IN, _SAMPLES_OUT = reads(types.float32), writes(types.float32)


def warm_up() -> None:
    """Compile the lattice code's kernels, or load them from the cache, so that no block waits."""
    # In any order, so that processes which start together compile different ones for each other.
    for each in SystemRandom().sample(KERNELS, len(KERNELS)):
        _ = each.machine_code


@kernel(types.uint32, types.uint32, WORD_OUT)
def fill_dither(first_key: int, second_key: int, out: Any) -> None:
    """A keyed hash of each sample's index: three rounds of multiplying and folding."""
    for i in range(out.size):
        x = u32(u32(i) * u32(0x9E3779B1) + first_key)
        x = u32(u32(x ^ (x >> u32(16))) * u32(0x21F0AAAD) + second_key)
        x = u32(u32(x ^ (x >> u32(15))) * u32(0x735A2D97))
        out[i] = x ^ (x >> u32(15))


@kernel(WORD_IN, WORD_IN, types.float32, types.float32, _SAMPLES_OUT)
def to_samples(point: Any, dither: Any, real: float, imag: float, out: Any) -> None:
    """(real + j·imag) times the dithered point, taken from −2³¹ to 2³¹."""
    for i in range(point.size // 2):
        x = f32(i32(point[2 * i] + dither[2 * i]))
        y = f32(i32(point[2 * i + 1] + dither[2 * i + 1]))
        out[2 * i], out[2 * i + 1] = real * x - imag * y, real * y + imag * x


@kernel(_SAMPLES_IN, WORD_IN, WORD_OUT)
def to_residual(turns: Any, dither: Any, out: Any) -> None:
    """Samples modulo one turn, in units of 2⁻³², less the dither."""
    for i in range(out.size):
        fraction = turns[i] - np.rint(turns[i])
        fraction = fraction if abs(fraction) <= f32(0.5) else f32(0)  # not for NaN or infinity
        out[i] = 2 * i32(fraction * f32(2**31)) - dither[i]


@kernel(WORD_IN, WORD_IN, _SAMPLES_OUT)
def to_nearer_sum(point: Any, dither: Any, turns: Any) -> None:
    """Move each sample to the nearer value in [−1, 1) turns with the dithered point's residue."""
    for i in range(turns.size):
        inner = f32(i32(point[i] + dither[i])) * f32(2**-32)
        outer = inner + (f32(1) if inner < 0 else f32(-1))
        turns[i] = outer if abs(turns[i] - outer) < abs(turns[i] - inner) else inner


@kernel(WORD_IN, types.uint64, WORD_OUT)
def multiply(values: Any, factor: int, out: Any) -> None:
    """values · factor / 2³², rounded down, modulo 2³²."""
    for i in range(out.size):
        out[i] = (u64(values[i]) * factor) >> u64(32)


# Position i's *field* is its levels from starts[i] up to stops[i]. Positions j, j + G, j + 2G and
# so on make group j of G, whose `widths[j]` bits, at most 56, lie together in the message. Only the
# walk over the groups is then serial, and the rest is vectorised.


@kernel(OCTETS_IN, OCTETS_IN, OCTETS_IN, OCTETS_IN, writes(types.uint64), WORD_OUT)
def unpack_fields(
    message: Any, starts: Any, stops: Any, widths: Any, groups: Any, word: Any
) -> None:
    """Deal a message's bits out to the fields. It reads 8 bytes past the message."""
    bit = u64(0)
    for j in range(groups.size):
        groups[j] = read_64(message, bit >> u64(3)) << (bit & u64(7))
        bit += widths[j]
    for offset in range(0, word.size, groups.size):
        for j in range(groups.size):
            i = u64(offset + j)
            width = u64(stops[i] - starts[i])
            word[i] = (groups[j] & ~(~u64(0) >> width)) >> (u64(32) + starts[i])
            groups[j] <<= width


@kernel(WORD_IN, OCTETS_IN, OCTETS_IN, OCTETS_IN, writes(types.uint64), OCTETS_OUT)
def pack_fields(word: Any, starts: Any, stops: Any, widths: Any, groups: Any, message: Any) -> None:
    """The inverse of `unpack_fields`, for `groups` of zeros. It writes 8 bytes past the message."""
    for offset in range(0, word.size, groups.size):
        for j in range(groups.size):
            i = u64(offset + j)
            width = u64(stops[i] - starts[i])
            field = u64(u32(word[i] << starts[i])) >> (u64(32) - width)
            groups[j] = (groups[j] << width) | field
    waiting, bit = u64(0), u64(0)
    for j in range(groups.size):
        waiting = (waiting << widths[j]) | groups[j]
        # Shifted twice, since one shift by 64 is undefined.
        spare = u64(63) - widths[j] - (bit & u64(7))
        write_64(message, bit >> u64(3), waiting << u64(1) << spare)
        bit += widths[j]
