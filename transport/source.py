"""Telling whether a process still runs the source that is installed.

A version number is not enough: a checkout is edited, or pulled, under nodes that stay up for days.
"""

import hashlib
import os
from functools import lru_cache

_ROOT = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
#: All that a result depends on. The `diamondlab` package only shows it.
_PACKAGES = ("channel", "coding", "nodes", "orchestrator", "schemes", "transport")


def installed() -> str:
    """A digest of our source as it is on the disk now, the same on every machine."""
    files = []
    for package in _PACKAGES:
        for folder, inside, names in os.walk(os.path.join(_ROOT, package)):
            inside[:] = sorted({*inside} - {"__pycache__", "examples"})
            for name in sorted(names):
                if name.endswith((".py", ".json", ".npy", ".npz")) and name[0] != ".":
                    try:
                        status = os.stat(path := os.path.join(folder, name))
                        files.append(_digest(path, status.st_mtime_ns, status.st_size))
                    except OSError:
                        continue  # It is being replaced.
    return hashlib.sha256(b"".join(files)).hexdigest()[:16]


@lru_cache(maxsize=2048)
def _digest(path: str, *when_and_size: int) -> bytes:
    with open(path, "rb") as file:
        return hashlib.sha256(file.read().replace(b"\r\n", b"\n")).digest()


#: The same, when this process loaded it.
LOADED = installed()


def is_stale() -> bool:
    return installed() != LOADED
