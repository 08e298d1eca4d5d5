"""From a kernel's text to machine code, by way of the cache, and arrays that suit it."""

import ctypes
from contextlib import suppress
from functools import cache
from hashlib import sha256
from threading import Lock
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np
from numpy.typing import DTypeLike, NDArray

from coding.store import Store

#: Object code, each file 1 to 30 kB.
KERNELS = Store("kernels", ".kernel", most=500)

_PROTOTYPE = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.py_object)
_ONE_AT_A_TIME = Lock()


def aligned(size: int, element: DTypeLike) -> NDArray[Any]:
    """An empty array that starts on a cache line, since vectors that straddle two are slower."""
    spare = np.empty(size * np.dtype(element).itemsize + 64, np.uint8)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(spare.data)) % 64
    return np.ndarray(size, element, spare, start)


@cache
def _processor(portable: bool) -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name = features = ""
    if not portable:
        with suppress(RuntimeError):  # LLVM cannot list every system's features.
            name, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), name, features


class MachineCode:
    """The `function` that some LLVM text defines as "kernel", which lives as long as this does."""

    def __init__(self, text: str, portable: bool) -> None:
        with _ONE_AT_A_TIME:
            triple, name, features = _processor(portable)
            target = llvm.Target.from_triple(triple)
            machine = target.create_target_machine(name, features, jit=True)
            key = f"{llvmlite.__version__} {triple} {name} {features} {_digest(text.encode())!r}"
            # LLVM would run damaged code, or end the process, so each file has a checksum.
            stored = KERNELS.load(key) or b""
            checksum, code = stored[:32], stored[32:]
            if checksum != _digest(code):
                code = _compile(text, machine)
                KERNELS.save(key, _digest(code) + code)
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            self._engine.finalize_object()
            self.function = _PROTOTYPE(self._engine.get_function_address("kernel"))


def _compile(text: str, machine: Any) -> bytes:
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()  # Variables go into registers. The rest is already as it should be.
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return bytes(machine.emit_object(module))


def _digest(data: bytes) -> bytes:
    return sha256(data).digest()
