"""The scenarios, sweeps and traces that ship. A file's first line describes it."""

import re
from pathlib import Path

DEFAULT = "demo"
_HERE = Path(__file__).parent


def paths() -> dict[str, Path]:
    """Each scenario's file, by name, the default first."""

    def order(path: Path) -> tuple[bool, list[str]]:
        return path.stem != DEFAULT, [part.zfill(4) for part in re.findall(r"\d+|\D+", path.stem)]

    return {path.stem: path for path in sorted(_HERE.glob("*.toml"), key=order)}


def sweeps() -> dict[str, Path]:
    """The scenarios that have a [sweep] table."""
    return {path.stem: path for path in sorted(_HERE.glob("sweeps/*.toml"))}


def traces() -> dict[str, Path]:
    """By the name that stands for a path in `channel.trace`, on any machine."""
    return {f"example:{path.name}": path for path in _HERE.glob("*.csv")}


def descriptions(files: dict[str, Path] | None = None) -> dict[str, str]:
    """Of the scenarios, or of some other files."""
    return {
        name: path.read_text("utf-8").partition("\n")[0].removeprefix("#").strip()
        for name, path in (files or paths()).items()
    }
