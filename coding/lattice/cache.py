"""Designed codes on disk. The cache only ever saves time: any fault in it counts as a miss."""

import os
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from secrets import token_hex

from coding.lattice.code import LatticeCode

#: The least recently used files go when there are more. Each is 0.1 to 20 kB.
MAX_FILES = 2000


def folder() -> Path:
    """Where the codes are: under $DIAMONDLAB_CACHE, or else the user's cache folder."""
    from platformdirs import user_cache_dir

    root = os.environ.get("DIAMONDLAB_CACHE") or user_cache_dir("diamondlab", appauthor=False)
    return Path(root) / "codes"


def load(key: str) -> LatticeCode | None:
    path, header = _path(key), key.encode() + b"\n"
    with suppress(OSError, ValueError):
        data = path.read_bytes()
        if data.startswith(header):
            with suppress(OSError):
                os.utime(path)
            return LatticeCode.from_bytes(data.removeprefix(header))
    return None


def store(key: str, code: LatticeCode) -> None:
    path = _path(key)
    # Renamed into place, so that another process never reads half a file.
    draft = path.with_suffix(f".{token_hex(8)}.code")
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(key.encode() + b"\n" + code.to_bytes())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        _trim(path.parent)


def _path(key: str) -> Path:
    return folder() / f"{sha256(key.encode()).hexdigest()[:32]}.code"


def _trim(directory: Path) -> None:
    names = [name for name in os.listdir(directory) if name.endswith(".code")]
    if len(names) > MAX_FILES:
        paths = sorted((directory / name for name in names), key=os.path.getmtime)
        # A tenth at once, so that the next stores need not read every file's age.
        for path in paths[: len(paths) - MAX_FILES * 9 // 10]:
            path.unlink(missing_ok=True)
