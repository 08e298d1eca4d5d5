"""Loops over short vectors, written as NumPy-like expressions and compiled by LLVM.

The sample-by-sample kernels use this in place of Numba for two reasons. Spelling out the vector
width makes them several times faster than a loop that the compiler vectorises, and they compile in
a fraction of the time that importing Numba takes. LLVM splits each vector to suit the processor,
and never fuses or reorders floating-point steps, so every machine computes the same bits.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

_INDEX = ir.IntType(64)
_POSITION = ir.IntType(32)


def _bits(dtype: Any) -> int:
    return 1 if dtype == np.bool_ else 8 * int(np.dtype(dtype).itemsize)


def _element(dtype: Any) -> Any:
    if np.dtype(dtype).kind == "f":
        return ir.FloatType() if _bits(dtype) == 32 else ir.DoubleType()
    return ir.IntType(_bits(dtype))


def _operator(**by_kind: str) -> Callable[[Lanes, Any], Lanes]:
    """A binary operator, from its LLVM instruction for each of NumPy's kinds f, i and u."""

    def apply(left: Lanes, right: Any) -> Lanes:
        instruction = getattr(left.code, by_kind[np.dtype(left.dtype).kind])
        return left.holding(instruction(left.value, left.like(right).value))

    return apply


@dataclass(frozen=True)
class Lanes:
    """A vector in a kernel that is being written. Operating on it appends to the kernel's code."""

    code: Any
    value: Any
    dtype: Any

    __add__ = __radd__ = _operator(f="fadd", i="add", u="add")
    __sub__ = _operator(f="fsub", i="sub", u="sub")
    __mul__ = __rmul__ = _operator(f="fmul", i="mul", u="mul")
    __truediv__ = _operator(f="fdiv")
    __and__ = _operator(i="and_", u="and_")
    __or__ = _operator(i="or_", u="or_")
    __xor__ = _operator(i="xor", u="xor")
    __lshift__ = _operator(i="shl", u="shl")
    __rshift__ = _operator(i="ashr", u="lshr")

    def __len__(self) -> int:
        return int(self.value.type.count)

    def __lt__(self, other: Any) -> Lanes:
        code = self.code
        compare = {"f": code.fcmp_ordered, "i": code.icmp_signed, "u": code.icmp_unsigned}
        less = compare[np.dtype(self.dtype).kind]("<", self.value, self.like(other).value)
        return self.holding(less, np.bool_)

    def __getitem__(self, part: slice) -> Lanes:
        return self.take(range(len(self))[part])

    def holding(self, value: Any, dtype: Any = None) -> Lanes:
        return Lanes(self.code, value, dtype or self.dtype)

    def like(self, other: Any, dtype: Any = None) -> Lanes:
        """A number, a list or a single lane, as a vector of this length and, by default, type."""
        if isinstance(other, Lanes):
            return other if len(other) == len(self) else other.take([0] * len(self))
        values = np.broadcast_to(np.array(other, dtype or self.dtype), len(self))
        return self.holding(
            ir.VectorType(_element(values.dtype), len(self))(values.tolist()), dtype
        )

    def take(self, positions: Iterable[int], then: Lanes | None = None) -> Lanes:
        """The lanes at these positions, which may run on into a second vector."""
        chosen = list(positions)
        mask = ir.VectorType(_POSITION, len(chosen))(chosen)
        return self.holding(self.code.shuffle_vector(self.value, (then or self).value, mask))

    def interleave(self, other: Lanes) -> Lanes:
        return self.take((i // 2 + i % 2 * len(self) for i in range(2 * len(self))), other)

    def where(self, if_true: Lanes, if_false: Any) -> Lanes:
        return if_true.holding(
            self.code.select(self.value, if_true.value, if_true.like(if_false).value)
        )

    def view(self, dtype: Any) -> Lanes:
        """The same bits as another type. Booleans take one bit each, the first the lowest."""
        vector = ir.VectorType(_element(dtype), len(self) * _bits(self.dtype) // _bits(dtype))
        return self.holding(self.code.bitcast(self.value, vector), dtype)

    def to_float(self, dtype: Any = np.float32) -> Lanes:
        convert = {"f": "fpext", "i": "sitofp", "u": "uitofp"}[np.dtype(self.dtype).kind]
        vector = ir.VectorType(_element(dtype), len(self))
        return self.holding(getattr(self.code, convert)(self.value, vector), dtype)

    def sqrt(self) -> Lanes:
        vector, name = (
            self.value.type,
            f"llvm.sqrt.v{len(self)}{_element(self.dtype).intrinsic_name}",
        )
        function = self.code.module.declare_intrinsic(name, (), ir.FunctionType(vector, [vector]))
        return self.holding(self.code.call(function, [self.value]))


class Kernel:
    """A function of some contiguous arrays and a number of steps: write it, compile it, call it.

    >>> double = Kernel(arrays=2)
    >>> with double.loop():
    ...     double.store(1, double.load(0, np.float32, 4) * 2)
    >>> double.compile()
    >>> source, result = np.arange(8, dtype=np.float32), np.empty(8, np.float32)
    >>> double(2, source, result)
    >>> result
    array([ 0.,  2.,  4.,  6.,  8., 10., 12., 14.], dtype=float32)
    """

    def __init__(self, arrays: int) -> None:
        signature = ir.FunctionType(ir.VoidType(), [_INDEX, *[ir.IntType(8).as_pointer()] * arrays])
        function = ir.Function(ir.Module(), signature, "kernel")
        self._code = ir.IRBuilder(function.append_basic_block())
        self._steps, *objects = function.args
        self._arrays = [self._data_of(array) for array in objects]
        self._step = _INDEX(0)
        #: By array, the bytes that each step moves on by, and those used whatever the step.
        self._strides, self._fixed = [0] * arrays, [0] * arrays

    def _data_of(self, array: Any) -> Any:
        """NumPy's PyArray_DATA: the first field after an object's header. `ctypes.data` is slow."""
        field = self._code.gep(array, [_INDEX(object.__basicsize__)])
        return self._code.load(self._code.bitcast(field, array.type.as_pointer()))

    @contextmanager
    def loop(self) -> Iterator[Lanes]:
        """Repeat the body once a step, and give it the step's number as a single uint64 lane."""
        code = self._code
        entry, test, body, done = code.block, *(code.append_basic_block() for _ in range(3))
        code.branch(test)
        code.position_at_end(test)
        self._step = step = code.phi(_INDEX)
        step.add_incoming(_INDEX(0), entry)
        code.cbranch(code.icmp_signed("<", step, self._steps), body, done)
        code.position_at_end(body)
        yield Lanes(code, code.bitcast(step, ir.VectorType(_INDEX, 1)), np.uint64)
        step.add_incoming(code.add(step, _INDEX(1)), code.block)
        code.branch(test)
        code.position_at_end(done)

    def load(self, array: int, dtype: Any, count: int, *, fixed: bool = False) -> Lanes:
        """This step's `count` values of an array or, if `fixed`, its first `count`."""
        address = self._address(array, dtype, count, fixed)
        return Lanes(self._code, self._code.load(address, align=1), dtype)

    def store(self, array: int, lanes: Lanes, *, fixed: bool = False) -> None:
        address = self._address(array, lanes.dtype, len(lanes), fixed)
        self._code.store(lanes.value, address, align=1)

    def _address(self, array: int, dtype: Any, count: int, fixed: bool) -> Any:
        code, size = self._code, count * np.dtype(dtype).itemsize
        reach = self._fixed if fixed else self._strides
        reach[array] = max(reach[array], size)
        offset = _INDEX(0) if fixed else code.mul(self._step, _INDEX(size))
        vector = ir.VectorType(_element(dtype), count)
        return code.bitcast(code.gep(self._arrays[array], [offset]), vector.as_pointer())

    def compile(self, *, portable: bool = False) -> None:
        """Compile for this processor or, if `portable`, for the plainest one of its family."""
        self._code.ret_void()
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        cpu = features = ""
        if not portable:
            with suppress(RuntimeError):  # LLVM cannot list every system's features.
                cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
        target = llvm.Target.from_triple(llvm.get_process_triple())
        machine = target.create_target_machine(cpu, features, jit=True)
        self._code.module.triple = machine.triple
        # The engine owns the machine code, so it must live as long as we do.
        self._engine = llvm.create_mcjit_compiler(
            llvm.parse_assembly(str(self._code.module)), machine
        )
        self._engine.finalize_object()
        prototype = ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.py_object] * len(self._arrays))
        self._function = prototype(self._engine.get_function_address("kernel"))

    def __call__(self, steps: int, *arrays: np.ndarray[Any, Any]) -> None:
        """Run, with the interpreter lock released."""
        for array, stride, fixed in zip(arrays, self._strides, self._fixed, strict=True):
            if not (isinstance(array, np.ndarray) and array.flags.c_contiguous):
                raise TypeError("a kernel takes only contiguous NumPy arrays")
            if array.nbytes < fixed or array.nbytes < steps * stride:
                raise ValueError("an array is too short for the kernel")
        self._function(steps, *arrays)
