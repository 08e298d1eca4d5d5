"""Vector instructions for the kernels, written as LLVM's portable vector operations.

Numba widens all integer arithmetic to 64 bits and vectorises only long loops, while a polar decoder
spends its time on short runs of 16-bit values. LLVM lowers what is here to AVX-512, AVX2, SSE or
NEON, whichever the processor has.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_WIDTHS = (1, 2, 4, 8, 16, 32)
_I32, _I64 = ir.IntType(32), ir.IntType(64)


class Lanes:
    """A vector of integers, while a kernel is being compiled. Its operators emit instructions."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def __add__(self, other: Lanes | int) -> Lanes:
        return self._apply("add", other)

    def __sub__(self, other: Lanes | int) -> Lanes:
        return self._apply("sub", other)

    def __mul__(self, other: Lanes | int) -> Lanes:
        return self._apply("mul", other)

    def __xor__(self, other: Lanes | int) -> Lanes:
        return self._apply("xor", other)

    def __rshift__(self, other: int) -> Lanes:
        return self._apply("lshr", other)

    def call(self, name: str, other: Lanes | int) -> Lanes:
        """One of LLVM's two-operand intrinsics, such as "umin" or "sadd.sat"."""
        kind = self.value.type
        function = cgutils.get_or_insert_function(
            self.builder.module,
            ir.FunctionType(kind, [kind, kind]),
            f"llvm.{name}.v{kind.count}i{kind.element.width}",
        )
        return Lanes(self.builder, self.builder.call(function, [self.value, self._like(other)]))

    def high_product(self, other: Lanes) -> Lanes:
        """The upper half of each unsigned product."""
        builder, kind = self.builder, self.value.type
        wide = ir.VectorType(ir.IntType(2 * kind.element.width), kind.count)
        first, second = (Lanes(builder, builder.zext(x.value, wide)) for x in (self, other))
        return Lanes(builder, builder.trunc(((first * second) >> kind.element.width).value, kind))

    def negated_where(self, signs: Lanes) -> Lanes:
        """Each lane, negated if that lane of `signs` is negative."""
        mask = signs._apply("ashr", signs.value.type.element.width - 1)
        return (self ^ mask) - mask

    def __abs__(self) -> Lanes:
        return self.call("smax", Lanes(self.builder, self.builder.sub(self._like(0), self.value)))

    def shuffled(self, sources: list[int | None]) -> Lanes:
        """Lane i is lane `sources[i]` of this vector, or 0 for None."""
        count = self.value.type.count
        picks = [count if source is None else source for source in sources]
        mask = ir.Constant(ir.VectorType(_I32, len(picks)), picks)
        return Lanes(self.builder, self.builder.shuffle_vector(self.value, self._like(0), mask))

    def _apply(self, instruction: str, other: Lanes | int) -> Lanes:
        emit = getattr(self.builder, instruction)
        return Lanes(self.builder, emit(self.value, self._like(other)))

    def _like(self, other: Lanes | int) -> Any:
        kind = self.value.type
        return other.value if isinstance(other, Lanes) else ir.Constant(kind, [other] * kind.count)


class _Memory:
    """An array argument of an intrinsic, read and written a vector at a time."""

    def __init__(self, context: Any, builder: Any, kind: Any, array: Any) -> None:
        self.builder = builder
        self.data = context.make_array(kind)(context, builder, array).data
        self.element = context.get_data_type(kind.dtype)

    def pointer(self, index: Any, kind: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(self.data, [index]), kind.as_pointer())

    def load(self, index: Any, width: int) -> Lanes:
        pointer = self.pointer(index, ir.VectorType(self.element, width))
        return Lanes(self.builder, self.builder.load(pointer, align=1))

    def store(self, index: Any, lanes: Lanes) -> None:
        self.builder.store(lanes.value, self.pointer(index, lanes.value.type), align=1)


def _each_vector(builder: Any, count: Any, emit: Callable[[Any, int], None]) -> None:
    """Cover a run whose length is a power of two, by `emit(offset, width)`."""
    long, done = builder.append_basic_block(), builder.append_basic_block()
    switch = builder.switch(count, long)
    for width in _WIDTHS[:-1]:
        block = builder.append_basic_block()
        switch.add_case(_I64(width), block)
        builder.position_at_end(block)
        emit(_I64(0), width)
        builder.branch(done)
    builder.position_at_end(long)
    with cgutils.for_range_slice(builder, _I64(0), count, _I64(_WIDTHS[-1])) as (offset, _):
        emit(offset, _WIDTHS[-1])
    builder.branch(done)
    builder.position_at_end(done)


def lanewise(rule: Callable[..., Lanes]) -> Any:
    """Make `rule(a, b, ...)` callable in a kernel as `rule(memory, count, out, (a, b, ...))`.

    `out`, `a`, `b` and so on are then where runs of `count` values start in the array `memory`.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, count, out, sources = arguments
        memory = _Memory(context, builder, signature.args[0], array)
        starts = cgutils.unpack_tuple(builder, sources)

        def emit(offset: Any, width: int) -> None:
            operands = [memory.load(builder.add(start, offset), width) for start in starts]
            memory.store(builder.add(out, offset), rule(*operands))

        _each_vector(builder, count, emit)

    def declare(_: Any, memory: Any, count: Any, out: Any, sources: Any) -> Any:
        starts = types.UniTuple(types.int64, len(sources))
        return types.void(memory, types.int64, types.int64, starts), generate

    return intrinsic(declare)


def within_vectors(rule: Callable[[Lanes], Lanes], width: int) -> Any:
    """Make `rule(array, start)` replace the `width` values there, in a kernel."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        memory = _Memory(context, builder, signature.args[0], arguments[0])
        memory.store(arguments[1], rule(memory.load(arguments[1], width)))

    return intrinsic(lambda _, array, start: (types.void(array, types.int64), generate))


def _declare_fill(_: Any, memory: Any, count: Any, out: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, count, out, value = arguments
        memory = _Memory(context, builder, signature.args[0], array)
        empty = ir.Constant(ir.VectorType(value.type, 1), None)
        one = Lanes(builder, builder.insert_element(empty, value, _I32(0)))
        _each_vector(
            builder,
            count,
            lambda offset, width: memory.store(builder.add(out, offset), one.shuffled([0] * width)),
        )

    return types.void(memory, types.int64, types.int64, memory.dtype), generate


def _declare_read(_: Any, octets: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        memory = _Memory(context, builder, signature.args[0], arguments[0])
        return builder.bswap(builder.load(memory.pointer(arguments[1], _I64), align=1))

    return types.uint64(octets, types.uint64), generate


def _declare_write(_: Any, octets: Any, start: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        memory = _Memory(context, builder, signature.args[0], arguments[0])
        builder.store(builder.bswap(arguments[2]), memory.pointer(arguments[1], _I64), align=1)

    return types.void(octets, types.uint64, types.uint64), generate


#: fill(memory, count, out, value) sets a run whose length is a power of two.
fill: Any = intrinsic(_declare_fill)
#: read_64(octets, start) and write_64(octets, start, value): eight bytes, most significant first.
read_64: Any = intrinsic(_declare_read)
write_64: Any = intrinsic(_declare_write)
