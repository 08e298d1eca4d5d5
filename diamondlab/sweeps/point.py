"""One point of a sweep: the job that a worker is given, and the row that it makes.

Both are JSON data. A row depends on its job alone, so it holds no time and no process id.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from diamondlab.sweeps.intervals import bit_error_interval
from orchestrator.errors import RunError, ScenarioError
from orchestrator.measure.result import Direction
from orchestrator.measure.summary import WAYS
from orchestrator.run import Run
from orchestrator.scenario.schema import Scenario

if TYPE_CHECKING:
    from diamondlab.sweeps.grid import Sweep

Job: TypeAlias = dict[str, Any]
Row: TypeAlias = dict[str, Any]

#: A point ran; or its scenario or strategy was refused; or it began and could not finish.
OK, INVALID, FAILED = "ok", "invalid", "failed"

_EACH_WAY = (
    *("bound", "paper_rate", "planned_rate", "delivered_rate"),
    *("blocks", "block_errors", "block_error_rate", "block_error_low", "block_error_high"),
    *("bits", "bit_errors", "bit_error_rate", "bit_error_low", "bit_error_high"),
)
#: A row's columns, which follow those of the swept keys.
COLUMNS = (
    *("status", "planned_strategy", "stopped_on"),
    *(f"{way}_{name}" for way in WAYS for name in _EACH_WAY),
    *("paper_sum_rate", "earlier_sum_rate", "error"),
)


class Pool(Protocol):
    def measure(self, jobs: Iterable[tuple[int, Job]]) -> Iterator[tuple[int, Row]]:
        """Each numbered job's row, as it finishes."""

    def close(self) -> None:
        """Abandon whatever is still being measured."""


def job(sweep: Sweep, index: int) -> Job:
    return {
        "scenario": sweep.scenario.to_dict(),
        "changes": list(map(list, sweep.changes(index).items())),
        "stop_after_errors": sweep.stop_after_errors,
    }


def unmeasured(status: str, why: object) -> Row:
    error = " ".join(str(why).encode(errors="replace").decode().split())
    return dict.fromkeys(COLUMNS) | {"status": status, "error": error}


def measure(job: Job, started: Callable[[Run], object] = lambda run: None) -> Row:
    """Run a point in this process. Whatever goes wrong is told in the row."""
    from orchestrator.drivers.in_process import drive

    try:
        scenario = Scenario.from_dict(job["scenario"]).with_changes(dict(job["changes"]))
        run = Run(scenario, stop_after_errors=job["stop_after_errors"])
        started(run)
        result = drive(run)
    except ScenarioError as error:
        return unmeasured(INVALID, error)
    except Exception as error:
        return unmeasured(FAILED, error if isinstance(error, RunError) else repr(error))
    return dict.fromkeys(COLUMNS) | {
        "status": OK,
        "planned_strategy": result.strategy,
        "stopped_on": "blocks" if result.ab.blocks == scenario.blocks else "errors",
        **_direction("ab", result.ab),
        **_direction("ba", result.ba),
        **{name: run.plan.details.get(name) for name in ("paper_sum_rate", "earlier_sum_rate")},
    }


def _direction(way: str, found: Direction) -> Row:
    figures = {name: getattr(found, name, None) for name in _EACH_WAY}
    if found.bits:
        figures["block_error_low"], figures["block_error_high"] = found.block_error_interval
        interval = bit_error_interval(found.per_block["bit_errors"], found.bits)
        figures["bit_error_low"], figures["bit_error_high"] = interval
    else:
        # A direction that sends nothing has no error rate, rather than a perfect one.
        figures["block_error_rate"] = figures["bit_error_rate"] = None
    return {f"{way}_{name}": value for name, value in figures.items()}
