"""A sweep's folder: what is being swept, and a file for each point that has been measured.

Every file appears whole or not at all, so the sweep can be killed at any moment and taken up again.
"""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from diamondlab.reports.figures.sweep_figures import FIGURES
from diamondlab.sweeps.grid import Sweep
from diamondlab.sweeps.point import COLUMNS, OK, Row
from orchestrator.errors import RunError, ScenarioError
from orchestrator.measure import output
from orchestrator.measure.result import readable_json
from transport.version import VERSION

FORMAT = 1

_DRAWN = ("report.html", *(f"{name}.{kind}" for name in FIGURES for kind in ("png", "pdf")))
_DIFFERENCES = {
    "version": "the version of diamondlab",
    "scenario": "the scenario",
    "axes": "--over",
    "stop_after_errors": "--stop-after-errors",
}


class Store:
    """Making one checks the folder, and changes nothing in it until `open`."""

    def __init__(self, folder: Path, sweep: Sweep) -> None:
        self.folder, self._sweep = folder, sweep
        self._definition = {"format": FORMAT, "version": VERSION, **sweep.to_dict()}
        self._resumes = self._holds_this_sweep()

    def _holds_this_sweep(self) -> bool:
        try:
            held = json.loads((self.folder / "sweep.json").read_bytes())
            newer = held["format"] > FORMAT
        except (FileNotFoundError, NotADirectoryError):
            return False
        except (OSError, ValueError, KeyError, TypeError):
            raise self._refusal("its sweep.json cannot be read") from None
        if newer:
            raise self._refusal(
                f"its sweep has format {held['format']}, and this release reads up to {FORMAT}"
            )
        # As text, in which the order of the keys counts, and NaN equals itself.
        differences = [
            words
            for key, words in _DIFFERENCES.items()
            if json.dumps(held.get(key)) != json.dumps(self._definition[key])
        ]
        if differences:
            raise self._refusal(
                f"it holds a different sweep, which differs in {' and '.join(differences)} "
                "(see its sweep.json)"
            )
        return True

    def _refusal(self, why: str) -> ScenarioError:
        return ScenarioError(f"--out {self.folder}: {why}. Choose another folder")

    def measured(self) -> dict[int, Row]:
        """The points that need not run again. One that failed, or is damaged, gets another try."""
        rows = {}
        for index in range(len(self._sweep) if self._resumes else 0):
            with suppress(OSError, ValueError, TypeError, KeyError):
                row = json.loads(self._point(index).read_bytes())
                if row["status"] == OK:
                    rows[index] = {name: row[name] for name in COLUMNS}
        return rows

    def open(self) -> None:
        # Another sweep may have taken the folder while this one waited for its cluster.
        self._resumes = self._holds_this_sweep()
        output.claim(self.folder, [] if self._resumes else ["sweep.csv", "points", *_DRAWN])
        if not self._resumes:
            self.write("sweep.json", readable_json(self._definition).encode() + b"\n")

    def _point(self, index: int) -> Path:
        return self.folder / "points" / f"{index:05}.json"

    def save(self, index: int, row: Row) -> None:
        self.write(self._point(index).relative_to(self.folder), json.dumps(row).encode() + b"\n")

    def save_table(self, rows: Iterable[Row]) -> None:
        text = io.StringIO()
        table = csv.writer(text, lineterminator="\n")
        table.writerow([*self._sweep.keys, *COLUMNS])
        table.writerows(map(_cell, row.values()) for row in rows)
        self.write("sweep.csv", text.getvalue().encode(errors="replace"))

    def write(self, name: str | Path, data: bytes) -> None:
        try:
            (self.folder / name).parent.mkdir(exist_ok=True)
            output.write_atomically(self.folder / name, data)
        except OSError as error:
            raise RunError(f"cannot write {self.folder / name}: {error.strerror}") from None


def _cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list | dict | bool) else value
