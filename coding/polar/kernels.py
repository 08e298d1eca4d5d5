"""The compiled inner loops of the butterfly and the decoders. They trust their callers' sizes."""

from functools import cache
from operator import xor
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from coding.polar.butterfly import butterfly, write_butterfly
from coding.polar.program import STEPS_PER_NAT
from coding.polar.steps import write_steps
from coding.vectors.lanes import Kernel

Array: TypeAlias = NDArray[Any]

#: Real samples a step.
STEP = 32


def warm_up() -> None:
    """Compile the kernels that a node may need, or load them from the cache."""
    for load in (_run_program, _look_up_ratios, _mark_ones, _mark_carries, _round_off):
        load()
    butterfly(np.uint8)
    butterfly(np.uint32)
    butterfly(np.uint32, inverse=True)


def run_program(program: Array, memory: Array) -> None:
    """Carry out the steps of `coding.polar.program`."""
    _run_program()(len(program), program, memory)


@cache
def _run_program() -> Kernel:
    kernel = Kernel(arrays=2)
    write_steps(kernel, 0, kernel.steps, 1)
    kernel.compile()
    return kernel


def to_point(word: Array) -> None:
    """Multiply by F^⊗k modulo 2³², in place."""
    butterfly(np.uint32)(word.size, word)


def to_word(point: Array) -> None:
    """The inverse of `to_point`."""
    butterfly(np.uint32, inverse=True)(point.size, point)


# While a block is being decoded, `found` holds the levels of its point that are known so far. Its
# top bit is the first level that is not full, `first`, and it is exact modulo that level's period.


def look_up_ratios(
    samples: Array, found: Array, first: int, level: int, table: Array, out: Array
) -> None:
    """Each sample's likelihood ratio, from where it lies in the level's period.

    The table cuts that period into equal cells, of which there are a power of two.
    """
    shifts = np.array([first, level - first, 33 - table.size.bit_length()], np.uint32)
    _look_up_ratios()(out.size // STEP, samples, found, shifts, table, out)


@cache
def _look_up_ratios() -> Kernel:
    kernel = Kernel(arrays=5)
    samples, found, shifts, table, out = range(5)
    by = kernel.load(shifts, np.uint32, 3, fixed=True) & 31
    with kernel.loop():
        known = kernel.load(found, np.uint8, STEP).astype(np.uint32) << 24
        residual = (kernel.load(samples, np.uint32, STEP) << by[:1]) - known
        kernel.store(out, (residual << by[1:2] >> by[2:]).astype(np.uint16))
    # One by one, which is faster than most processors' instruction for gathering.
    with kernel.range(0, kernel.steps * STEP, 8) as start:
        for place in (start + i for i in range(8)):
            cell = kernel.load(out, np.uint16, 1, at=place)
            kernel.store(out, kernel.load(table, np.int16, 1, at=cell), at=place)
    kernel.compile()
    return kernel


def add_level(signs: Array, shift: int, layer: Array, found: Array) -> None:
    """Add a level's decoded codeword to `found`, `shift` bits down, with its carries."""
    steps = layer.size // STEP
    _mark_ones()(steps, signs, layer)
    if shift:
        # On the top bit the butterfly is XOR, which is its own inverse and gives the level's bits
        # of the word. Encoding those again over the integers finds the carries.
        butterfly(np.uint8)(layer.size, layer)
        _mark_carries()(steps, layer, np.array([0x80 >> shift], np.uint8))
        butterfly(np.uint8)(layer.size, layer)
    found += layer


@cache
def _mark_ones() -> Kernel:
    kernel = Kernel(arrays=2)
    with kernel.loop():
        kernel.store(1, (kernel.load(0, np.int16, STEP) >> 8).astype(np.uint8) & 0x80)
    kernel.compile()
    return kernel


@cache
def _mark_carries() -> Kernel:
    kernel = Kernel(arrays=2)
    bit = kernel.load(1, np.uint8, 1, fixed=True)
    with kernel.loop():
        kernel.store(0, kernel.load(0, np.uint8, STEP).minimum(bit))
    kernel.compile()
    return kernel


def round_off(samples: Array, found: Array, first: int, point: Array) -> None:
    """The whole point: the full levels hold any multiple of their last bit, so take the nearest."""
    half = 0x80000000 >> first
    numbers = np.array([first, half, -2 * half % 2**32], np.uint32)
    _round_off()(point.size // STEP, samples, found, numbers, point)


@cache
def _round_off() -> Kernel:
    kernel = Kernel(arrays=4)
    samples, found, numbers, point = range(4)
    given = kernel.load(numbers, np.uint32, 3, fixed=True)
    first, half, mask = given[:1] & 31, given[1:2], given[2:]
    with kernel.loop():
        low = kernel.load(found, np.uint8, STEP).astype(np.uint32) << 24 >> first
        kernel.store(point, low + (kernel.load(samples, np.uint32, STEP) - low + half & mask))
    kernel.compile()
    return kernel


def decode_blocks(
    ratios: Array, program: Array, positions: Array, memory: Array, messages: Array
) -> None:
    """A binary code from end to end: each row's ratios to its word's bits at `positions`."""
    rows, size = ratios.shape
    sizes, word = (
        np.array([size, len(program), positions.size], np.uint64),
        np.empty(size, np.uint8),
    )
    _decode_blocks()(rows, sizes, ratios, program, positions, memory, word, messages)


@cache
def _decode_blocks() -> Kernel:
    kernel = Kernel(arrays=7)
    sizes, ratios, program, positions, memory, word, messages = range(7)
    given = kernel.load(sizes, np.uint64, 3, fixed=True)
    size, rows, bits = given[:1], given[1:2], given[2:]
    with kernel.loop() as block:
        with kernel.range(0, size, STEP) as i:
            nats = kernel.load(ratios, np.float32, STEP, at=block * size + i)
            steps = (nats * STEPS_PER_NAT).rint().minimum(32767).maximum(-32767)
            kernel.store(memory, steps.astype(np.int32).astype(np.int16), at=size + i)
        write_steps(kernel, program, rows, memory)
        with kernel.range(0, size, STEP) as i:
            signs = kernel.load(memory, np.uint16, STEP, at=size * 2 + i)
            kernel.store(word, (signs >> 15).astype(np.uint8), at=i)
        write_butterfly(kernel, word, np.uint8, size, xor)
        with kernel.range(0, bits) as i:
            position = kernel.load(positions, np.uint32, 1, at=i)
            kernel.store(messages, kernel.load(word, np.uint8, 1, at=position), at=block * bits + i)
    kernel.compile()
    return kernel
