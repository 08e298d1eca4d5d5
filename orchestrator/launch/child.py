"""A `Launcher`'s children: python -m orchestrator.launch.child NAME TESTBED [TO FROM].

The broker's port comes as a line on standard input. The broker prints the one that it has taken.
"""

import asyncio
import logging
import os
import sys
from functools import partial

from orchestrator.launch import interpreter, siblings
from transport.errors import TransportError
from transport.runtime import importing, run_process, take_turns

#: By the five. Libraries would import the last three later, in each process.
_ALWAYS_NEEDED = (
    "channel.process",
    "nodes.process",
    "concurrent.futures.thread",
    "encodings.idna",
    "numpy.random",
)


def _port() -> int:
    """The broker's port. There is none if the parent has gone."""
    return int(sys.stdin.buffer.readline() or sys.exit())


def _arguments() -> list[str]:
    """Our own, or where we are to be several processes, each one's."""
    if sys.argv[1] != siblings.FLAG:
        return sys.argv[1:]
    return siblings.fork(sys.argv[2], _ALWAYS_NEEDED)


async def _serve(name: str, testbed: str, *flowgraph: str) -> None:
    if name == "broker":
        with importing():
            from transport.control.broker import embedded_broker

        async with embedded_broker(port=_port()) as address:
            os.write(1, b"\nport %d\n" % address.port)
            await asyncio.Event().wait()
        return

    from transport.address import BrokerAddress
    from transport.control.client import Venue

    take_turns()
    if name == "channel":
        from channel.process import serve_channel

        serve = partial(serve_channel, launched=True)
    else:
        from nodes.process import serve_node

        serve = partial(serve_node, name, doors=None, launched=True)
        if flowgraph:
            from nodes.flowgraph import outside

            logging.getLogger("diamondlab.outside").setLevel(logging.WARNING)
            serve = partial(serve, stand_in=outside(*flowgraph))
    await serve(Venue(BrokerAddress("127.0.0.1", _port()), testbed))


if __name__ == "__main__":
    # The parent reports what goes wrong in a run, once.
    logging.getLogger("diamondlab").setLevel(logging.ERROR)
    try:
        arguments = _arguments()
        interpreter.follow_parent()
        run_process(_serve(*arguments))
    except ConnectionError:
        pass  # The parent has gone.
    except TransportError as error:
        sys.exit(str(error))
