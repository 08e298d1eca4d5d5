"""The two ways that a run can fail, as exit statuses 2 and 1."""

from __future__ import annotations

from typing import Any


class ScenarioError(ValueError):
    """Bad input, found before anything starts. The message says what would be right."""


class RunError(RuntimeError):
    """A run could not finish. `result` is the `Result` so far, with `complete` false."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result
