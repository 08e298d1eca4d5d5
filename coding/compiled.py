"""Kernels that compile for one set of argument types, when first needed.

Numba's cache watches only the file that a kernel is in. After editing anything that kernels import,
such as `coding.vectors`, touch their files too.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numba import njit, types
from numpy.typing import DTypeLike, NDArray

#: The kernels that a node may need.
KERNELS: list["Kernel"] = []


def reads(element: Any, dimensions: int = 1) -> Any:
    """A contiguous array argument that is only read. One specialisation then serves all."""
    return types.Array(element, dimensions, "C", readonly=True)


def writes(element: Any, dimensions: int = 1) -> Any:
    """A contiguous array argument that is written."""
    return types.Array(element, dimensions, "C")


WORD_IN, WORD_OUT = reads(types.uint32), writes(types.uint32)
OCTETS_IN, OCTETS_OUT = reads(types.uint8), writes(types.uint8)


def aligned(size: int, element: DTypeLike) -> NDArray[Any]:
    """An empty array that starts on a cache line, since vectors that straddle two are slower."""
    octets = size * np.dtype(element).itemsize
    spare = np.empty(octets + 64, np.uint8)
    start = -spare.ctypes.data % 64
    return spare[start : start + octets].view(element)


class Kernel:
    def __init__(self, function: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        self.function, self._signature = function, types.void(*arguments)

    @cached_property
    def machine_code(self) -> Any:
        """From Numba's cache, or else compiled now."""
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
        try:
            return njit(self._signature, cache=True, **options)(self.function)
        except Exception:
            # The cache is damaged or has nowhere to live. A fault in the kernel would recur here.
            return njit(self._signature, **options)(self.function)

    def __call__(self, *arguments: Any) -> None:
        self.machine_code(*arguments)


def kernel(*arguments: Any, warmed: bool = True) -> Callable[[Callable[..., None]], Kernel]:
    """Decorate a function that takes these Numba types and returns nothing."""

    def register(function: Callable[..., None]) -> Kernel:
        compiled = Kernel(function, arguments)
        if warmed:
            KERNELS.append(compiled)
        return compiled

    return register
