"""A file to send, as the byte stream that crosses the air.

The stream is the content's size (u64) and the name's (u16), little-endian; the name; the content;
and the content's SHA-256.
"""

from __future__ import annotations

import hashlib
import io
import os
import struct
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from numpy.typing import NDArray

from orchestrator.errors import RunError, ScenarioError
from orchestrator.measure.output import users_path

Payload: TypeAlias = bytes | bytearray | memoryview | NDArray[Any] | str | os.PathLike[str]

HEADER = struct.Struct("<QH")
DIGEST_BYTES = 32
_CHUNK_BYTES = 2**18
#: The system's own files, as in /proc and /sys, claim a size of at most a page.
_PAGE_BYTES, _MAX_UNSIZED_BYTES = 2**16, 2**26


class Outgoing:
    """It is read a chunk at a time, and its content is hashed when first read."""

    def __init__(self, payload: Payload, terminal: str) -> None:
        flag = f"--send-{terminal.lower()}"
        self._source: Path | bytes
        self._stamp: tuple[int, int] | None = None
        if isinstance(payload, str | os.PathLike):
            path = users_path(payload, flag)
            self.name = path.name
            self._source, self._stamp = _examine(path, f"{flag} {path}")
        else:
            self.name = f"from-{terminal.lower()}.bin"
            self._source = _content(payload, terminal)
        self.size = self._stamp[0] if self._stamp else len(bytes(self._source))
        name = os.fsencode(self.name)
        self._head = HEADER.pack(self.size, len(name)) + name
        self._file: BinaryIO | None = None
        self._hash, self._hashed = hashlib.sha256(), 0
        #: Known once the whole file has been read.
        self.sha256: str | None = None

    def chunk(self, offset: int) -> bytes:
        """The stream from `offset` on, which must not skip what is unread. Empty at the end."""
        if 0 <= offset < len(self._head):
            return self._head[offset:]
        start = offset - len(self._head)
        if not 0 <= min(start, self.size) <= self._hashed:
            raise RunError(f"a terminal asked for {self.name} out of order, at byte {start}")
        chunk = self._read(start, max(0, min(_CHUNK_BYTES, self.size - start)))
        self._hash.update(chunk[self._hashed - start :])
        self._hashed = min(max(self._hashed, start + len(chunk)), self.size)
        if start + len(chunk) < self.size:
            return chunk
        self.sha256 = self._hash.hexdigest()
        return chunk + self._hash.digest()[max(0, start - self.size) :]

    def _read(self, start: int, count: int) -> bytes:
        if not count:
            return b""
        try:
            if self._file is None:
                source = self._source
                self._file = io.BytesIO(source) if isinstance(source, bytes) else source.open("rb")
            self._file.seek(start)
            chunk = self._file.read(count)
            changed = self._stamp and self._stamp != _stamp(self._file)
        except OSError as error:
            raise RunError(f"cannot read {self.name}: {error.strerror}") from None
        if len(chunk) < count:
            raise RunError(f"{self.name} became shorter while it was being sent")
        if changed:
            raise RunError(f"{self.name} changed while it was being sent. Send a copy of it")
        return chunk

    def close(self) -> None:
        if self._file:
            self._file.close()


def _stamp(file: BinaryIO) -> tuple[int, int]:
    status = os.fstat(file.fileno())
    return status.st_size, status.st_mtime_ns


def _examine(path: Path, flag: str) -> tuple[Path | bytes, tuple[int, int] | None]:
    """The path, with its size and time; or the content, if that is not as long as it claims."""
    try:
        if path.exists() and not path.is_file():
            raise ScenarioError(f"{flag}: this must be an ordinary file. Zip a folder first")
        with open(path, "rb", opener=_without_waiting) as file:
            stamp = _stamp(file)
            if stamp[0] > _PAGE_BYTES:
                return path, stamp
            content = file.read(_MAX_UNSIZED_BYTES)
            if content is None or file.read(1) != b"":
                raise ScenarioError(f"{flag}: it has no known size, and no end in sight")
            return (path, stamp) if len(content) == stamp[0] else (content, None)
    except OSError as error:
        raise ScenarioError(f"{flag}: cannot read it: {error.strerror}") from None


def _without_waiting(path: str, flags: int) -> int:
    return os.open(path, flags | getattr(os, "O_NONBLOCK", 0))


def _content(payload: Any, terminal: str) -> bytes:
    """An array goes as its items' bytes, row by row."""
    try:
        view = memoryview(payload)
        if "O" not in view.format and view.ndim:
            return payload if isinstance(payload, bytes) else view.tobytes()
    except (TypeError, ValueError):
        pass
    raise ScenarioError(
        f"send_{terminal.lower()} takes a path, bytes or an array of numbers, "
        f"not this {type(payload).__name__}"
    )
