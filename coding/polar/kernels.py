"""The compiled inner loops of the butterfly and the binary decoder. They trust their callers."""

from functools import cache
from operator import xor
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
    program_writer()
    butterfly(np.uint32)
    butterfly(np.uint32, inverse=True)


def to_point(word: Array) -> None:
    """Multiply by F^⊗k modulo 2³², in place."""
    butterfly(np.uint32)(word.size, word)


def to_word(point: Array) -> None:
    """The inverse of `to_point`."""
    butterfly(np.uint32, inverse=True)(point.size, point)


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
        write_steps(kernel, program, 0, rows, memory)
        with kernel.range(0, size, STEP) as i:
            signs = kernel.load(memory, np.uint16, STEP, at=size * 2 + i)
            kernel.store(word, (signs >> 15).astype(np.uint8), at=i)
        write_butterfly(kernel, word, np.uint8, size, xor)
        with kernel.range(0, bits) as i:
            position = kernel.load(positions, np.uint32, 1, at=i)
            kernel.store(messages, kernel.load(word, np.uint8, 1, at=position), at=block * bits + i)
    kernel.compile()
    return kernel
