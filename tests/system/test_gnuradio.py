"""Debian's GNU Radio as an amplifying R1, between real terminals."""

import filecmp
import random
import re
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest
from cluster.shell import Shell
from mock_flowgraph import stream_addresses

import diamondlab

pytestmark = pytest.mark.system

EXAMPLE = Path(__file__).parents[2] / "examples/gnuradio/amplifying_relay"
PYTHON = "/usr/bin/python3"

#: R2's links are off, so whatever arrives has been through the flowgraph.
ONLY_R1 = {
    "strategy": "amplify",
    "channel": {
        "model": "gaussian",
        "snr_db": {"A1": 32, "1B": 28, "B1": 30, "1A": 35},
        "phase_deg": {"A1": 25, "1B": -70, "B1": 140, "1A": 5},
    },
}


@pytest.fixture
async def bench(diamond_testbed, tmp_path):
    """The testbed with `node R1 --outside` in R1's place, and a way to start flowgraphs for it."""
    await diamond_testbed.stop("R1")
    source, sink = stream_addresses()
    with Shell(tmp_path / "bench") as shell:
        line = f"diamondlab node R1 --broker {diamond_testbed.broker} --outside {source} {sink}"

        def flowgraph(options="", script=f"{EXAMPLE}.py"):
            return shell.start(f"{PYTHON} {script} --source {source} --sink {sink} {options}")

        node = shell.start(line).says("joined")
        async with diamondlab.Testbed(diamond_testbed.broker) as testbed:
            yield SimpleNamespace(run=testbed.run, shell=shell, node=node, flowgraph=flowgraph)


def planned_gain(scenario):
    return diamondlab.plan(scenario).to_dict()["relay_gains"]["R1"][0]


async def test_files_arrive_through_gnu_radio_run_after_run(bench, tmp_path):
    bench.flowgraph(f"--gain {planned_gain(ONLY_R1)}")
    for symbols in (16384, 1024):
        out = tmp_path / str(symbols)
        files = {name: tmp_path / f"from-{name}" for name in "ab"}
        for path in files.values():
            path.write_bytes(random.Random(f"{path.name}{symbols}").randbytes(300_000))
        scenario = ONLY_R1 | {"block_symbols": symbols}
        await bench.run(scenario, send_a=files["a"], send_b=files["b"], out=out)
        assert (out / "at-b/from-a").read_bytes() == files["a"].read_bytes()
        assert (out / "at-a/from-b").read_bytes() == files["b"].read_bytes()


async def test_the_companion_flowgraph_as_shipped_does_as_well_as_our_own_relay(bench):
    bench.shell.run(f"grcc -o . {EXAMPLE}.grc")
    bench.flowgraph(script="amplifying_relay_flowgraph.py")
    outside, own = await bench.run("amplify"), diamondlab.run("amplify", in_process=True)
    assert (outside.ab.block_errors, outside.ba.block_errors) == (
        own.ab.block_errors,
        own.ba.block_errors,
    )
    assert outside.ab.delivered_rate > 0.95 * outside.ab.planned_rate
    assert "but the plan expects" not in bench.node.output


async def test_the_wrong_gain_costs_blocks_and_the_node_gives_the_right_one(bench):
    bench.flowgraph("--gain 0.01")
    result = await bench.run(ONLY_R1 | {"blocks": 5})
    assert result.ab.block_errors == 5
    bench.node.says(f"gain is 0.01, but the plan expects {planned_gain(ONLY_R1):.6g}")


async def test_a_frozen_flowgraph_stops_the_run_and_the_next_run_is_clean(bench):
    flowgraph = bench.flowgraph()
    scenario = diamondlab.Scenario.load("amplify").with_changes({"blocks": 5})
    first = await bench.run(scenario)
    assert first.ab.block_errors == 0
    flowgraph.process.send_signal(signal.SIGSTOP)
    with pytest.raises(diamondlab.RunError, match=r"R1 failed: .*flowgraph"):
        await bench.run(scenario)
    flowgraph.process.send_signal(signal.SIGCONT)
    assert (await bench.run(scenario)).ab == first.ab


def test_the_guides_two_commands_carry_files(tmp_path):
    guide = (EXAMPLE.parents[2] / "docs/gnuradio.md").read_text()
    flowgraph, run = re.findall(r"(?m)^\$ (.*)$", guide)[:2]
    source, sink = stream_addresses()
    with Shell(tmp_path / "bench") as shell:
        (shell.folder / "examples").symlink_to(EXAMPLE.parents[1])
        for name in "ab":
            (shell.folder / name).write_bytes(random.Random(name).randbytes(100_000))
        shell.start(f"{flowgraph} --source {source} --sink {sink}")
        shell.run(run.replace("5601 5602", f"{source} {sink} --send-a a --send-b b --out out"))
        assert filecmp.cmp(shell.folder / "a", shell.folder / "out/at-b/a", shallow=False)
        assert filecmp.cmp(shell.folder / "b", shell.folder / "out/at-a/b", shallow=False)
