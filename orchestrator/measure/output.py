"""Output folders, whose files appear whole or not at all."""

from __future__ import annotations

import os
import secrets
import weakref
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryFile

from orchestrator.errors import ScenarioError
from orchestrator.measure.lock import lock
from orchestrator.measure.result import Result

#: Set aside while a run goes on, so that it can say how it ended even if the disk fills.
_RESERVE_BYTES = 2**18


def users_path(given: str | os.PathLike[str], flag: str) -> Path:
    """A path as a user means it. No shell expands the `~` of --out=~/x, or of a Python string."""
    try:
        text = os.fsdecode(given)
    except TypeError:
        raise ScenarioError(f"{flag} takes a path, not this {type(given).__name__}") from None
    if "\0" in text:
        raise ScenarioError(f"{flag} {text!r}: a path cannot hold a null character")
    return Path(os.path.expanduser(text))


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
    """A run's folder, held for its result, the report that `page` makes, and `names`."""

    def __init__(self, path: Path, names: list[str], page: Callable[[Result], str] | None) -> None:
        self._path, self._page = path, page
        claim(path, [])
        with ExitStack() as held:
            held.enter_context(lock(path))
            claim(path, ["result.json", "report.html", *names])
            self._reserve = held.enter_context(ExitStack())
            with suppress(OSError):
                file = self._reserve.enter_context(TemporaryFile(dir=path, buffering=0))
                file.write(os.urandom(_RESERVE_BYTES))  # Zeros might take no room.
            #: Lets another run have the folder.
            self.release = weakref.finalize(self, held.pop_all().close)

    def free_the_reserve(self) -> None:
        self._reserve.close()

    def save(self, result: Result, with_page: bool = True) -> None:
        page = self._path / "report.html"
        page.unlink(missing_ok=True)  # From a try that found no room for the result.
        try:
            if self._page and with_page:
                write_atomically(page, self._page(result).encode(errors="replace"))
        finally:
            # The result last: once it is there, so is everything else.
            write_atomically(self._path / "result.json", result.to_json().encode())
