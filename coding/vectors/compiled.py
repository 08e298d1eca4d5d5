"""Kernels that compile for one set of argument types, when first needed."""

# Numba's cache has no annotations.
# mypy: allow-untyped-calls

from collections.abc import Callable
from functools import cache, cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit, types
from numba.core.caching import FunctionCache
from numba.core.runtime.nrt import rtsys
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


@cache
def _imported_sources() -> str:
    """A digest of the modules whose contents are compiled into kernels in other files."""
    names = ("lattice/levels.py", "polar/program.py", "vectors/intrinsics.py")
    paths = (Path(__file__).parents[1] / name for name in names)
    return sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


class _Cache(FunctionCache):
    """Numba's cache, made quicker to read and harder to fool."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first load its whole compiler and SciPy, which is half of a node's start-up.
        rtsys.initialize(target_context)
        try:
            return self._load_overload(sig, target_context)
        except Exception:
            self.flush()  # Forget the damaged entry, so that a fresh one is saved.
            return None

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # Numba watches only the file that a kernel is in.
        return super()._index_key(sig, codegen), _imported_sources()


class Kernel:
    def __init__(self, function: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        self.function, self._signature = function, types.void(*arguments)

    @cached_property
    def machine_code(self) -> Any:
        """From Numba's cache, or else compiled now."""
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
        try:
            dispatcher = njit(**options)(self.function)
            dispatcher._cache = _Cache(self.function)
            dispatcher.compile(self._signature)
            dispatcher.disable_compile()
        except Exception:
            # The cache has nowhere to live, or the disk is full. A fault in the kernel recurs here.
            return njit(self._signature, **options)(self.function)
        return dispatcher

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
