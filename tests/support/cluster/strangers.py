"""Clients that lack a cluster's keys, in each way that a user's might."""

import asyncio
import json
import secrets
import shutil

import aiomqtt
import pytest

from transport.keys.credentials import Keys

NODES = ("A", "B", "R1", "R2")
#: What a node or a command says, for each way of holding the wrong keys.
COMPLAINTS = {
    "none": "needs keys",
    "another cluster's": "does not match these keys",
    "wrong password": "refused our password",
}


def altered(keys, folder, field):
    """A copy of the keys in which one secret is wrong."""
    shutil.copytree(keys.folder, folder)
    stored = json.loads((folder / "keys.json").read_text())
    (folder / "keys.json").write_text(json.dumps(stored | {field: secrets.token_hex(32)}))
    return Keys.load(folder)


def wrong_keys(keys, folder):
    return {
        "none": None,
        "another cluster's": Keys.create(folder / "other"),
        "wrong password": altered(keys, folder / "mistyped", "mqtt_password"),
    }


def check_that_nodes_with_wrong_keys_say_so(shell, broker, strangers):
    nodes = {
        kind: shell.start(
            f"diamondlab node A --broker {broker}" + (f" --keys {keys.folder}" if keys else "")
        )
        for kind, keys in strangers.items()
    }
    for kind, node in nodes.items():
        output = node.exits(1).output
        assert COMPLAINTS[kind] in output and "--keys" in output, output


async def check_that_the_broker_lets_only_members_in(port, keys, strangers):
    """Each stranger also gives a member's client id, which must not cost the member its place."""
    options = [each.mqtt_client_options() if each else {} for each in strangers.values()]
    options.append({"tls_context": keys.mqtt_client_options()["tls_context"]})  # No password.

    def client(**settings):
        return aiomqtt.Client("127.0.0.1", port, identifier="member", **settings)

    async def refused(settings):
        with pytest.raises(aiomqtt.MqttError):
            async with client(timeout=1, **settings):
                pass

    async with client(**keys.mqtt_client_options()) as member:
        await member.subscribe("check")
        await asyncio.gather(*map(refused, options))
        await member.publish("check", b"still here")
        message = await asyncio.wait_for(anext(member.messages), 30)
        assert message.payload == b"still here"
