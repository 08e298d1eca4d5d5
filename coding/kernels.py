"""The compiled inner loops of the lattice code.

They check nothing. Use them through `coding.lattice`, `coding.modem` and `coding.polar`, which do.
"""

from typing import Any

import numpy as np
from numba import types

from coding.compiled import KERNELS, kernel, reads, writes
from coding.levels import CELL_BITS
from coding.program import ADD, CHECK, COPY, GIVEN, PARITY, REPEAT, XOR
from coding.vectors import Lanes, fill, lanewise, read_64, within_vectors, write_64

f32, i16, i32, u32, u64 = np.float32, np.int16, np.int32, np.uint32, np.uint64
_WORD_IN, _WORD_OUT = reads(types.uint32), writes(types.uint32)
_SAMPLES_IN, _SAMPLES_OUT = reads(types.float32), writes(types.float32)
_OCTETS_IN = reads(types.uint8)


def warm_up() -> None:
    """Compile every kernel, or load it from Numba's cache, so that no block has to wait."""
    for each in KERNELS:
        _ = each.machine_code


def _softness(ratio: Lanes) -> Lanes:
    """128 times log(1 + e^−x), in the decoder's units, as the cubic 0.00963·(4.16 − x)³.

    It has the true value, slope and nearly the curvature at 0, which very noisy levels need.
    """
    short = (ratio * 0 + 532).call("usub.sat", ratio)
    return (short * 64).high_product(short * 64).high_product(short * 79)


@lanewise
def _check(a: Lanes, b: Lanes) -> Lanes:
    """The ratio for the XOR of two bits. Taking only the smaller size would cost 0.03 bit."""
    small, large = abs(a).call("umin", abs(b)), abs(a).call("umax", abs(b))
    correction = (_softness(large - small) - _softness(large + small) + 64) >> 7
    return small.call("usub.sat", correction).negated_where(a ^ b)


def _saturating_sum(a: Lanes, b: Lanes) -> Lanes:
    # −32768 has no opposite.
    return a.call("sadd.sat", b).call("smax", -32767)


_given = lanewise(lambda a, b, decided: _saturating_sum(a.negated_where(decided), b))
_add = lanewise(_saturating_sum)
_xor = lanewise(lambda a, b: a ^ b)
_copy = lanewise(lambda a: a)


@kernel(reads(types.int32, 2), writes(types.int16))
def run_program(program: Any, memory: Any) -> None:
    """Carry out the steps of `coding.program`."""
    for row in range(len(program)):
        step, count, out = program[row, 0], np.int64(program[row, 1]), np.int64(program[row, 2])
        left = np.int64(program[row, 3])
        right = left + count
        if step == CHECK:
            _check(memory, count, out, (left, right))
        elif step == GIVEN:
            _given(memory, count, out, (left, right, np.int64(program[row, 4])))
        elif step == XOR:
            _xor(memory, count, out, (left, right))
        elif step == ADD:
            _add(memory, count, out, (left, right))
        elif step == COPY:
            _copy(memory, count, out, (left,))
        elif step == REPEAT:
            total = 0
            for i in range(u64(out), u64(out + count)):
                total += memory[i]
            fill(memory, count, out, i16(total >> 63))
        elif step == PARITY:
            parity = i16(0)
            for i in range(u64(out), u64(out + count)):
                parity = i16(parity ^ memory[i])
            if parity < 0:
                weakest = u64(out)
                for i in range(u64(out), u64(out + count)):
                    if abs(memory[i]) < abs(memory[weakest]):
                        weakest = i
                memory[weakest] = ~memory[weakest]
        else:
            fill(memory, count, out, i16(0))


def _short_butterflies(values: Lanes, inverse: bool) -> Lanes:
    for half in (1, 2, 4, 8):
        partners = values.shuffled([None if i & half else i + half for i in range(16)])
        values = values - partners if inverse else values + partners
    return values


_first_stages = within_vectors(lambda values: _short_butterflies(values, inverse=False), 16)
_undo_first_stages = within_vectors(lambda values: _short_butterflies(values, inverse=True), 16)
_plus = lanewise(lambda a, b: a + b)
_minus = lanewise(lambda a, b: a - b)


@kernel(_WORD_OUT, types.boolean)
def butterfly(values: Any, inverse: bool) -> None:
    """Multiply by F^⊗k or its inverse, modulo 2³², in place: each left half gains its right."""
    # Depth first, so that all but the last few stages work within the fastest cache.
    for start in range(0, values.size, 16):
        if inverse:
            _undo_first_stages(values, start)
        else:
            _first_stages(values, start)
        half = 16
        while start & half:
            left = start + 16 - 2 * half
            if inverse:
                _minus(values, half, left, (left, left + half))
            else:
                _plus(values, half, left, (left, left + half))
            half *= 2


@kernel(_WORD_IN, reads(types.int32), types.uint32, writes(types.int16))
def look_up_ratios(residual: Any, table: Any, level: int, ratios: Any) -> None:
    """Each sample's likelihood ratio, from where it lies in the level's period."""
    for i in range(residual.size):
        ratios[i] = table[u32(residual[i] << (level & 31)) >> u32(32 - CELL_BITS)]


@kernel(reads(types.int16), _WORD_OUT)
def to_top_bits(signs: Any, out: Any) -> None:
    """A binary codeword as top bits, on which the butterfly's sums are XORs."""
    for i in range(out.size):
        out[i] = i32(signs[i]) & 0x80000000


@kernel(_WORD_IN, _WORD_IN, types.uint32, types.uint32, _WORD_OUT)
def round_off(samples: Any, residual: Any, half: int, mask: int, point: Any) -> None:
    """The part of the point already taken from `samples`, plus the rounded `residual`."""
    for i in range(point.size):
        point[i] = samples[i] - residual[i] + ((residual[i] + half) & mask)


@kernel(types.uint32, types.uint32, _WORD_OUT)
def fill_dither(first_key: int, second_key: int, out: Any) -> None:
    """A keyed hash of each sample's index: three rounds of multiplying and folding."""
    for i in range(out.size):
        x = u32(u32(i) * u32(0x9E3779B1) + first_key)
        x = u32(u32(x ^ (x >> u32(16))) * u32(0x21F0AAAD) + second_key)
        x = u32(u32(x ^ (x >> u32(15))) * u32(0x735A2D97))
        out[i] = x ^ (x >> u32(15))


@kernel(_WORD_IN, _WORD_IN, types.float32, types.float32, _SAMPLES_OUT)
def to_samples(point: Any, dither: Any, real: float, imag: float, out: Any) -> None:
    """(real + j·imag) times the dithered point, taken from −2³¹ to 2³¹."""
    for i in range(point.size // 2):
        x = f32(i32(point[2 * i] + dither[2 * i]))
        y = f32(i32(point[2 * i + 1] + dither[2 * i + 1]))
        out[2 * i], out[2 * i + 1] = real * x - imag * y, real * y + imag * x


@kernel(_SAMPLES_IN, _WORD_IN, _WORD_OUT)
def to_residual(turns: Any, dither: Any, out: Any) -> None:
    """Samples modulo one turn, in units of 2⁻³², less the dither."""
    for i in range(out.size):
        fraction = turns[i] - np.rint(turns[i])
        fraction = fraction if abs(fraction) <= f32(0.5) else f32(0)  # not for NaN or infinity
        out[i] = 2 * i32(fraction * f32(2**31)) - dither[i]


@kernel(_WORD_IN, _WORD_IN, _SAMPLES_OUT)
def to_nearer_sum(point: Any, dither: Any, turns: Any) -> None:
    """Replace each sample by the nearer value in [−1, 1) turns with the dithered point's residue."""
    for i in range(turns.size):
        inner = f32(i32(point[i] + dither[i])) * f32(2**-32)
        outer = inner + (f32(1) if inner < 0 else f32(-1))
        turns[i] = outer if abs(turns[i] - outer) < abs(turns[i] - inner) else inner


@kernel(_OCTETS_IN, _OCTETS_IN, _OCTETS_IN, _WORD_OUT)
def unpack_fields(message: Any, starts: Any, stops: Any, word: Any) -> None:
    """Deal bits out to levels starts[i] to stops[i] of each position. It reads 8 bytes too far."""
    bit = u64(0)
    for i in range(word.size):
        start, width = u64(starts[i]), u64(stops[i] - starts[i])
        ahead = read_64(message, bit >> u64(3)) << (bit & u64(7))
        word[i] = (ahead & ~(~u64(0) >> width)) >> (u64(32) + start)
        bit += width


@kernel(_WORD_IN, _OCTETS_IN, _OCTETS_IN, writes(types.uint8))
def pack_fields(word: Any, starts: Any, stops: Any, message: Any) -> None:
    """The inverse of `unpack_fields`. It writes up to 8 bytes too far."""
    waiting, bit = u64(0), u64(0)
    for i in range(word.size):
        start, width = u64(starts[i]), u64(stops[i] - starts[i])
        field = u64(u32(word[i] << start)) >> (u64(32) - width)
        waiting = (waiting << width) | field
        # Shifted twice, since one shift by 64 is undefined.
        write_64(message, bit >> u64(3), waiting << u64(1) << (u64(63) - width - (bit & u64(7))))
        bit += width
