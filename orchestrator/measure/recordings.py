"""What each node sent and heard, streamed to disk as SigMF recordings.

Gaussian samples are stored as they are. A deterministic symbol becomes one unsigned integer whose
binary digits are its levels, with the top level the most significant.
"""

import json
import os
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from channel.gains import NODES, TERMINALS, Model
from schemes.base import Samples
from transport.version import VERSION

Side = Literal["tx", "rx"]

FORMAT = 1
_SIGMF_VERSION = "1.2.0"


class Recorder:
    """Writes folder/{A,B,R1,R2}-{tx,rx}.sigmf-{meta,data}. They get those names at `close`."""

    def __init__(
        self, folder: Path, model: Model, block_symbols: int, scenario: dict[str, Any]
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._common = {
            "core:version": _SIGMF_VERSION,
            "core:recorder": f"diamondlab {VERSION}",
            "core:extensions": [
                {"name": "diamondlab", "version": f"{FORMAT}.0.0", "optional": True}
            ],
            "diamondlab:format": FORMAT,
            "diamondlab:model": model,
            "diamondlab:block_symbols": block_symbols,
            "diamondlab:scenario": scenario,
        }
        kind = _Stream if model == "gaussian" else _LevelStream
        self._streams: dict[tuple[str, Side], _Stream] = {}
        self._folder, self._closed = folder, False
        with ExitStack() as opened:
            for node in NODES:
                for side in get_args(Side):
                    stream = self._streams[node, side] = kind(
                        folder / f"{node}-{side}", block_symbols
                    )
                    opened.callback(stream.discard)
            opened.pop_all()

    def write(self, node: str, side: Side, block: int, samples: Samples) -> None:
        """Add a block. Each stream's blocks must come in order, from 0."""
        stream = self._streams[node, side]
        if block < stream.kept:
            return
        if block != stream.blocks:
            raise ValueError(f"{node}-{side} needs block {stream.blocks} next, not {block}")
        stream.append(samples)

    def resume(self, messages: int) -> None:
        """Keep the blocks that carried the first `messages`, and pass them over if they recur."""
        for (node, side), stream in self._streams.items():
            second_hop = (node in TERMINALS) == (side == "rx")
            stream.cut(messages + (second_hop and messages > 0))
            stream.kept = stream.blocks

    @property
    def blocks(self) -> int:
        """How many all eight recordings have."""
        return min((stream.blocks for stream in self._streams.values()), default=0)

    def close(self, blocks: int) -> None:
        """Keep the first `blocks` air blocks. If one stream fails, the rest are still saved."""
        if not self._closed:
            self._closed = True
            self._finish(blocks)

    def shorten(self) -> bool:
        """After `close`, make room by keeping half as many blocks, or none. Say if any was made."""
        if not self._streams:
            return False
        if blocks := self.blocks // 2:
            self._finish(blocks)
        else:
            self.discard()
        return True

    def discard(self) -> None:
        while self._streams:
            self._streams.popitem()[1].discard()
        with suppress(OSError):
            self._folder.rmdir()

    def _finish(self, blocks: int) -> None:
        with ExitStack() as finishing:
            for (node, side), stream in self._streams.items():
                about = {
                    "core:description": f"What {node} {'sent' if side == 'tx' else 'heard'}",
                    "diamondlab:node": node,
                    "diamondlab:side": side,
                }
                finishing.callback(stream.finish, about | self._common)
            # These come first, since the room that they free may be needed.
            for stream in self._streams.values():
                finishing.callback(stream.cut, blocks)


def _partial(path: Path) -> Path:
    return path.with_name(path.name + ".partial")


class _Stream:
    """One recording of complex samples."""

    dtype: np.dtype[Any] = np.dtype("<c8")

    def __init__(self, stem: Path, block_symbols: int) -> None:
        self.blocks = 0
        #: Blocks that stand from an earlier attempt.
        self.kept = 0
        self._symbols = block_symbols
        self._data, self._meta = stem.with_suffix(".sigmf-data"), stem.with_suffix(".sigmf-meta")
        self._path = _partial(self._data)
        # Unbuffered, so that a full disk fails the block that does not fit and no earlier one.
        self._file = self._path.open("wb", buffering=0)

    def append(self, samples: Samples) -> None:
        if samples.shape != (self._symbols,):
            raise ValueError(f"a block has {self._symbols} symbols, not {samples.shape}")
        rest = np.ascontiguousarray(samples, self.dtype).view(np.uint8)
        while rest.size:
            rest = rest[self._file.write(rest.data) :]
        self.blocks += 1

    def layout(self) -> dict[str, Any]:
        return {"core:datatype": "cf32_le"}

    def captures(self) -> list[dict[str, Any]]:
        return [{"core:sample_start": 0}]

    def cut(self, blocks: int) -> None:
        self.blocks = max(0, min(self.blocks, blocks))
        size = self.blocks * self._symbols * self.dtype.itemsize
        if self._file.closed:
            os.truncate(self._path, size)
        else:
            self._file.truncate(self._file.seek(size))

    def finish(self, about: dict[str, Any]) -> None:
        self._file.close()
        metadata = {
            "global": self.layout() | {"diamondlab:blocks": self.blocks} | about,
            "captures": self.captures(),
            "annotations": [],
        }
        _partial(self._meta).write_text(json.dumps(metadata, indent=2) + "\n", encoding="utf-8")
        self._path = self._path.replace(self._data)
        _partial(self._meta).replace(self._meta)

    def discard(self) -> None:
        self._file.close()
        named = [self._meta] if self._path == self._data else []
        for path in (*named, self._path, _partial(self._meta)):
            with suppress(OSError):
                path.unlink()


class _LevelStream(_Stream):
    """One recording of bit levels, in the narrowest integers that hold them."""

    dtype = np.dtype("u1")

    def __init__(self, stem: Path, block_symbols: int) -> None:
        super().__init__(stem, block_symbols)
        #: The first block and the number of levels of each stretch.
        self._stretches: list[tuple[int, int]] = []

    def append(self, samples: Samples) -> None:
        levels = len(samples)
        if levels > 8 * self.dtype.itemsize:
            self._widen(np.min_scalar_type(2**levels - 1).newbyteorder("<"))
        if not self._stretches or self._stretches[-1][1] != levels:
            self._stretches.append((self.blocks, levels))
        symbols = np.zeros(self._symbols, self.dtype)
        for plane in samples:
            symbols += symbols
            symbols |= np.unpackbits(plane, count=self._symbols)
        super().append(symbols)

    def cut(self, blocks: int) -> None:
        super().cut(blocks)
        self._stretches = [stretch for stretch in self._stretches if stretch[0] < self.blocks]

    def _widen(self, dtype: np.dtype[Any]) -> None:
        """SigMF has one type a file, so more levels part-way mean rewriting what is there."""
        narrow = _partial(self._data)
        wide = _partial(narrow)
        try:
            with narrow.open("rb") as source, wide.open("wb") as target:
                while block := source.read(self._symbols * self.dtype.itemsize):
                    target.write(np.frombuffer(block, self.dtype).astype(dtype).data)
        except OSError:
            wide.unlink(missing_ok=True)
            raise
        self._file.close()
        wide.replace(narrow)
        self.dtype, self._file = dtype, narrow.open("ab", buffering=0)

    def layout(self) -> dict[str, Any]:
        if self.dtype.itemsize == 8:  # SigMF's integers end at 32 bits. The low half comes first.
            return {"core:datatype": "ru32_le", "core:num_channels": 2}
        return {"core:datatype": {1: "ru8", 2: "ru16_le", 4: "ru32_le"}[self.dtype.itemsize]}

    def captures(self) -> list[dict[str, Any]]:
        return [
            {"core:sample_start": block * self._symbols, "diamondlab:levels": levels}
            for block, levels in self._stretches
        ]
