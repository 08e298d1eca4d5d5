"""A terminal or a relay as a process: the ZeroMQ driver of a `Station`."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TypeAlias

from nodes.stations import station
from schemes import registry
from schemes.base import Relay
from schemes.registry import UnknownStrategy
from transport.control.client import Venue
from transport.control.reporting import Port
from transport.control.service import Job, Service
from transport.errors import TransportError
from transport.messages.control import SetUpNode
from transport.messages.setups import NodeSetup
from transport.samples.frames import Framing
from transport.samples.sockets import connected

#: Given a run's setup and a test for its end, opens what takes a relay's place for that run.
StandIn: TypeAlias = Callable[[NodeSetup, Callable[[], bool]], AbstractContextManager[Relay]]


class _NodeJob(Job):
    def __init__(self, call: SetUpNode, port: Port, venue: Venue, stand_in: StandIn | None) -> None:
        self._setup, self._channel = call.setup, call.channel
        self._port = port
        self._venue = venue
        self._stand_in = stand_in

    def work(self, ready: Callable[[], None]) -> None:
        registry.refresh()
        setup, port, venue = self._setup, self._port, self._venue
        framing = Framing(port.run, setup.model, setup.block_symbols)
        address = (self._channel.host or venue.broker.host, self._channel.port)
        with self._stand_in(setup, port.abandoned) if self._stand_in else nullcontext() as relay:
            try:
                logic = station(setup, port, relay)
            except UnknownStrategy as error:
                raise TransportError(f"{error} there") from None
            ready()
            with connected(setup.node, *address, framing, venue.keys, port.abandoned) as link:
                link.silence.limit = port.hold.silence_limit
                port.meanwhile = link.listen
                for samples in logic.opening():
                    link.send(samples)
                # After the last block this waits on, in case the channel missed what we sent.
                for block in itertools.count(setup.first_block):
                    for samples in logic.hear(block, link.receive()):
                        link.send(samples)
                    if block == setup.blocks:
                        port.flush()


async def serve_node(
    node: str, venue: Venue, *, stand_in: StandIn | None = None, ready_file: Path | None = None
) -> None:
    """Be A, B, R1 or R2 for run after run, until cancelled."""

    def accept(call: SetUpNode, port: Port) -> Job:
        return _NodeJob(call, port, venue, stand_in)

    await Service(node, venue, SetUpNode, accept, ready_file).serve()
