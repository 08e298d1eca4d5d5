"""Several children for the cost of one start-up, on Linux: one process imports, and then forks.

Most of a short run's time goes on six interpreters importing the same modules. The parent of the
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
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path

from transport.runtime import importing

#: Elsewhere there is no fork, or the system's libraries do not survive one.
AVAILABLE = sys.platform == "linux" and hasattr(os, "fork")
FLAG = "--siblings"


class Sibling:
    """What a `Launcher` uses of `subprocess.Popen`, for a process that is not our own child."""

    def __init__(self, line: socket.socket, family: Family, speaks: bool) -> None:
        self._line, self._family, self._speaks = line, family, speaks
        self.stdin = line.makefile("wb")

    @cached_property
    def pid(self) -> int:
        """Waits for the fork. It is 0 if the parent died first."""
        with suppress(ConnectionError):
            return int.from_bytes(self._line.recv(8, socket.MSG_WAITALL))
        return 0

    @property
    def stdout(self) -> Iterator[bytes] | None:
        return self._lines() if self._speaks else None

    def _lines(self) -> Iterator[bytes]:
        with suppress(ConnectionError), self._line.makefile("rb", buffering=0) as said:
            if self.pid:
                yield from said

    def poll(self) -> int | None:
        try:
            while self.pid and self._line.recv(4096, socket.MSG_DONTWAIT):
                pass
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
        """Wait for the process to end."""
        with suppress(ConnectionError), self._line, self.stdin:
            while self._line.recv(4096):
                pass
        self._family.bury(self)


class Family:
    """A process for each list of arguments. `start` runs a program that calls `fork`.

    The `eldest` needs none of the others' imports, so it is forked at once. Only it has a standard
    output. `common` is done once for the rest: each "module" imported, and each "module:function"
    called.
    """

    def __init__(
        self,
        start: Callable[..., subprocess.Popen[bytes]],
        arguments: Mapping[str, list[str]],
        eldest: str,
        common: Sequence[str],
    ) -> None:
        with ExitStack() as stack:
            pairs = {name: socket.socketpair() for name in arguments}
            theirs = {name: stack.enter_context(far).fileno() for name, (_, far) in pairs.items()}
            orders = [(name == eldest, theirs[name], words) for name, words in arguments.items()]
            self.parent = start(
                [FLAG, json.dumps([common, orders])],
                stdin=subprocess.DEVNULL,
                pass_fds=theirs.values(),
            )
        self.members = {n: Sibling(near, self, n == eldest) for n, (near, _) in pairs.items()}
        self._living = set(self.members.values())

    def bury(self, member: Sibling) -> None:
        """After the last, wait for their parent too."""
        self._living.discard(member)
        if not self._living:
            with suppress(subprocess.TimeoutExpired):
                self.parent.wait(1)
            self.parent.kill()
            self.parent.wait()


def fork(orders: str, modules: Sequence[str]) -> list[str]:
    """Return in each new process with its arguments. In their parent, exit once they all have.

    `modules` are what all but the eldest need, whatever they are going to run.
    """
    common, waiting = json.loads(orders)
    waiting.sort()
    while waiting:
        eldest, line, arguments = waiting.pop()
        if not eldest:
            _load([*modules, *common])
            modules = common = ()
        if os.fork() == 0:
            for stream in (0, 1) if eldest else (0,):
                os.dup2(line, stream)
            for descriptor in (line, *(other for _, other, _ in waiting)):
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


def _load(names: Sequence[str]) -> None:
    """This only saves time. Any fault recurs in the process that it concerns, which reports it."""
    with importing(), suppress(Exception):
        for name in names:
            if callable(found := pkgutil.resolve_name(name)):
                found()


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
