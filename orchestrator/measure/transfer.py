"""A run's files: each as it arrives from its stream, and where that stream has got to."""

from __future__ import annotations

import hashlib
import os
from pathlib import Path
from typing import BinaryIO

from orchestrator.errors import RunError
from orchestrator.measure.outgoing import DIGEST_BYTES, HEADER, Outgoing, Payload
from orchestrator.measure.output import partial_path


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
        #: Bytes of the stream so far, and of the content in it.
        self.offset = 0
        self.received = 0
        #: Where they are: under a hidden name until the file is whole and verified.
        self.path: Path | None = None
        #: Set once it is.
        self.sha256: str | None = None

    def write(self, data: bytes) -> None:
        self._pending += data
        self.offset += len(data)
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
        if len(self._pending) >= DIGEST_BYTES:
            self._finish()

    def _begin(self) -> bool:
        if len(self._pending) < HEADER.size:
            return False
        size, name_bytes = HEADER.unpack_from(self._pending)
        if len(self._pending) < (end := HEADER.size + name_bytes):
            return False
        self.size = size
        self.name = safe_name(os.fsdecode(bytes(self._pending[HEADER.size : end])))
        del self._pending[:end]
        if self._folder:
            self._folder.mkdir(exist_ok=True)
            self.path = partial_path(self._folder)
            self._file = self.path.open("xb")
        return True

    def _finish(self) -> None:
        if self._pending[:DIGEST_BYTES] != self._hash.digest():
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
        self._starts = dict.fromkeys(self.outgoing, 0)

    @property
    def names(self) -> list[str]:
        """Where in the run's folder they will arrive."""
        return [f"at-{way[1]}/{file.name}" for way, file in self.outgoing.items()]

    def chunk(self, terminal: str, offset: int) -> bytes:
        way = "ab" if terminal == "A" else "ba"
        return self.outgoing[way].chunk(self._starts[way] + offset) if way in self.outgoing else b""

    def resume(self) -> None:
        """From now on the terminals' offset 0 is the first byte that has yet to arrive."""
        self._starts = {way: file.offset for way, file in self.incoming.items()}

    def close(self) -> None:
        for way in self.outgoing:
            self.outgoing[way].close()
            self.incoming[way].close()
