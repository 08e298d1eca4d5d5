import json
import os
import stat

import pytest
import zmq
from zmq.utils.monitor import recv_monitor_message

from transport.errors import KeysError
from transport.keys.credentials import Keys


@pytest.fixture
def keys(tmp_path):
    return Keys.create(tmp_path / "keys")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.skipif(os.name != "posix", reason="Windows has no file modes")
def test_only_the_owner_can_read_new_keys(keys):
    modes = {stat.S_IMODE(path.stat().st_mode) for path in keys.folder.iterdir()}
    assert modes == {0o600}
    assert stat.S_IMODE(keys.folder.stat().st_mode) == 0o700


def test_a_moved_folder_holds_the_same_keys_and_a_new_one_does_not(keys, tmp_path):
    moved = Keys.load(keys.folder.rename(tmp_path / "moved"))
    assert moved.fingerprint == keys.fingerprint
    assert moved.node_secret == keys.node_secret
    assert Keys.create(tmp_path / "new").fingerprint != keys.fingerprint


def test_keys_and_other_files_are_never_overwritten(keys, tmp_path):
    before = contents(keys.folder)
    with pytest.raises(KeysError, match="already holds keys"):
        Keys.create(keys.folder)
    with pytest.raises(KeysError, match="not empty"):
        Keys.create(tmp_path)
    with pytest.raises(KeysError, match="cannot write"):
        Keys.create(keys.folder / "keys.json")
    assert contents(keys.folder) == before


def test_printing_keys_shows_only_where_they_are(keys):
    assert repr(keys) == f"Keys(folder={keys.folder!r})"


def test_a_missing_folder_says_how_to_make_one(tmp_path):
    with pytest.raises(KeysError, match="diamondlab keys"):
        Keys.load(tmp_path / "absent")


@pytest.mark.parametrize("name", ["keys.json", "authority.pem", "broker.pem", "broker-key.pem"])
def test_a_file_cut_short_is_named(keys, name):
    path = keys.folder / name
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(KeysError, match=rf"{name}.*damaged"):
        Keys.load(keys.folder).mqtt_server_context()


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"format": 2}, "format 2.*format 1"),
        ({"mqtt_password": ""}, "damaged"),
        ({"node_secret": "abcd"}, "damaged"),
        ({"channel_secret": None}, "damaged"),
    ],
)
def test_keys_of_another_format_or_with_a_bad_field_are_refused(keys, change, complaint):
    path = keys.folder / "keys.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(KeysError, match=complaint):
        Keys.load(keys.folder)


def test_a_secured_socket_refuses_an_unknown_client_that_knows_its_public_key(keys):
    with zmq.Context() as context:
        context.linger = 0
        server = context.socket(zmq.PULL)
        with (
            keys.secure_server(server),
            context.socket(zmq.PUSH) as stranger,
            context.socket(zmq.PUSH) as member,
            stranger.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_AUTH) as refusals,
        ):
            endpoint = f"tcp://127.0.0.1:{server.bind_to_random_port('tcp://127.0.0.1')}"
            keys.secure_client(stranger)
            stranger.curve_publickey, stranger.curve_secretkey = zmq.curve_keypair()
            stranger.connect(endpoint)
            assert refusals.poll(30_000)
            assert recv_monitor_message(refusals)["value"] == 400

            keys.secure_client(member)
            member.connect(endpoint)
            member.send(b"member")
            assert server.recv() == b"member"
        assert server.closed
