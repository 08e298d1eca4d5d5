"""One writer at a time in an output folder. The system frees the lock of a process that dies."""

from __future__ import annotations

import errno
import os
import sys
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path

from orchestrator.errors import ScenarioError


def lock(folder: Path) -> ExitStack:
    """Hold a folder that exists until what is returned is closed, or raise `ScenarioError`."""
    held = ExitStack()
    try:
        if sys.platform == "win32" or not find_spec("fcntl"):
            # A file that can be made only once, and goes with its last handle.
            temporary = getattr(os, "O_TEMPORARY", 0)
            held.callback(os.close, os.open(folder / ".lock", os.O_CREAT | os.O_EXCL | temporary))
            if not temporary:
                held.callback(os.unlink, folder / ".lock")
        else:
            import fcntl

            held.callback(os.close, handle := os.open(folder, os.O_RDONLY))
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            held.callback(_unlock, handle)
    except OSError as error:
        held.close()
        # Any other error is from a file system without locks, which is no reason not to write.
        if error.errno in (errno.EAGAIN, errno.EEXIST):
            raise ScenarioError(
                f"--out {folder}: another run or sweep is writing there. "
                "Wait for it, or choose another folder"
            ) from None
    return held


def _unlock(handle: int) -> None:
    """Closing is not enough if a forked child has the handle too."""
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_UN)
