"""Five processes, kept for many runs."""

from __future__ import annotations

import asyncio
import os
import sys
from collections.abc import Mapping
from typing import Self

from orchestrator.drivers.over_the_wire import conduct
from orchestrator.errors import ScenarioError
from orchestrator.launch.launcher import CHILDREN, Launcher
from orchestrator.measure.result import Result
from orchestrator.run import Run
from transport.address import BrokerAddress
from transport.control.client import DEFAULT_TESTBED, Venue
from transport.errors import TransportError
from transport.keys.credentials import Keys
from transport.runtime import run_loop

DEFAULT_TIMEOUT = 60.0


class Processes:
    """The five and their broker: children of this process, or those that wait at `broker`."""

    def __init__(
        self,
        broker: str | None = None,
        keys: str | os.PathLike[str] | None = None,
        *,
        testbed: str = DEFAULT_TESTBED,
        timeout: float = DEFAULT_TIMEOUT,
        outside: Mapping[str, tuple[str, str]] | None = None,
    ) -> None:
        self.timeout = timeout
        self._launcher = None if broker else Launcher(testbed, outside or {})
        self._open = False
        try:
            # A testbed of our own is on loopback, and has no use for keys.
            self._venue = Venue(
                BrokerAddress.parse(broker or "127.0.0.1"),
                testbed,
                Keys.load(keys) if keys and broker else None,
            )
        except TransportError as error:
            raise ScenarioError(str(error)) from None

    def __enter__(self) -> Self:
        if self._launcher and not self._open:
            try:
                self._launcher.start(*CHILDREN)
            except BaseException:
                self._launcher.stop(*CHILDREN)
                raise
            self._venue = Venue(self._launcher.broker, self._venue.testbed)
        self._open = True
        return self

    def __exit__(self, *_: object) -> None:
        self._open = False
        if self._launcher:
            self._launcher.stop(*CHILDREN)

    async def __aenter__(self) -> Self:
        starting = asyncio.ensure_future(asyncio.to_thread(self.__enter__))
        try:
            return await asyncio.shield(starting)
        except asyncio.CancelledError:
            starting.add_done_callback(self.__exit__)
            raise

    async def __aexit__(self, *_: object) -> None:
        self.__exit__()

    @property
    def venue(self) -> Venue:
        return self._venue

    @property
    def broker(self) -> str:
        """The broker's URL, as `--broker` takes it."""
        return str(self._venue.broker)

    @property
    def pids(self) -> dict[str, int]:
        """The process id of each running process that this testbed started, by name."""
        return self._launcher.pids if self._launcher else {}

    async def conduct(self, run: Run) -> Result:
        """Drive a run that the caller has made, so as to watch it or change it on the way."""
        if self._launcher and not self._open:
            raise RuntimeError("the testbed is not started: use `async with Testbed() as testbed`")
        work = conduct(
            run, self._venue, self.timeout, self._launcher.exited if self._launcher else list
        )
        if sys.platform == "win32" and not isinstance(
            asyncio.get_running_loop(), asyncio.SelectorEventLoop
        ):
            try:
                return await asyncio.to_thread(run_loop, work)
            finally:
                run.stop()
        return await work

    async def stop(self, name: str) -> None:
        """Kill "A", "B", "R1", "R2", "channel" or "broker", as a crash would."""
        launcher, name = self._own(name)
        await asyncio.to_thread(launcher.stop, name)

    async def restart(self, name: str) -> None:
        """Start a fresh process in place of one, whether or not that is still running."""
        launcher, name = self._own(name)
        await self.stop(name)
        await asyncio.to_thread(launcher.start, name)

    async def revive(self) -> None:
        """Wake the processes that are frozen, and restart those that have gone."""
        if self._launcher:
            self._launcher.thaw()
            for name in CHILDREN:
                if name not in self.pids:
                    await self.restart(name)

    def _own(self, name: str) -> tuple[Launcher, str]:
        if not (self._launcher and self._open):
            raise RuntimeError("only a testbed that started its own processes can stop them")
        for child in CHILDREN:
            if child.lower() == name.lower():
                return self._launcher, child
        raise ValueError(f"there is no process {name!r}. Choose from: {', '.join(CHILDREN)}")
