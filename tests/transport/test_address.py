import socket

import pytest
import zmq

from transport.address import BrokerAddress, listen_error, require_safe
from transport.errors import AddressError
from transport.keys.credentials import Keys


@pytest.mark.parametrize(
    ("typed", "url"),
    [
        ("mqtt://hub:1884", "mqtt://hub:1884"),
        ("MQTTS://hub.local:9/", "mqtts://hub.local:9"),
        (" hub:1884\n", "mqtt://hub:1884"),
        ("hub", "mqtt://hub:1883"),
        ("mqtts://hub", "mqtts://hub:8883"),
        ("127.0.0.1", "mqtt://127.0.0.1:1883"),
        ("::1", "mqtt://[::1]:1883"),
        ("[::1]:7", "mqtt://[::1]:7"),
        ("mqtts://[fe80::1%eth0]", "mqtts://[fe80::1%eth0]:8883"),
    ],
)
def test_a_broker_can_be_named_in_any_usual_way(typed, url):
    address = BrokerAddress.parse(typed)
    assert str(address) == url
    assert BrokerAddress.parse(url) == address


@pytest.mark.parametrize(
    ("typed", "complaint"),
    [
        ("", "no host"),
        ("mqtt://", "no host"),
        (":1883", "no host"),
        ("two words", "no host"),
        ("[hub]:1", "no host"),
        ("1883", "localhost:1883"),
        ("hub..local", "not a host's name"),
        ("http://hub", "'http'"),
        ("hub:", "port"),
        ("hub:0", "port"),
        ("hub:65536", "port"),
        ("hub:²", "port"),
        ("hub:1883/topic", "port"),
    ],
)
def test_a_bad_address_is_told_what_is_wrong_and_what_would_be_right(typed, complaint):
    with pytest.raises(AddressError, match="mqtt://HOST:PORT") as refusal:
        BrokerAddress.parse(typed)
    assert complaint in str(refusal.value)


def test_a_password_in_an_address_is_refused_and_not_repeated():
    with pytest.raises(AddressError, match="--keys") as refusal:
        BrokerAddress.parse("mqtt://me:hunter2@hub")
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("host", ["127.0.0.1", "127.8.8.8", "::1", "localhost"])
def test_loopback_needs_no_keys(host):
    assert require_safe(host, None, insecure=False) is None


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "*", "192.0.2.1", "localhost.example"])
def test_anything_beyond_loopback_needs_keys_or_consent(host, tmp_path):
    with pytest.raises(AddressError, match=r"--keys.*--insecure"):
        require_safe(host, None, insecure=False)
    require_safe(host, None, insecure=True)
    require_safe(host, Keys.create(tmp_path), insecure=False)


@pytest.mark.parametrize(
    ("host", "flag"), [("127.0.0.1", "--channel-port"), ("192.0.2.1", "--host")]
)
def test_a_failed_zeromq_bind_names_the_address_and_the_flag(host, flag):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        zmq.Context() as context,
        context.socket(zmq.ROUTER) as router,
    ):
        port = taken.getsockname()[1]
        with pytest.raises(zmq.ZMQError) as failure:
            router.bind(f"tcp://{host}:{port}")
    message = str(listen_error(host, port, failure.value, "--channel-port"))
    assert f"{host}:{port}" in message
    assert message.endswith(flag)
