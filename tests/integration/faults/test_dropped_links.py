"""Connections break under a run. A relay in this test's loop stands where the network would."""

import asyncio
import sys
from contextlib import asynccontextmanager, suppress

import pytest
from commands import DEMO, ENDLESS, counts, free_port, until

import diamondlab
from orchestrator.run import Run

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs 127.0.0.2")


class Cable:
    """Forwards TCP. Once cut it swallows what is sent, and mending it resets every connection."""

    def __init__(self):
        self.is_cut = False
        self.swallowed = 0
        self._writers = []

    def mend(self):
        self.is_cut = False
        while self._writers:
            self._writers.pop().transport.abort()

    @asynccontextmanager
    async def to(self, port):
        async def pump(reader, writer):
            with suppress(OSError):
                while data := await reader.read(2**16):
                    if self.is_cut:
                        self.swallowed += len(data)
                    else:
                        writer.write(data)
            writer.close()

        async def accept(reader, writer):
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
            self._writers += [writer, far_writer]
            await asyncio.gather(pump(reader, far_writer), pump(far_reader, writer))

        async with await asyncio.start_server(accept, "127.0.0.2", port):
            try:
                yield
            finally:
                self.mend()


@pytest.fixture
async def cable(diamond_testbed, command):
    """Every sample link goes through it, and so does R1's line to the broker."""
    cable, port = Cable(), free_port()
    broker_port = int(diamond_testbed.broker.rpartition(":")[2])
    for name in ("channel", "R1"):
        await diamond_testbed.stop(name)
    async with cable.to(port), cable.to(broker_port):
        command(
            "channel",
            "--broker",
            diamond_testbed.broker,
            "--port",
            port,
            "--advertise",
            "127.0.0.2",
        )
        command("node", "R1", "--broker", f"127.0.0.2:{broker_port}")
        yield cable


async def start(testbed, scenario, **limits):
    run = Run(diamondlab.Scenario.from_dict(scenario), pace=100)
    task = asyncio.create_task(diamondlab.Testbed(testbed.broker, **limits).conduct(run))
    await until(lambda: run.tally.blocks > 3 or task.done())
    return task


async def test_frames_lost_in_a_three_second_drop_are_sent_again(diamond_testbed, cable):
    scenario = DEMO | {"blocks": 200, "impairments": {"flip_probability": 1e-6}}
    task = await start(diamond_testbed, scenario)
    cable.is_cut = True
    await asyncio.sleep(3)  # The outage under test.
    assert cable.swallowed > 10_000 and not task.done()
    cable.mend()
    assert counts(await task) == counts(diamondlab.run(scenario, in_process=True))


async def test_a_node_that_stays_cut_off_is_named(diamond_testbed, cable):
    task = await start(diamond_testbed, ENDLESS, silence_limit=2)
    cable.is_cut = True
    with pytest.raises(diamondlab.RunError, match=r"^R1 stopped answering"):
        await asyncio.wait_for(task, 4.5)
