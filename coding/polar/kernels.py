"""The compiled inner loops of the butterfly and the decoders. They trust their callers' sizes."""

from functools import cache
from operator import add, xor
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from coding.polar.butterfly import butterfly, write_butterfly
from coding.polar.program import STEPS_PER_NAT, program_writer
from coding.polar.steps import write_steps
from coding.vectors.lanes import Kernel

Array: TypeAlias = NDArray[Any]

#: Real samples a step.
STEP = 32


def warm_up() -> None:
    """Compile the kernels that a node may need, or load them from the cache."""
    for load in (_run_program, _look_up_ratios, _add_level, _round_off):
        load()
    program_writer()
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
        cells = [kernel.load(out, np.uint16, 1, at=start + i) for i in range(8)]
        ratios = [kernel.load(table, np.int16, 1, at=cell) for cell in cells]
        while len(ratios) > 1:
            ratios = [a.join(b) for a, b in zip(ratios[::2], ratios[1::2], strict=True)]
        kernel.store(out, ratios[0], at=start)
    kernel.compile()
    return kernel


def add_level(signs: Array, shift: int, layer: Array, found: Array) -> None:
    """Add a level's decoded codeword to `found`, `shift` bits down, with its carries."""
    _add_level()(layer.size // STEP, signs, np.array([0x80 >> shift], np.uint8), layer, found)


@cache
def _add_level() -> Kernel:
    kernel = Kernel(arrays=4)
    signs, bits, layer, found = range(4)
    bit = kernel.load(bits, np.uint8, 1, fixed=True)
    with kernel.loop():
        narrow = kernel.load(signs, np.int16, STEP).maximum(-128).minimum(127).astype(np.uint8)
        kernel.store(layer, narrow & 0x80)
    # On the top bit the butterfly is XOR, which is its own inverse and gives the level's bits of
    # the word. Encoding those again over the integers finds the carries.
    with kernel.when(bit < 0x80), kernel.range(0, 2) as turn:
        write_butterfly(kernel, layer, np.uint8, kernel.steps * STEP, add)
        with kernel.when(turn.equals(0)), kernel.loop():
            kernel.store(layer, kernel.load(layer, np.uint8, STEP).minimum(bit))
    with kernel.loop():
        kernel.store(found, kernel.load(found, np.uint8, STEP) + kernel.load(layer, np.uint8, STEP))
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
