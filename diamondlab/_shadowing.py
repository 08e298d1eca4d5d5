"""Our packages have everyday names, so a user's own `channel.py` can hide one of them."""

import os
import sys
from importlib.util import find_spec

_PACKAGES = ("channel", "coding", "nodes", "orchestrator", "schemes", "transport")


def check() -> None:
    """Raise a plain `ImportError` now, rather than a puzzling one later."""
    root = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))
    if sys.argv[:1] == ["-m"] and "diamondlab" in sys.orig_argv[:4]:
        # `python -m diamondlab` is the command, which has no use for the working folder.
        sys.path[:] = [p for p in sys.path if p != os.getcwd() or os.path.realpath(p) == root]
    for name in _PACKAGES:
        spec = find_spec(name)
        if spec and spec.origin and not _is_ours(spec.origin, root, name):
            raise ImportError(
                f"{spec.origin} shadows diamondlab's own package {name!r}. "
                "Rename it, or run Python with -P to keep your script's folder off the import path"
            )


def _is_ours(origin: str, root: str, name: str) -> bool:
    return os.path.dirname(os.path.realpath(origin)) == os.path.join(root, name)
