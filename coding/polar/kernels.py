"""The compiled inner loops of the butterfly and the decoders. They check nothing."""

from collections.abc import Callable
from operator import add, sub
from typing import Any

import numpy as np
from numba import njit, types

from coding.lattice.levels import CELL_BITS
from coding.polar.program import ADD, CHECK, COPY, GIVEN, PARITY, REPEAT, STEPS_PER_NAT, XOR
from coding.vectors.compiled import OCTETS_IN, OCTETS_OUT, WORD_IN, WORD_OUT, kernel, reads, writes
from coding.vectors.intrinsics import Lanes, fill, lanewise, within_vectors

f32, i16, u8, u32, u64 = np.float32, np.int16, np.uint8, np.uint32, np.uint64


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
    """Carry out the steps of `coding.polar.program`."""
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
                weakest: Any = u64(out)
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


@kernel(WORD_OUT)
def to_point(word: Any) -> None:
    """Multiply by F^⊗k modulo 2³², in place."""
    _encode_words(word)


@kernel(WORD_OUT)
def to_word(point: Any) -> None:
    """The inverse of `to_point`."""
    _decode_words(point)


# While a block is being decoded, `found` holds the levels of its point that are known so far. Its
# top bit is the first level that is not full, `first`, and it is exact modulo that level's period.


@kernel(WORD_IN, OCTETS_IN, types.uint32, types.uint32, reads(types.int16), writes(types.int16))
def look_up_ratios(samples: Any, found: Any, first: int, level: int, table: Any, out: Any) -> None:
    """Each sample's likelihood ratio, from where it lies in the level's period."""
    for i in range(out.size):
        residual = u32(u32(samples[i] << (first & 31)) - (u32(found[i]) << 24))
        out[i] = u32(residual << ((level - first) & 31)) >> u32(32 - CELL_BITS)
    # Apart, so that the loop above is vectorised.
    for i in range(out.size):
        out[i] = table[np.uint16(out[i])]


@kernel(reads(types.int16), types.uint8, OCTETS_OUT, OCTETS_OUT)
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


@kernel(WORD_IN, OCTETS_IN, types.uint32, WORD_OUT)
def round_off(samples: Any, found: Any, first: int, point: Any) -> None:
    """The whole point: the full levels hold any multiple of their last bit, so take the nearest."""
    half = u32(0x80000000 >> first)
    mask = u32(-2 * np.int64(half))
    for i in range(point.size):
        low = u32(u32(found[i]) << 24) >> (first & 31)
        point[i] = low + ((samples[i] - low + half) & mask)


_run_program = njit(run_program.function)


@kernel(
    reads(types.float32, 2),
    reads(types.int32, 2),
    reads(types.uint32),
    writes(types.int16),
    writes(types.uint8, 2),
    warmed=False,
)
def decode_blocks(ratios: Any, program: Any, positions: Any, memory: Any, messages: Any) -> None:
    """A binary code from end to end: each row's ratios to its word's bits at `positions`."""
    size = ratios.shape[1]
    inputs, signs, word = memory[size:], memory[2 * size :], np.empty(size, u8)
    for row in range(len(ratios)):
        for i in range(size):
            steps = np.rint(ratios[row, i] * f32(STEPS_PER_NAT))
            steps = steps if steps < f32(32767) else f32(32767)
            inputs[i] = np.int32(steps if steps > f32(-32767) else f32(-32767))
        _run_program(program, memory)
        for i in range(size):
            word[i] = 0x80 if signs[i] < 0 else 0
        _encode_octets(word)
        for i in range(positions.size):
            messages[row, i] = word[positions[i]] >> 7
