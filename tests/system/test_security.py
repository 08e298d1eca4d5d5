"""Mosquitto with the folder from `diamondlab keys`. The embedded broker has the same checks."""

import json
from types import SimpleNamespace

import pytest
from cluster.shell import Shell, free_ports, secrets_of
from cluster.strangers import (
    NODES,
    check_that_nodes_with_wrong_keys_say_so,
    check_that_the_broker_lets_only_members_in,
    wrong_keys,
)

from transport.keys.credentials import Keys

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mosquitto")
    keys = Keys.create(folder / "keys")
    (port,) = free_ports(1)
    config = folder / "keys/mosquitto.conf"
    # As root, Mosquitto would become a user that cannot read the folder.
    listener = f"user root\nlistener {port} 127.0.0.1"
    config.write_text(config.read_text().replace("listener 1883", listener))
    with Shell(folder) as shell:
        shell.start("env -C keys mosquitto -c mosquitto.conf").says("running")
        broker = f"mqtts://127.0.0.1:{port}"
        flags = f"--broker {broker} --keys keys"
        for process in ("channel", *(f"node {node}" for node in NODES)):
            shell.start(f"diamondlab {process} {flags}")
        yield SimpleNamespace(
            shell=shell,
            keys=keys,
            strangers=wrong_keys(keys, folder),
            port=port,
            broker=broker,
            flags=flags,
        )


def test_a_node_with_no_key_or_a_wrong_one_says_so(cluster):
    check_that_nodes_with_wrong_keys_say_so(cluster.shell, cluster.broker, cluster.strangers)


async def test_strangers_get_nothing_and_do_not_disturb_a_run(cluster):
    line = "diamondlab run --json --set blocks=6000 --set impairments.flip_probability=1e-5"
    run = cluster.shell.start(f"{line} {cluster.flags}").says("running")
    while run.running:
        await check_that_the_broker_lets_only_members_in(
            cluster.port, cluster.keys, cluster.strangers
        )
    result = json.loads(run.exits(0).stdout)
    alone = json.loads(cluster.shell.run(f"{line} --in-process").stdout)
    assert (result["ab"], result["ba"]) == (alone["ab"], alone["ba"])

    logs = "".join(command.output for command in cluster.shell.commands)
    assert "not authorised" in logs
    assert not [secret for secret in secrets_of(cluster.keys) if secret in logs]
