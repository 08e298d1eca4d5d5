"""Who is at a testbed: the heartbeat that each process sends, and the roll call."""

from __future__ import annotations

import asyncio
from dataclasses import dataclass, fields
from time import monotonic
from typing import Literal

from transport.control.client import Body, Bus, Venue
from transport.errors import FrameError, TransportError
from transport.timing import HEARTBEAT

PROCESSES = ("A", "B", "R1", "R2", "channel")

State = Literal["idle", "preparing", "ready", "running", "failed"]


@dataclass(frozen=True)
class Presence:
    """One heartbeat."""

    name: str
    instance: str
    protocol: int
    version: str
    host: str
    pid: int
    state: State
    #: The run that holds this process, if one does.
    run: str | None
    #: Why the run failed here.
    error: str | None
    #: Of two processes that claim one name, the one with the lower rank keeps it.
    rank: list[float]

    @classmethod
    def parse(cls, body: Body) -> Presence:
        """Read a heartbeat. One of another protocol version need only say who sent it."""
        defaults = {"version": "?", "host": "?", "pid": 0, "state": "idle", "rank": []}
        presence = cls(**{f.name: body.get(f.name, defaults.get(f.name)) for f in fields(cls)})
        if not all(isinstance(item, int | float) for item in presence.rank):
            raise FrameError("a heartbeat's rank must be a list of numbers")
        return presence

    def outranks(self, other: Presence) -> bool:
        return (self.rank, self.instance) < (other.rank, other.instance)


async def roll_call(venue: Venue, timeout: float) -> dict[str, tuple[Presence, float]]:
    """Each process that answers, with its round-trip time through the broker in seconds."""
    present: dict[str, tuple[Presence, float]] = {}
    everyone = asyncio.Event()

    def heard(body: Body) -> None:
        if body.get("for") == bus.instance and body["name"] in PROCESSES:
            present.setdefault(body["name"], (Presence.parse(body), monotonic() - body["asked"]))
            if len(present) == len(PROCESSES):
                everyone.set()

    async def ask() -> None:
        await bus.connected.wait()
        for _ in range(4):
            bus.post("roll-call", "roll-call", {"asked": monotonic()})
            await asyncio.sleep(HEARTBEAT)

    bus = Bus(venue, "status", ["presence/+"], {"presence": heard})
    async with bus.attached() as connection:
        waits = [asyncio.create_task(ask()), asyncio.create_task(everyone.wait())]
        await asyncio.wait([connection, *waits], timeout=timeout, return_when="FIRST_COMPLETED")
        for wait in waits:
            wait.cancel()
        if connection.done():
            connection.result()
        if not bus.connected.is_set():
            raise TransportError(f"cannot reach the broker at {venue.broker}: {bus.trouble}")
    return present
