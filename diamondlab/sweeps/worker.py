"""A process of the local pool: a job on each line of its input, and a row on each of its output."""

import json
import os
import sys
import threading
from queue import SimpleQueue


def serve() -> None:
    jobs: SimpleQueue[bytes] = SimpleQueue()
    # The pipes get descriptors of their own, out of the way of a plug-in that prints.
    orders, rows = open(os.dup(0), "rb"), open(os.dup(1), "wb")  # noqa: SIM115
    os.dup2(2, 1)

    def follow_parent() -> None:
        """The input closes when the parent goes, however it goes, even in the middle of a job."""
        for line in orders:
            jobs.put(line)
        os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()

    from diamondlab.sweeps.point import measure
    from transport.runtime import keep_freed_memory

    keep_freed_memory()
    while True:
        row = measure(json.loads(jobs.get()))
        sys.stdout.flush()
        try:
            rows.write(json.dumps(row).encode() + b"\n")
            rows.flush()
        except OSError:
            os._exit(0)


if __name__ == "__main__":
    serve()
