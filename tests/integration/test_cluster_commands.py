"""`keys`, `hub`, `broker` and `status`, as typed."""

import json
import re
import socket

import pytest
from cluster.shell import Shell, free_ports

from transport.version import VERSION


@pytest.fixture
def shell(tmp_path):
    with Shell(tmp_path / "here") as shell:
        yield shell


def test_keys_prints_the_next_step_and_refuses_to_overwrite(shell):
    assert "diamondlab hub --keys 'my keys'" in shell.run("diamondlab keys 'my keys'").stdout
    assert "already holds keys" in shell.run("diamondlab keys 'my keys'", status=2).output


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("hub", "--insecure"),
        ("broker --host 0.0.0.0", "--insecure"),
        ("hub --keys absent", "no keys in absent"),
        ("hub --host 127.0.0.1 --advertise 0.0.0.0", "--advertise 0.0.0.0"),
        ("status", "--broker is required"),
    ],
)
def test_unsafe_or_bad_flags_are_refused_before_anything_listens(shell, line, complaint):
    assert complaint in shell.run(f"diamondlab {line}", status=2).output


@pytest.mark.parametrize(
    ("flag", "other"), [("--port", "--channel-port"), ("--channel-port", "--port")]
)
def test_a_hub_whose_port_is_taken_names_the_flag_and_invites_nobody(shell, flag, other):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        hub = shell.run(f"diamondlab hub --host 127.0.0.1 {flag} {port} {other} 0", status=1)
    assert re.search(rf"127.0.0.1:{port}.*with {flag}$", hub.output)
    assert hub.stdout == ""


def test_status_says_when_there_is_no_broker(shell):
    (port,) = free_ports(1)
    status = shell.run(f"diamondlab status --broker 127.0.0.1:{port} --timeout 0.2", status=1)
    assert f"cannot reach the broker at mqtt://127.0.0.1:{port}" in status.output


def test_testbeds_share_a_broker_and_status_shows_each_its_own(shell):
    broker = shell.start("diamondlab broker --port 0").says("Ctrl-C")
    url = re.search(r"mqtt://\S+", broker.stdout)[0]
    nodes = {
        name: shell.start(f"diamondlab node R1 --broker {url} --testbed {name}")
        for name in ("left", "right")
    }
    for node in nodes.values():
        node.says("joined")
    left = shell.start(f"diamondlab status --broker {url} --testbed left --json")
    right = shell.start(f"diamondlab status --broker {url} --testbed right")

    summary = json.loads(left.exits(0).stdout)
    r1 = summary["processes"].pop("R1")
    assert (r1["host"], r1["pid"]) == (socket.gethostname(), nodes["left"].process.pid)
    assert r1["version"] == VERSION and r1["round_trip_ms"] > 0
    assert set(summary["processes"].values()) == {None} and not summary["ready"]
    assert re.search(rf"R1 .* idle .* {nodes['right'].process.pid} .* ms", right.exits(0).stdout)
    assert "Waiting for A, B, R2, channel." in right.stdout

    broker.process.terminate()
    broker.exits(0)
