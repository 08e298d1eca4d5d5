"""The command line. Exit status: 0 for a run that finished, 1 if it could not, 2 for bad input."""

import os
import sys


def main() -> None:
    # Nothing here multiplies large matrices, and OpenBLAS's idle threads spin at start-up.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        from diamondlab.cli.app import app

        app(prog_name="diamondlab")
    except KeyboardInterrupt:
        sys.exit("Stopped: interrupted")
