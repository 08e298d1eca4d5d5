"""Several children for the cost of one start-up, on Linux: one process imports, and then forks.

Most of a short run's time goes on five interpreters importing the same modules. The parent of the
forks is a fresh interpreter, so they inherit nothing of the orchestrator's, and it stays only to
collect them when they end. Each has a socket for its standard input, over which it gives its
process id, and whose closing tells the orchestrator that it has gone.
"""

from __future__ import annotations

import ctypes
import json
import os
import pkgutil
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path

from transport.runtime import importing

#: Elsewhere there is no fork, or the system's libraries do not survive one.
AVAILABLE = sys.platform == "linux" and hasattr(os, "fork")
FLAG = "--siblings"


class Sibling:
    """What a `Launcher` uses of `subprocess.Popen`, for a process that is not our own child."""

    stdout = None

    def __init__(
        self, line: socket.socket, parent: subprocess.Popen[bytes], family: set[Sibling]
    ) -> None:
        self._line, self._parent, self._family = line, parent, family
        self.stdin = line.makefile("wb")
        family.add(self)

    @cached_property
    def pid(self) -> int:
        """Waits for the fork. It is 0 if the parent died first."""
        with suppress(ConnectionError):
            return int.from_bytes(self._line.recv(8, socket.MSG_WAITALL))
        return 0

    def poll(self) -> int | None:
        try:
            if self.pid:
                self._line.recv(1, socket.MSG_DONTWAIT)
        except BlockingIOError:
            return None
        except OSError:
            pass
        return 1

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        """Wait for the process to end and, after the last of the family, for their parent."""
        with suppress(ConnectionError), self._line, self.stdin:
            self._line.recv(1)
        self._family.discard(self)
        if not self._family:
            with suppress(subprocess.TimeoutExpired):
                self._parent.wait(1)
            self._parent.kill()
            self._parent.wait()


def spawn(
    start: Callable[..., subprocess.Popen[bytes]],
    arguments: Mapping[str, list[str]],
    common: Sequence[str],
) -> dict[str, Sibling]:
    """Start a process for each list of arguments. `start` runs a program that calls `fork`.

    `common` is done once for them all: each "module" imported, and each "module:function" called.
    """
    with ExitStack() as stack:
        pairs = [socket.socketpair() for _ in arguments]
        theirs = [stack.enter_context(far).fileno() for _, far in pairs]
        orders = json.dumps([common, list(zip(theirs, arguments.values(), strict=True))])
        parent = start([FLAG, orders], stdin=subprocess.DEVNULL, pass_fds=theirs)
    family: set[Sibling] = set()
    return {
        name: Sibling(near, parent, family)
        for name, (near, _) in zip(arguments, pairs, strict=True)
    }


def fork(orders: str) -> list[str]:
    """Return in each new process with its arguments. In their parent, exit once they all have."""
    common, waiting = json.loads(orders)
    # This only saves time. Any fault recurs in the process that it concerns, which reports it.
    with importing(), suppress(Exception):
        for name in common:
            if callable(found := pkgutil.resolve_name(name)):
                found()
    while waiting:
        line, arguments = waiting.pop()
        if os.fork() == 0:
            os.dup2(line, 0)
            for descriptor in (line, *(other for other, _ in waiting)):
                os.close(descriptor)
            _show_as(arguments)
            os.write(0, os.getpid().to_bytes(8))
            return list(arguments)
        os.close(line)
    _show_as(["parent"])
    with suppress(ChildProcessError):
        while True:
            os.wait()
    os._exit(0)


def _show_as(arguments: list[str]) -> None:
    """Put these in place of the flag and the orders, so that `ps` tells the processes apart."""
    with suppress(OSError, ValueError):
        # Fields 48 and 49 of proc_pid_stat(5) bound the command line in our own memory.
        start, end = map(
            int, Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[45:47]
        )
        title = b"\0".join(map(os.fsencode, [*sys.orig_argv[:-2], *arguments]))
        if start and len(title) < end - start:
            ctypes.memmove(start, title.ljust(end - start, b"\0"), end - start)
