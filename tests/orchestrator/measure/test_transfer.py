import pytest

from diamondlab import RunError
from orchestrator.measure.transfer import Incoming, Outgoing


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
