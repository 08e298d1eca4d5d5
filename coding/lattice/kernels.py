"""The compiled inner loops for waveforms and messages, and `warm_up` for all the kernels.

They trust their callers. Use them through `coding.lattice.code` and `coding.lattice.modem`.
"""

from functools import cache

import numpy as np

from coding.lattice.multistage_kernel import nearest_point
from coding.polar import kernels as polar_kernels
from coding.polar.kernels import STEP, Array
from coding.vectors.lanes import Kernel, Lanes, Variable, times


def warm_up() -> None:
    """Compile the lattice code's kernels, or load them from the cache, so that no block waits."""
    polar_kernels.warm_up()
    for load in (
        nearest_point,
        _fill_dither,
        _to_samples,
        _to_residual,
        _to_nearer_sum,
        _unpack_fields,
        _pack_fields,
    ):
        load()


def _steps(values: Array) -> int:
    """Rounded up, so that a kernel refuses an array that is not whole steps."""
    return -(-values.size // STEP)


def fill_dither(first_key: int, second_key: int, out: Array) -> None:
    """A keyed hash of each sample's index: three rounds of multiplying and folding."""
    _fill_dither()(_steps(out), np.array([first_key, second_key], np.uint32), out)


@cache
def _fill_dither() -> Kernel:
    kernel = Kernel(arrays=2)
    keys = kernel.load(0, np.uint32, 2, fixed=True)
    counter = Variable(kernel.number(range(STEP), np.uint32, STEP) * 0x9E3779B1 + keys[:1])
    with kernel.loop():
        x = counter.get()
        counter.set(x + STEP * 0x9E3779B1 % 2**32)
        x = (x ^ x >> 16) * 0x21F0AAAD + keys[1:]
        x = (x ^ x >> 15) * 0x735A2D97
        kernel.store(1, x ^ x >> 15)
    kernel.compile()
    return kernel


def _dithered(kernel: Kernel, point: int, dither: int) -> Lanes:
    return (kernel.load(point, np.int32, STEP) + kernel.load(dither, np.int32, STEP)).to_float()


def to_samples(point: Array, dither: Array, gain: complex, out: Array) -> None:
    """`gain` times the dithered point, taken from −2³¹ to 2³¹."""
    _to_samples()(_steps(point), point, dither, np.array([gain], np.complex64), out)


@cache
def _to_samples() -> Kernel:
    kernel = Kernel(arrays=4)
    point, dither, gain, out = range(4)
    factor = kernel.load(gain, np.float32, 2, fixed=True)
    with kernel.loop():
        kernel.store(out, times(factor, _dithered(kernel, point, dither)))
    kernel.compile()
    return kernel


def to_residual(heard: Array, scale: complex, dither: Array, out: Array) -> None:
    """scale·heard modulo one turn, in units of 2⁻³², less the dither."""
    _to_residual()(_steps(out), heard, np.array([scale], np.complex64), dither, out)


@cache
def _to_residual() -> Kernel:
    kernel = Kernel(arrays=4)
    heard, scale, dither, out = range(4)
    factor = kernel.load(scale, np.float32, 2, fixed=True)
    with kernel.loop():
        turns = times(factor, kernel.load(heard, np.float32, STEP))
        fraction = turns - turns.rint()
        fraction = (abs(fraction) <= 0.5).where(fraction, 0)  # not for NaN or infinity
        units = (fraction * 2**31).astype(np.int32) << 1
        kernel.store(out, units - kernel.load(dither, np.int32, STEP))
    kernel.compile()
    return kernel


def to_nearer_sum(
    point: Array, dither: Array, heard: Array, scale: complex, gain: complex, out: Array
) -> None:
    """`gain` times the value in [−1, 1) with the dithered point's residue, nearer scale·heard."""
    _to_nearer_sum()(
        _steps(point), point, dither, heard, np.array([scale, gain], np.complex64), out
    )


@cache
def _to_nearer_sum() -> Kernel:
    kernel = Kernel(arrays=5)
    point, dither, heard, factors, out = range(5)
    both = kernel.load(factors, np.float32, 4, fixed=True)
    with kernel.loop():
        turns = times(both[:2], kernel.load(heard, np.float32, STEP))
        inner = _dithered(kernel, point, dither) * 2**-32
        outer = inner + (inner < 0).where(inner.like(1), -1)
        nearer = (abs(turns - outer) < abs(turns - inner)).where(outer, inner)
        kernel.store(out, times(both[2:], nearer))
    kernel.compile()
    return kernel


# Position i's *field* is its levels from starts[i] up to stops[i]. Positions j, j + G, j + 2G and
# so on make group j of G, whose `widths[j]` bits, at most 56, lie together in the message. Only the
# walk over the groups is then serial, and the rest is vectorised.

#: Groups at a time. The shortest code has no more.
_GROUPS = 8


def unpack_fields(
    message: Array, starts: Array, stops: Array, widths: Array, groups: Array, word: Array
) -> None:
    """Deal a message's bits out to the fields. It reads 8 bytes past the message."""
    size = np.array([word.size], np.uint64)
    _unpack_fields()(groups.size, message, starts, stops, widths, groups, word, size)


def pack_fields(
    word: Array, starts: Array, stops: Array, widths: Array, groups: Array, message: Array
) -> None:
    """The inverse of `unpack_fields`, for `groups` of zeros. It writes 8 bytes past the message."""
    size = np.array([word.size], np.uint64)
    _pack_fields()(groups.size, message, starts, stops, widths, groups, word, size)


_MESSAGE, _STARTS, _STOPS, _WIDTHS, _HELD, _WORD, _SIZE = range(7)


def _field(kernel: Kernel, at: Lanes) -> tuple[Lanes, Lanes]:
    """The starts and widths of some neighbouring positions' fields."""
    start, stop = (kernel.load(array, np.uint8, _GROUPS, at=at) for array in (_STARTS, _STOPS))
    return start, stop - start


@cache
def _unpack_fields() -> Kernel:
    kernel = Kernel(arrays=7)
    size, bit = kernel.load(_SIZE, np.uint64, 1, fixed=True), Variable(kernel.number(0))
    with kernel.loop():
        window = kernel.load(_MESSAGE, np.uint8, 8, at=bit.get() >> 3).view(np.uint64)
        kernel.store(_HELD, window.call("bswap") << (bit.get() & 7))
        bit.set(bit.get() + kernel.load(_WIDTHS, np.uint8, 1).astype(np.uint64))
    with kernel.range(0, size, kernel.steps) as offset, kernel.range(0, kernel.steps, _GROUPS) as j:
        start, width = _field(kernel, offset + j)
        held = kernel.load(_HELD, np.uint64, _GROUPS, at=j)
        top = (held >> 32).astype(np.uint32)
        field = top & ~(top.like(2**32 - 1) >> width.astype(np.uint32))
        kernel.store(_WORD, field >> start.astype(np.uint32), at=offset + j)
        kernel.store(_HELD, held << width.astype(np.uint64), at=j)
    kernel.compile()
    return kernel


@cache
def _pack_fields() -> Kernel:
    kernel = Kernel(arrays=7)
    size = kernel.load(_SIZE, np.uint64, 1, fixed=True)
    with kernel.range(0, size, kernel.steps) as offset, kernel.range(0, kernel.steps, _GROUPS) as j:
        start, width = _field(kernel, offset + j)
        top = kernel.load(_WORD, np.uint32, _GROUPS, at=offset + j) << start.astype(np.uint32)
        # Shifted twice here and below, since one shift by a lane's whole length is undefined.
        field = (top >> 1 >> 31 - width.astype(np.uint32)).astype(np.uint64)
        held = kernel.load(_HELD, np.uint64, _GROUPS, at=j)
        kernel.store(_HELD, held << width.astype(np.uint64) | field, at=j)
    waiting, bit = Variable(kernel.number(0)), Variable(kernel.number(0))
    with kernel.loop():
        width = kernel.load(_WIDTHS, np.uint8, 1).astype(np.uint64)
        waiting.set(waiting.get() << width | kernel.load(_HELD, np.uint64, 1))
        window = waiting.get() << 1 << 63 - width - (bit.get() & 7)
        kernel.store(_MESSAGE, window.call("bswap").view(np.uint8), at=bit.get() >> 3)
        bit.set(bit.get() + width)
    kernel.compile()
    return kernel
