"""Kernels that compile for one set of argument types, when first needed."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numba import njit, types
from numpy.typing import DTypeLike, NDArray

#: Every kernel that has been defined.
KERNELS: list["Kernel"] = []


def reads(element: Any, dimensions: int = 1) -> Any:
    """A contiguous array argument that is only read. One specialisation then serves all."""
    return types.Array(element, dimensions, "C", readonly=True)


def writes(element: Any) -> Any:
    """A contiguous array argument that is written."""
    return types.Array(element, 1, "C")


def aligned(size: int, element: DTypeLike) -> NDArray[Any]:
    """An empty array that starts on a cache line, since vectors that straddle two are slower."""
    octets = size * np.dtype(element).itemsize
    spare = np.empty(octets + 64, np.uint8)
    start = -spare.ctypes.data % 64
    return spare[start : start + octets].view(element)


class Kernel:
    def __init__(self, function: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        self._function, self._signature = function, types.void(*arguments)

    @cached_property
    def machine_code(self) -> Any:
        """From Numba's cache, or else compiled now."""
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
        try:
            return njit(self._signature, cache=True, **options)(self._function)
        except Exception:
            # The cache is damaged or has nowhere to live. A fault in the kernel would recur here.
            return njit(self._signature, **options)(self._function)

    def __call__(self, *arguments: Any) -> None:
        self.machine_code(*arguments)


def kernel(*arguments: Any) -> Callable[[Callable[..., None]], Kernel]:
    """Decorate a function that takes these Numba types and returns nothing."""

    def register(function: Callable[..., None]) -> Kernel:
        KERNELS.append(Kernel(function, arguments))
        return KERNELS[-1]

    return register
