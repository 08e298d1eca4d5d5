"""Who is at a testbed, and the calls by which an orchestrator takes them through a run."""

from __future__ import annotations

from typing import Literal

import msgspec

from transport.messages.base import Call, Data, Message
from transport.messages.setups import Address, ChannelSetup, Conditions, NodeSetup

PROCESSES = ("A", "B", "R1", "R2", "channel")

State = Literal["idle", "preparing", "ready", "running", "failed"]


class Envelope(Data, frozen=True):
    """The fields that stand beside every control message's own, in every protocol version."""

    kind: str
    name: str
    #: The sender's random id. An orchestrator's is its run's id.
    instance: str
    protocol: int = 0
    #: The number of a call, and of its reply.
    call: int | None = None


class Reply(Message, frozen=True):
    value: msgspec.Raw = msgspec.Raw(b"\xc0")
    refused: str | None = None


class RollCall(Message, frozen=True, tag="roll-call"):
    """Asks for heartbeats now."""

    #: The asker's clock, which comes back in the answers.
    asked: float | None = None


class Presence(Message, frozen=True):
    """One heartbeat. One of another protocol version need only say who sent it."""

    name: str
    instance: str
    protocol: int = 0
    version: str = "?"
    host: str = "?"
    pid: int = 0
    state: State = "idle"
    #: The run that holds this process, if one does.
    run: str | None = None
    #: Why the run failed here.
    error: str | None = None
    #: Of two processes that claim one name, the one with the lower rank keeps it.
    rank: tuple[bool | float, ...] = ()
    #: Whose roll call this answers, and when that was made.
    asker: str | None = msgspec.field(default=None, name="for")
    asked: float | None = None

    def outranks(self, other: Presence) -> bool:
        return (self.rank, self.instance) < (other.rank, other.instance)


class SetUpChannel(Call[Address], frozen=True):
    """Takes the channel for a run. It answers with where the nodes can reach it."""

    setup: ChannelSetup


class SetUpNode(Call[None], frozen=True):
    setup: NodeSetup
    channel: Address


class Start(Call[None], frozen=True):
    """Begins the blocks, once all five are ready."""


class Change(Call[int], frozen=True):
    """Gives the channel new conditions now. It answers with their first block."""

    conditions: Conditions


class Ignored(Data, frozen=True):
    """What a process passed over, as left from other runs."""

    frames: int
    messages: int


class End(Call[Ignored], frozen=True):
    """Sends a process back to waiting."""
