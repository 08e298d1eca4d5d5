"""The compiled inner loops of the lattice code.

They check nothing. Use them through `coding.lattice`, `coding.modem` and `coding.polar`, which do.
"""

from collections.abc import Callable
from operator import add, sub
from typing import Any

import numpy as np
from numba import njit, types

from coding.compiled import KERNELS, kernel, reads, writes
from coding.levels import CELL_BITS
from coding.program import ADD, CHECK, COPY, GIVEN, PARITY, REPEAT, XOR
from coding.vectors import Lanes, fill, lanewise, read_64, within_vectors, write_64

f32, i16, i32, u8, u32, u64 = np.float32, np.int16, np.int32, np.uint8, np.uint32, np.uint64
_WORD_IN, _WORD_OUT = reads(types.uint32), writes(types.uint32)
_SAMPLES_IN, _SAMPLES_OUT = reads(types.float32), writes(types.float32)
_OCTETS_IN, _OCTETS_OUT = reads(types.uint8), writes(types.uint8)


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


def _butterfly(lanes: int, combine: Callable[[Lanes, Lanes], Lanes]) -> Any:
    """Code for F^⊗k in place: every run's left half is combined with its right half."""

    def short_runs(values: Lanes) -> Lanes:
        for half in (2**stage for stage in range(lanes.bit_length() - 1)):
            partners = [None if i & half else i + half for i in range(lanes)]
            values = combine(values, values.shuffled(partners))
        return values

    in_registers, in_memory = within_vectors(short_runs, lanes), lanewise(combine)

    def transform(values: Any) -> None:
        # Depth first, so that all but the last few stages work within the fastest cache.
        for start in range(0, values.size, lanes):
            in_registers(values, start)
            half = lanes
            while start & half:
                left = start + lanes - 2 * half
                in_memory(values, half, left, (left, left + half))
                half *= 2

    return njit(transform, inline="always")


_encode_words, _decode_words = _butterfly(128, add), _butterfly(128, sub)
_encode_octets = _butterfly(256, add)


@kernel(_WORD_OUT)
def to_point(word: Any) -> None:
    """Multiply by F^⊗k modulo 2³², in place."""
    _encode_words(word)


@kernel(_WORD_OUT)
def to_word(point: Any) -> None:
    """The inverse of `to_point`."""
    _decode_words(point)


# While a block is being decoded, `found` holds the levels of its point that are known so far. Its
# top bit is the first level that is not full, `first`, and it is exact modulo that level's period.


@kernel(_WORD_IN, _OCTETS_IN, types.uint32, types.uint32, reads(types.int16), writes(types.int16))
def look_up_ratios(samples: Any, found: Any, first: int, level: int, table: Any, out: Any) -> None:
    """Each sample's likelihood ratio, from where it lies in the level's period."""
    for i in range(out.size):
        residual = u32(u32(samples[i] << (first & 31)) - (u32(found[i]) << 24))
        out[i] = u32(residual << ((level - first) & 31)) >> u32(32 - CELL_BITS)
    # Apart, so that the loop above is vectorised.
    for i in range(out.size):
        out[i] = table[np.uint16(out[i])]


@kernel(reads(types.int16), types.uint8, _OCTETS_OUT, _OCTETS_OUT)
def add_level(signs: Any, shift: int, layer: Any, found: Any) -> None:
    """Add a level's decoded codeword to `found`, `shift` bits down, with its carries."""
    for i in range(layer.size):
        layer[i] = 0x80 if signs[i] < 0 else 0
    if shift:
        # On the top bit the butterfly is XOR, which is its own inverse and gives the level's bits
        # of the word. Encoding those again over the integers finds the carries.
        bit = u8(0x80 >> shift)
        _encode_octets(layer)
        for i in range(layer.size):
            layer[i] = bit if layer[i] else u8(0)
        _encode_octets(layer)
    for i in range(layer.size):
        found[i] += layer[i]


@kernel(_WORD_IN, _OCTETS_IN, types.uint32, _WORD_OUT)
def round_off(samples: Any, found: Any, first: int, point: Any) -> None:
    """The whole point: the full levels hold any multiple of their last bit, so take the nearest."""
    half = u32(0x80000000 >> first)
    mask = u32(-2 * np.int64(half))
    for i in range(point.size):
        low = u32(u32(found[i]) << 24) >> (first & 31)
        point[i] = low + ((samples[i] - low + half) & mask)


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
    """Move each sample to the nearer value in [−1, 1) turns with the dithered point's residue."""
    for i in range(turns.size):
        inner = f32(i32(point[i] + dither[i])) * f32(2**-32)
        outer = inner + (f32(1) if inner < 0 else f32(-1))
        turns[i] = outer if abs(turns[i] - outer) < abs(turns[i] - inner) else inner


# Position i's *field* is its levels from starts[i] up to stops[i]. Positions j, j + G, j + 2G and so
# on make group j of G, whose `widths[j]` bits, at most 56, lie together in the message. Only the
# walk over the groups is then serial, and the rest is vectorised.


@kernel(_OCTETS_IN, _OCTETS_IN, _OCTETS_IN, _OCTETS_IN, writes(types.uint64), _WORD_OUT)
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


@kernel(_WORD_IN, _OCTETS_IN, _OCTETS_IN, _OCTETS_IN, writes(types.uint64), _OCTETS_OUT)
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
