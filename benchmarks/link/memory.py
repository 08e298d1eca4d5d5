"""A link's memory over a million blocks, under more traffic than it can carry.

Small noisy blocks run as fast as they can. A flood of datagrams, a download and a connection that
nobody reads all go to loopback. The exit status is 1 if any process grows by more than 10% after
the first tenth.
"""

import argparse
import asyncio
import socket
import sys
from contextlib import suppress

import psutil

import diamondlab

SCENARIO = {
    "block_symbols": 512,
    "sample_rate": 1e12,
    "channel": {"levels": [6, 4, 5, 7, 6, 8, 7, 5]},
    "impairments": {"burst_probability": 0.001},
}


async def pour(_, writer):
    with suppress(ConnectionError):
        while True:
            writer.write(bytes(2**16))
            await writer.drain()


async def drink(reader):
    while await reader.read(2**20):
        pass


async def flood(sender, port):
    while True:
        for _ in range(200):
            sender.sendto(bytes(1400), ("127.0.0.1", port))
        await asyncio.sleep(0.1)


async def measure(blocks):
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        async with (
            await asyncio.start_server(pour, "127.0.0.1", 0) as server,
            diamondlab.Testbed() as testbed,
            testbed.link(SCENARIO) as link,
        ):
            port = await link.tcp(server.sockets[0].getsockname()[1])
            ends = [await asyncio.open_connection("127.0.0.1", port) for _ in range(2)]
            udp_port = await link.udp(udp.getsockname()[1])
            tasks = [asyncio.create_task(job) for job in (drink(ends[0][0]), flood(udp, udp_port))]
            processes = {name: psutil.Process(pid) for name, pid in testbed.pids.items()}
            processes["orchestrator"] = psutil.Process()
            print("blocks", *processes, "(MB)", sep="\t")
            rows = []
            for tenth in range(1, 11):
                while (result := link.result).ab.blocks < tenth * blocks // 10:
                    await asyncio.sleep(2)
                rows.append([process.memory_info().rss / 1e6 for process in processes.values()])
                print(result.ab.blocks, *(f"{mb:.1f}" for mb in rows[-1]), sep="\t", flush=True)
            for task in tasks:
                task.cancel()
    print(f"{link.result.link['ab']['dropped']:,} datagrams found the queue full")
    return max(last / first for first, last in zip(rows[0], rows[-1], strict=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", type=int, default=1_000_000)
    growth = asyncio.run(measure(parser.parse_args().blocks))
    print(f"The most that any process grew after the first tenth: {growth - 1:.1%}")
    sys.exit(growth > 1.1)
