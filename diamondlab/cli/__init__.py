"""The command line. Exit status: 0 for a run that finished, 1 if it could not, 2 for bad input."""

import errno
import gc
import os
import sys

from transport.signals import as_ctrl_c


def main() -> None:
    # Nothing here multiplies large matrices, and OpenBLAS's idle threads spin at start-up.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage. Looking for it after every 700 slows the start.
    gc.set_threshold(20_000)
    _fill_closed_streams()
    try:
        with as_ctrl_c(then_obey=False):
            from diamondlab.cli.app import app

            app(prog_name="diamondlab")
    except KeyboardInterrupt:
        sys.exit("Stopped: interrupted")
    except OSError as error:
        if error.errno not in (errno.EIO, errno.EPIPE, errno.ENOSPC) or error.filename:
            raise
        # The terminal has gone, or the output is full. Python would try to flush it again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.exit(f"Stopped: cannot write the output: {error.strerror}")
    finally:
        gc.freeze()  # Or the interpreter would search everything again as it exits.


def _fill_closed_streams() -> None:
    """Or else a recording would be opened as descriptor 2, and get whatever a library prints."""
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, nowhere := open(os.devnull, "r+", encoding="utf-8"))  # noqa: SIM115
            os.set_inheritable(nowhere.fileno(), True)
