"""The scenarios that ship with the package. Each file's first line describes it."""

import re
from pathlib import Path

DEFAULT = "demo"


def paths() -> dict[str, Path]:
    """Each example's file, by name, the default first."""

    def order(path: Path) -> tuple[bool, list[str]]:
        return path.stem != DEFAULT, [part.zfill(4) for part in re.findall(r"\d+|\D+", path.stem)]

    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"), key=order)}


def descriptions() -> dict[str, str]:
    return {
        name: path.read_text("utf-8").partition("\n")[0].removeprefix("#").strip()
        for name, path in paths().items()
    }
