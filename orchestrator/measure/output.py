"""Output folders, whose files appear whole or not at all."""

from __future__ import annotations

import os
import secrets
from collections.abc import Callable, Iterable
from pathlib import Path

from orchestrator.errors import ScenarioError
from orchestrator.measure.result import Result


def partial_path(folder: Path) -> Path:
    """A fresh hidden name for a file that is not yet whole."""
    return folder / f".partial-{secrets.token_hex(6)}"


def write_atomically(path: Path, data: bytes) -> None:
    partial = partial_path(path.parent)
    try:
        with partial.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def claim(folder: Path, names: Iterable[str]) -> None:
    """Make `folder`, and check that it can be written and holds none of `names` already."""
    try:
        for name in names:
            if os.path.lexists(folder / name):
                raise ScenarioError(
                    f"--out {folder}: it already holds {name}, from an earlier run. "
                    "Choose another folder, or remove that one"
                )
        folder.mkdir(parents=True, exist_ok=True)
        trial = partial_path(folder)
        trial.touch()
        trial.unlink()
    except OSError as error:
        why = "it is a file" if folder.is_file() else error.strerror
        raise ScenarioError(f"--out {folder}: cannot write to that folder: {why}") from None


class Folder:
    """A run's folder, claimed for its result, the report that `page` makes, and `names`."""

    def __init__(self, path: Path, names: list[str], page: Callable[[Result], str] | None) -> None:
        claim(path, ["result.json", "report.html", *names])
        self._path, self._page = path, page

    def save(self, result: Result) -> None:
        # The result last: once it is there, so is everything else.
        if self._page:
            write_atomically(self._path / "report.html", self._page(result).encode())
        write_atomically(self._path / "result.json", result.to_json().encode())
