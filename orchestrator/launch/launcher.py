"""A broker and the five processes as children of this one, on loopback and free ports."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from orchestrator.errors import RunError
from orchestrator.launch import siblings
from transport.address import BrokerAddress
from transport.control.presence import PROCESSES

CHILDREN = ("broker", *PROCESSES)


def _python(
    arguments: list[str], stdout: int = subprocess.DEVNULL, **pipes: Any
) -> subprocess.Popen[str]:
    return subprocess.Popen(
        # -P keeps the working folder, and a channel.py there, off the import path.
        [sys.executable, "-P", "-m", "orchestrator.launch.child", *arguments],
        stdout=stdout,
        text=True,
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        # Ctrl-C reaches this process alone, which then winds the run up in order.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        **pipes,
    )


class Launcher:
    """Each child exits when its standard input closes, so none can outlive this process."""

    def __init__(self, testbed: str, outside: Mapping[str, tuple[str, str]]) -> None:
        self._outside = outside
        self._testbed = testbed
        self._children: dict[str, subprocess.Popen[str] | siblings.Sibling] = {}
        self.broker = BrokerAddress("127.0.0.1", 0)

    @property
    def pids(self) -> dict[str, int]:
        children = self._children.copy()  # Another thread may be stopping one.
        return {name: child.pid for name, child in children.items() if child.poll() is None}

    def exited(self) -> list[str]:
        """Those of the five that are not running."""
        running = self.pids
        return [name for name in PROCESSES if name not in running]

    def start(self, *names: str) -> None:
        """Start these children. They all load at once, and then learn where the broker is."""
        arguments = {n: [n, self._testbed, *map(str, self._outside.get(n, ()))] for n in names}
        alike = {name: arguments[name] for name in names if name != "broker"}
        if siblings.AVAILABLE and len(alike) > 1:
            self._children |= siblings.spawn(_python, alike)
            arguments = {name: arguments[name] for name in names if name not in alike}
        for name, words in arguments.items():
            stdout = subprocess.PIPE if name == "broker" else subprocess.DEVNULL
            self._children[name] = _python(words, stdin=subprocess.PIPE, stdout=stdout)
        for name in sorted(names, key=CHILDREN.index):
            child = self._children[name]
            assert child.stdin is not None
            with suppress(ConnectionError):  # It has died already, which a run will report.
                print(self.broker.port, file=child.stdin, flush=True)
            if child.stdout:
                if not (port := child.stdout.readline().strip()).isdecimal():
                    raise RunError("the embedded broker could not start")
                self.broker = BrokerAddress("127.0.0.1", int(port))
            # A sibling's first poll waits for its fork, which must not fall to an event loop.
            child.poll()

    def stop(self, *names: str) -> None:
        """Kill these children, which works on a frozen one too. They hold nothing worth saving."""
        children = [self._children.pop(name) for name in names if name in self._children]
        for child in children:
            child.kill()
        for child in children:
            with suppress(BrokenPipeError), child:
                pass  # Leaving the block closes its pipes and waits for it.

    def thaw(self) -> None:
        """Wake any child that has been frozen with SIGSTOP."""
        if sys.platform != "win32":
            for child in self._children.copy().values():
                child.send_signal(signal.SIGCONT)
