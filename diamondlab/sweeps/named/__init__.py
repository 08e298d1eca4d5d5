"""The sweeps that ship: scenarios with a [sweep] table. Each file's first line describes it."""

from pathlib import Path


def paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def descriptions() -> dict[str, str]:
    return {
        name: path.read_text("utf-8").partition("\n")[0].removeprefix("#").strip()
        for name, path in paths().items()
    }
