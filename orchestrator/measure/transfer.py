"""A file as the byte stream that crosses the air, and back again.

The stream is the content's size (u64) and the name's (u16), little-endian; the name; the content;
and the content's SHA-256.
"""

from __future__ import annotations

import hashlib
import io
import os
import struct
from pathlib import Path
from typing import BinaryIO, TypeAlias

from orchestrator.errors import RunError, ScenarioError
from orchestrator.measure.output import partial_path

Payload: TypeAlias = bytes | bytearray | str | os.PathLike[str]

_HEADER = struct.Struct("<QH")
_DIGEST_BYTES = 32
_CHUNK_BYTES = 2**18


class Outgoing:
    """A file to send. It is read once, in order, a chunk at a time."""

    def __init__(self, payload: Payload, terminal: str) -> None:
        self._source: Path | bytes
        if isinstance(payload, bytes | bytearray):
            self._source, self.size = bytes(payload), len(payload)
            self.name = f"from-{terminal.lower()}.bin"
        else:
            self._source = Path(payload)
            self.name, self.size = self._source.name, _size(self._source, terminal)
        self._file: BinaryIO | None = None
        self._hash = hashlib.sha256()
        self._unread = self.size
        name = os.fsencode(self.name)
        self._offset, self._chunk = 0, _HEADER.pack(self.size, len(name)) + name
        #: Known once the whole file has been read.
        self.sha256: str | None = None

    def chunk(self, offset: int) -> bytes:
        """The chunk at `offset`: the one last given, or the one after it. Empty at the end."""
        if self._chunk and offset == self._offset + len(self._chunk):
            self._offset, self._chunk = offset, self._read()
        # An older offset is a repeated request, whose asker has had its answer.
        return self._chunk if offset == self._offset else b""

    def _read(self) -> bytes:
        if self.sha256:
            return b""
        try:
            if self._file is None:
                source = self._source
                self._file = io.BytesIO(source) if isinstance(source, bytes) else source.open("rb")
            chunk = self._file.read(min(_CHUNK_BYTES, self._unread))
        except OSError as error:
            raise RunError(f"cannot read {self.name}: {error.strerror}") from None
        if self._unread and not chunk:
            raise RunError(f"{self.name} became shorter while it was being sent")
        self._hash.update(chunk)
        self._unread -= len(chunk)
        if self._unread:
            return chunk
        self.sha256 = self._hash.hexdigest()
        return chunk + self._hash.digest()

    def close(self) -> None:
        if self._file:
            self._file.close()


def _size(path: Path, terminal: str) -> int:
    flag = f"--send-{terminal.lower()} {path}"
    try:
        if path.exists() and not path.is_file():
            raise ScenarioError(f"{flag}: this must be an ordinary file. Zip a folder first")
        with path.open("rb") as file:
            return os.fstat(file.fileno()).st_size
    except OSError as error:
        raise ScenarioError(f"{flag}: cannot read it: {error.strerror}") from None


def safe_name(name: str) -> str:
    """A name from the wire, as one that stays inside its folder.

    >>> safe_name("../../etc/passwd"), safe_name(".."), safe_name("résumé 1.pdf")
    ('passwd', 'received', 'résumé 1.pdf')
    """
    name = Path(name.replace("\0", "")).name
    return "received" if name in ("", "..") else name


class Incoming:
    """A file as it arrives. With no folder it is verified and not kept."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._pending = bytearray()
        self._hash = hashlib.sha256()
        self._file: BinaryIO | None = None
        self.name: str | None = None
        self.size: int | None = None
        #: Bytes of content so far.
        self.received = 0
        #: Where they are: under a hidden name until the file is whole and verified.
        self.path: Path | None = None
        #: Set once it is.
        self.sha256: str | None = None

    def write(self, data: bytes) -> None:
        self._pending += data
        if self.sha256 or (self.size is None and not self._begin()):
            return
        assert self.size is not None
        content = self._pending[: self.size - self.received]
        del self._pending[: len(content)]
        self._hash.update(content)
        self.received += len(content)
        if self._file:
            self._file.write(content)
            self._file.flush()
        if len(self._pending) >= _DIGEST_BYTES:
            self._finish()

    def _begin(self) -> bool:
        if len(self._pending) < _HEADER.size:
            return False
        size, name_bytes = _HEADER.unpack_from(self._pending)
        if len(self._pending) < (end := _HEADER.size + name_bytes):
            return False
        self.size = size
        self.name = safe_name(os.fsdecode(bytes(self._pending[_HEADER.size : end])))
        del self._pending[:end]
        if self._folder:
            self._folder.mkdir(exist_ok=True)
            self.path = partial_path(self._folder)
            self._file = self.path.open("xb")
        return True

    def _finish(self) -> None:
        if self._pending[:_DIGEST_BYTES] != self._hash.digest():
            raise RunError(f"{self.name} arrived, but its SHA-256 is wrong, so it was not kept")
        if self._file and self.path and self.name:
            os.fsync(self._file.fileno())
            self._file.close()
            if os.path.lexists(whole := self.path.with_name(self.name)):
                raise RunError(f"{whole} is already there, and was left as it is")
            self.path = self.path.replace(whole)
        self.sha256 = self._hash.hexdigest()

    def close(self) -> None:
        """Remove what is left of a file that did not arrive whole."""
        if self._file and self.path and not self.sha256:
            try:
                self._file.close()
            except OSError:
                pass  # The disk is full, and these bytes are to go anyway.
            finally:
                self.path.unlink(missing_ok=True)
                self.path = None


class Files:
    """A run's files, by direction: "ab" and "ba"."""

    def __init__(self, from_a: Payload | None, from_b: Payload | None, out: Path | None) -> None:
        payloads = {"ab": from_a, "ba": from_b}
        self.outgoing = {w: Outgoing(p, w[0]) for w, p in payloads.items() if p is not None}
        self.incoming = {way: Incoming(out and out / f"at-{way[1]}") for way in self.outgoing}

    @property
    def names(self) -> list[str]:
        """Where in the run's folder they will arrive."""
        return [f"at-{way[1]}/{file.name}" for way, file in self.outgoing.items()]

    def chunk(self, terminal: str, offset: int) -> bytes:
        outgoing = self.outgoing.get("ab" if terminal == "A" else "ba")
        return outgoing.chunk(offset) if outgoing else b""

    def close(self) -> None:
        for way in self.outgoing:
            self.outgoing[way].close()
            self.incoming[way].close()
