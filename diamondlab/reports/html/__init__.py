"""Pages that need no network: the reports of a run and of a sweep."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from orchestrator.measure.result import Result


def run_page(result: Result) -> str:
    """A run's report.html. Only a run with a folder pays for loading what draws it."""
    from diamondlab.reports.html.run_report import render

    return render(result)
