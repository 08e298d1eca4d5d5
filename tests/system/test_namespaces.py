"""The laptop demo of docs/cluster.md, typed into five network namespaces."""

import filecmp
import json
import random
import re
import shutil
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest
from cluster.network import LAPTOPS, Network
from cluster.shell import Shell

pytestmark = pytest.mark.system

GUIDE = (Path(__file__).parents[2] / "docs/cluster.md").read_text()
GUIDES_ADDRESS = "192.168.1.20"
NODES = LAPTOPS[1:]


def from_guide(start, network):
    """The guide's first command that starts this way, with the hub's real address."""
    line = re.search(rf"(?m)(?:^| )(diamondlab {start}.*)$", GUIDE[GUIDE.index("```") :])[1]
    return line.replace(GUIDES_ADDRESS, network.addresses["hub"])


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("laptops")
    with Network() as network, ExitStack() as stack:
        shells = {
            laptop: stack.enter_context(Shell(folder / laptop, network.enter(laptop)))
            for laptop in LAPTOPS
        }
        shells["hub"].run(from_guide("keys", network))
        hub = shells["hub"].start(from_guide("hub", network)).says("Ctrl-C")
        for node in NODES:
            shutil.copytree(folder / "hub/keys", folder / node / "keys")
            shells[node].start(from_guide(f"node {node} ", network))
        for node in NODES:
            shells[node].commands[0].says("joined")
        yield SimpleNamespace(network=network, shells=shells, hub=hub)


def swap_files(cluster):
    """The guide's exchange of two files, typed on A's laptop so that they cross the network too."""
    shell = cluster.shells["A"]
    line = from_guide("run .*--send-a", cluster.network)
    option = dict(re.findall(r"--([a-z-]+) (\S+)", line))
    out = shell.folder / option["out"]
    shutil.rmtree(out, ignore_errors=True)
    from_a, from_b = option["send-a"], option["send-b"]
    for name in (from_a, from_b):
        (shell.folder / name).write_bytes(random.Random(name).randbytes(2_000_000))
    result = json.loads(shell.run(f"{line} --json").stdout)
    assert filecmp.cmp(shell.folder / from_a, out / "at-b" / from_a, shallow=False)
    assert filecmp.cmp(shell.folder / from_b, out / "at-a" / from_b, shallow=False)
    return result


@pytest.fixture(scope="module")
def undisturbed(cluster):
    result = swap_files(cluster)
    return result["ab"], result["ba"]


def test_the_hub_prints_the_lines_that_the_guide_shows(cluster):
    for start in [*(f"node {node} " for node in NODES), "status", "run"]:
        assert from_guide(start, cluster.network) + "\n" in cluster.hub.stdout


def test_status_shows_everyone_and_the_demo_reaches_capacity(cluster):
    shell = cluster.shells["hub"]
    assert shell.run(from_guide("status", cluster.network)).stdout.count("idle") == 5
    result = json.loads(shell.run(from_guide("run", cluster.network) + " --json").stdout)
    for direction in ("ab", "ba"):
        assert result[direction]["delivered_rate"] == result[direction]["bound"] > 0


def test_the_nodes_listen_on_no_port(cluster):
    assert len(cluster.shells["hub"].run("ss -Hltun").stdout.splitlines()) == 2
    for node in NODES:
        assert cluster.shells[node].run("ss -Hltun").stdout == ""


def test_files_arrive_whole_with_one_packet_in_a_hundred_lost(cluster, undisturbed):
    with cluster.network.losing(percent=1) as packets:
        result = swap_files(cluster)
    assert (result["ab"], result["ba"]) == undisturbed
    assert packets["lost"] / packets["seen"] == pytest.approx(0.01, rel=0.4)


@pytest.mark.parametrize("laptops", [("R1",), NODES], ids=["one relay", "everyone"])
def test_files_arrive_whole_across_a_partition_of_three_seconds(cluster, undisturbed, laptops):
    with cluster.network.cutting_off(laptops, seconds=3, after_kbytes=8000) as packets:
        result = swap_files(cluster)
    assert (result["ab"], result["ba"]) == undisturbed
    assert packets["lost"]
    # The cut fell between the first block and the last.
    uses = result["ab"]["blocks"] * result["scenario"]["block_symbols"]
    assert uses / result["uses_per_second"] > 3
