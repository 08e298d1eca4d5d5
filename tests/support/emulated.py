"""The channel emulator alone, with nodes that send the same block again and again."""

from collections import deque

from msgspec.structs import replace

from channel.emulator import HOPS, Emulator
from diamondlab import Scenario
from orchestrator.drivers.in_process import DirectLine
from orchestrator.run import Run


def emulator_for(scenario, first_block=0):
    run = Run(Scenario.from_dict(scenario))
    setup = replace(run.channel_setup(), first_block=first_block)
    emulator = Emulator(setup, DirectLine(run, "channel"))
    emulator.prepare()
    return emulator


def carried(scenario, sent, blocks, first_block=0):
    """What each node hears in each air block."""
    emulator = emulator_for(scenario, first_block)
    for _ in range(blocks):
        waiting = {node: deque([samples]) for node, samples in sent.items()}
        yield emulator.carry(HOPS[0], waiting) | emulator.carry(HOPS[1], waiting)
