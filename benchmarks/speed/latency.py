"""How fast a cluster runs when each node is 20 ms of round trip from the hub.

A hub and four nodes run on this machine, with keys. The nodes reach the hub's two ports through
a proxy that holds every byte for half the round trip, each way. It adds delay only: no loss, and
no limit on bandwidth. The proxy listens on 127.0.0.2, which macOS needs to be told about:
`sudo ifconfig lo0 alias 127.0.0.2`.

    python benchmarks/speed/latency.py [--round-trip-ms 20] [--seconds 3]
"""

import argparse
import asyncio
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import AsyncExitStack, suppress

import diamondlab
from transport.keys.credentials import Keys

HUB, PROXY = "127.0.0.1", "127.0.0.2"
DETERMINISTIC = {"model": "deterministic", "levels": [6, 4, 5, 7, 6, 8, 7, 5]}
GAUSSIAN = {"model": "gaussian", "snr_db": {"A1": 30, "B1": 30, "1A": 30, "1B": 30}}
#: Channel, symbols a block, and how the gains are known. Estimates bring feedback.
CASES = [
    (DETERMINISTIC, 2**14, "initial"),
    (DETERMINISTIC, 2**17, "initial"),
    (GAUSSIAN, 2**14, "initial"),
    (GAUSSIAN, 2**14, "estimated"),
]


class Proxy:
    """Delays what passes, and counts it."""

    def __init__(self):
        self.one_way = 0.0
        self.bytes = 0

    async def serve(self, node_reader, node_writer):
        with suppress(OSError, asyncio.CancelledError):
            port = node_writer.get_extra_info("sockname")[1]
            hub_reader, hub_writer = await asyncio.open_connection(HUB, port, limit=2**22)
            await asyncio.gather(
                self._carry(node_reader, hub_writer), self._carry(hub_reader, node_writer)
            )
        node_writer.close()

    async def _carry(self, reader, writer):
        in_flight = asyncio.Queue()

        async def deliver():
            while (piece := await in_flight.get()) is not None:
                due, data = piece
                await asyncio.sleep(due - time.monotonic())
                writer.write(data)
            writer.close()

        delivery = asyncio.create_task(deliver())
        with suppress(OSError):
            while data := await reader.read(2**22):
                self.bytes += len(data)
                in_flight.put_nowait((time.monotonic() + self.one_way, data))
        in_flight.put_nowait(None)
        await delivery


def start(stack, line, keys):
    words = [sys.executable, "-P", "-m", "diamondlab", *line.split(), "--keys", str(keys.folder)]
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    stack.callback(process.wait)
    stack.callback(process.terminate)


async def measure(testbed, proxy, case, seconds):
    """Blocks a second, and the bytes a block that one node sends and receives."""
    channel, symbols, csi = case
    settings = {"channel": channel, "block_symbols": symbols, "csi": csi}
    blocks = 20
    for _ in range(2):  # The first run finds how many blocks fill the time.
        proxy.bytes = 0
        scenario = diamondlab.Scenario.from_dict(settings | {"blocks": blocks})
        result = (await testbed.run(scenario)).to_dict()
        rate, traffic = result["uses_per_second"] / symbols, proxy.bytes / blocks / 4
        blocks = max(20, round(seconds * rate))
    return rate, traffic, result["ab"]["delivered_rate"]


async def main(round_trip_ms, seconds):
    async with AsyncExitStack() as stack:
        keys = Keys.create(stack.enter_context(tempfile.TemporaryDirectory()))
        proxy = Proxy()
        ports = []
        for _ in range(2):
            listener = socket.create_server((PROXY, 0))
            # Inherited by its connections. Without it the proxy adds up to 40 ms of its own.
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            ports.append(listener.getsockname()[1])
            server = await asyncio.start_server(proxy.serve, sock=listener, limit=2**22)
            stack.callback(server.close)
        where = f"--host {HUB} --advertise {PROXY} --port {ports[0]} --channel-port {ports[1]}"
        start(stack, f"hub {where}", keys)
        for node in ("A", "B", "R1", "R2"):
            start(stack, f"node {node} --broker {PROXY}:{ports[0]}", keys)
        testbed = diamondlab.Testbed(broker=f"{HUB}:{ports[0]}", keys=keys.folder)
        await stack.enter_async_context(testbed)

        print(f"Blocks a second with no delay and at {round_trip_ms:g} ms; the rest at that delay.")
        print("model          symbols       csi  no delay  delayed  A→B Mbit/s  a node's Mbit/s")
        for case in CASES:
            channel, symbols, csi = case
            proxy.one_way = 0
            direct, _, _ = await measure(testbed, proxy, case, seconds)
            proxy.one_way = round_trip_ms / 2000
            delayed, traffic, bits = await measure(testbed, proxy, case, seconds)
            print(
                f"{channel['model']:<13}{symbols:>9}{csi:>10}{direct:>10.0f}"
                f"{delayed:>9.1f}{delayed * symbols * bits / 1e6:>12.1f}"
                f"{delayed * traffic * 8 / 1e6:>17.1f}"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--round-trip-ms", type=float, default=20)
    parser.add_argument("--seconds", type=float, default=3, help="how long each run lasts")
    asyncio.run(main(**vars(parser.parse_args())))
