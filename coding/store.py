"""The cache on disk. It only ever saves time: any fault in it counts as a miss."""

import os
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path


@dataclass(frozen=True)
class Store:
    """One folder of the cache. The least recently used files go when there are over `most`."""

    name: str
    suffix: str
    most: int

    @property
    def folder(self) -> Path:
        """Under $DIAMONDLAB_CACHE, or else the user's cache folder."""
        root = os.environ.get("DIAMONDLAB_CACHE")
        if not root:
            from platformdirs import user_cache_dir

            root = user_cache_dir("diamondlab", appauthor=False)
        return Path(root) / self.name

    def load(self, key: str) -> bytes | None:
        path, header = self._path(key), key.encode() + b"\n"
        with suppress(OSError):
            data = path.read_bytes()
            if data.startswith(header):
                with suppress(OSError):
                    os.utime(path)
                return data.removeprefix(header)
        return None

    def save(self, key: str, data: bytes) -> None:
        path = self._path(key)
        # Renamed into place, so that another process never reads half a file.
        draft = path.with_suffix(f".{os.urandom(8).hex()}{self.suffix}")
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(key.encode() + b"\n" + data)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
            self._trim(path.parent)

    def _path(self, key: str) -> Path:
        return self.folder / f"{sha256(key.encode()).hexdigest()[:32]}{self.suffix}"

    def _trim(self, folder: Path) -> None:
        names = [name for name in os.listdir(folder) if name.endswith(self.suffix)]
        if len(names) > self.most:
            paths = sorted((folder / name for name in names), key=os.path.getmtime)
            # A tenth at once, so that the next saves need not read every file's age.
            for path in paths[: len(paths) - self.most * 9 // 10]:
                path.unlink(missing_ok=True)
