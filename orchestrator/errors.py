"""The two ways that a run can fail, as exit statuses 2 and 1."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from orchestrator.measure.result import Result


class ScenarioError(ValueError):
    """Bad input, found before anything starts. The message says what would be right."""


class RunError(RuntimeError):
    """A run could not finish. `result` holds the counts so far, with `complete` false."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result
