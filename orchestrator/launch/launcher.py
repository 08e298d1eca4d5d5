"""A broker and the five processes as children of this one, on loopback and free ports."""

from __future__ import annotations

import re
import signal
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from orchestrator.errors import RunError
from orchestrator.launch import interpreter, siblings
from transport.address import BrokerAddress
from transport.messages.control import PROCESSES

CHILDREN = ("broker", *PROCESSES)

_NEEDED = {
    "deterministic": ["schemes.deterministic.strategies"],
    "gaussian": ["channel.propagation"],
}
_NEEDED_FOR_CODES = (
    "schemes.gaussian.lattice_relay",
    "schemes.gaussian.layers.modems",
    "coding.lattice.kernels:warm_up",
)


def _python(
    arguments: list[str], stdout: int = subprocess.DEVNULL, **pipes: Any
) -> subprocess.Popen[bytes]:
    return interpreter.start("orchestrator.launch.child", *arguments, stdout=stdout, **pipes)


def _port(said: Iterable[bytes]) -> int:
    """The broker's port, among whatever else a site's start-up files print."""
    for line in said:
        if found := re.fullmatch(rb"port (\d+)\s*", line):
            return int(found[1])
    raise RunError("the embedded broker could not start")


class Launcher:
    """Each child watches this process, so none can outlive it."""

    def __init__(self, testbed: str, outside: Mapping[str, tuple[str, str]]) -> None:
        self._outside = outside
        self._testbed = testbed
        self._children: dict[str, subprocess.Popen[bytes] | siblings.Sibling] = {}
        self._common: tuple[str, ...] = ()
        self.broker = BrokerAddress("127.0.0.1", 0)

    @property
    def pids(self) -> dict[str, int]:
        children = self._children.copy()  # Another thread may be stopping one.
        return {name: child.pid for name, child in children.items() if child.poll() is None}

    def expect(self, model: str, strategy: str) -> None:
        """Have what the five would each load for this strategy loaded once, as they start."""
        coded = model == "gaussian" and strategy != "amplify-uncoded"
        self._common = (*_NEEDED[model], *(_NEEDED_FOR_CODES if coded else ()))

    def _spawn(self, names: Sequence[str]) -> None:
        arguments = {n: [n, self._testbed, *map(str, self._outside.get(n, ()))] for n in names}
        if siblings.AVAILABLE and len(names) > 1:
            self._children |= siblings.Family(_python, arguments, "broker", self._common).members
            return
        for name, words in arguments.items():
            stdout = subprocess.PIPE if name == "broker" else subprocess.DEVNULL
            self._children[name] = _python(words, stdin=subprocess.PIPE, stdout=stdout)

    def start(self, *names: str) -> None:
        """Start these children. They all load at once, and then learn where the broker is."""
        self._spawn(names)
        for name in sorted(names, key=CHILDREN.index):
            child = self._children[name]
            assert child.stdin is not None
            with suppress(ConnectionError):  # It has died already, which a run will report.
                child.stdin.write(b"%d\n" % self.broker.port)
                child.stdin.flush()
            if child.stdout:
                self.broker = BrokerAddress("127.0.0.1", _port(child.stdout))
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
        if hasattr(signal, "SIGCONT"):
            for child in self._children.copy().values():
                child.send_signal(signal.SIGCONT)
