import subprocess
import sys
from pathlib import Path

from numba import types

from coding.lattice.kernels import warm_up
from coding.vectors import compiled


def add_one(values):
    values += 1


def load():
    """Whether a new process would get the kernel from the cache."""
    machine_code = compiled.Kernel(add_one, (compiled.writes(types.int16),)).machine_code
    return bool(machine_code.stats.cache_hits)


def test_a_stale_or_damaged_kernel_is_compiled_again_once(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    assert [load(), load()] == [False, True]
    monkeypatch.setattr(compiled, "_imported_sources", lambda: "edited")
    assert [load(), load()] == [False, True]
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(b"damaged")
    assert [load(), load()] == [False, True]


def modules_after(code):
    command = [sys.executable, "-c", f"import sys; {code}; print(*sys.modules)"]
    root = Path(compiled.__file__).parents[2]
    return subprocess.check_output(command, cwd=root, text=True).split()


def test_cached_kernels_load_without_the_compiler():
    warm_up()
    modules = modules_after("from coding.lattice.kernels import warm_up; warm_up()")
    assert "numba" in modules and "scipy.linalg" not in modules


def test_designing_a_code_needs_neither_numba_nor_scipy():
    modules = modules_after("from coding.lattice.design import *; evolve(NoiseLaw(1e-4), 256, 0.1)")
    assert "coding.polar.evolution" in modules and not {"numba", "scipy"} & set(modules)
