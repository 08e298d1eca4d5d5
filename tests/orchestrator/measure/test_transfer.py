import hashlib
from pathlib import Path

import numpy as np
import pytest

from diamondlab import RunError, ScenarioError
from orchestrator.measure.outgoing import Outgoing
from orchestrator.measure.transfer import Incoming


def stream(content, name):
    outgoing = Outgoing(content, "a")
    header = len(content).to_bytes(8, "little") + len(name).to_bytes(2, "little") + name
    offset, chunks = len(outgoing.chunk(0)), []
    while chunk := outgoing.chunk(offset):
        assert outgoing.chunk(offset) == chunk  # A repeated request gets the same answer.
        chunks.append(chunk)
        offset += len(chunk)
    return header + b"".join(chunks)


def test_a_file_has_its_name_only_when_whole_and_verified(tmp_path):
    incoming, data = Incoming(tmp_path), stream(b"abc" * 100_000, b"f")
    incoming.write(data[:5])
    incoming.write(data[5:-1])
    assert not (tmp_path / "f").exists()
    incoming.write(data[-1:])
    assert (tmp_path / "f").read_bytes() == b"abc" * 100_000


def test_a_file_with_the_wrong_digest_is_not_kept(tmp_path):
    incoming = Incoming(tmp_path)
    with pytest.raises(RunError, match="SHA-256"):
        incoming.write(stream(b"abc", b"f").replace(b"abc", b"abd"))
    incoming.close()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", [b"../up", b"a/../../up", b"..", b".", b"", b"x\0/y", None])
def test_a_name_from_the_wire_cannot_leave_the_folder(tmp_path, name):
    name = bytes(tmp_path / "absolute") if name is None else name
    Incoming(tmp_path / "at-b").write(stream(b"abc", name))
    (written,) = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert written.parent == tmp_path / "at-b"


def test_a_file_that_shrinks_while_it_is_sent_stops_the_run(tmp_path):
    (tmp_path / "f").write_bytes(b"abc")
    outgoing = Outgoing(tmp_path / "f", "a")
    (tmp_path / "f").write_bytes(b"")
    with pytest.raises(RunError, match="shorter"):
        outgoing.chunk(len(outgoing.chunk(0)))
    outgoing.close()


def test_a_file_that_grows_while_it_is_sent_is_not_called_whole(tmp_path):
    (tmp_path / "f").write_bytes(b"abc")
    outgoing = Outgoing(tmp_path / "f", "a")
    (tmp_path / "f").write_bytes(b"abcdef")
    with pytest.raises(RunError, match="changed"):
        outgoing.chunk(len(outgoing.chunk(0)))
    outgoing.close()


def all_from(outgoing, offset):
    data = b""
    while chunk := outgoing.chunk(offset + len(data)):
        data += chunk
    return data


@pytest.mark.parametrize("size", [0, 5, 2**18, 600_000])
def test_a_stream_can_be_read_again_from_any_byte_that_has_gone(size):
    content = np.random.default_rng(size).bytes(size)
    outgoing = Outgoing(content, "a")
    whole = b"".join([len(content).to_bytes(8, "little"), b"\x0a\0from-a.bin", content])
    whole += hashlib.sha256(content).digest()
    outgoing.chunk(20)
    for offset in (21, 0, 3, len(whole) // 2, len(whole) - 33, len(whole) - 7, len(whole)):
        assert all_from(outgoing, offset) == whole[offset:]


@pytest.mark.parametrize("path", ["/proc/version", "/sys/devices/system/cpu/online"])
def test_a_file_that_misstates_its_size_is_sent_whole(path):
    if not Path(path).exists():
        pytest.skip("only Linux has it")
    content = Path(path).read_bytes()
    assert all_from(Outgoing(path, "a"), 0).endswith(content + hashlib.sha256(content).digest())


def test_an_array_goes_as_its_bytes_and_what_has_none_is_refused():
    array = np.arange(12.0).reshape(3, 4).T
    assert all_from(Outgoing(array, "a"), 20)[:-32] == array.tobytes()
    for payload in (5, [1, 2], np.array([{}]), np.float64(1), "a\0b"):
        with pytest.raises(ScenarioError, match=r"send.b"):
            Outgoing(payload, "b")
