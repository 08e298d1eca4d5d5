"""`run`, `plan` and `examples`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from diamondlab.cli import common, waiting
from diamondlab.reports.terminal import screen
from orchestrator.errors import ScenarioError
from orchestrator.scenario import examples as shipped
from transport.timing import SILENCE


def run(
    scenario: common.ScenarioArgument = shipped.DEFAULT,
    assignments: common.SetOption = None,
    as_json: common.JsonOption = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save result.json and the rest here.")
    ] = None,
    send_a: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Send a file from A, to DIR/at-b/.")
    ] = None,
    send_b: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Send a file from B, to DIR/at-a/.")
    ] = None,
    record: Annotated[
        bool, typer.Option("--record", help="Save every node's samples as SigMF.")
    ] = False,
    max_block_error_rate: Annotated[
        float | None,
        typer.Option(metavar="P", help="Exit with 1 if either direction measures more."),
    ] = None,
    in_process: Annotated[
        bool, typer.Option("--in-process", help="Use one process and no sockets.")
    ] = False,
    outside: Annotated[
        tuple[str, str, str] | None,
        typer.Option(metavar="RELAY TO FROM", help="Let a flowgraph on these ports be a relay."),
    ] = None,
    broker: common.BrokerOption = None,
    testbed: common.TestbedOption = "default",
    keys: common.KeysOption = None,
    timeout: Annotated[
        float, typer.Option(metavar="S", help="How long to wait for the five processes.")
    ] = 60.0,
    wait_for_lost: waiting.WaitForLost = 0.0,
    silence_limit: waiting.SilenceLimit = SILENCE,
    stall_limit: waiting.StallLimit = None,
) -> None:
    """Run a scenario, and measure the rates and errors really delivered.

    It starts a broker, the channel and four nodes, or with --broker uses those that wait there.
    """
    from transport.runtime import importing, keep_freed_memory

    with importing():
        from diamondlab.api.testbed import Testbed
        from diamondlab.reports.html import run_page
        from diamondlab.reports.terminal.progress import Progress
        from orchestrator.drivers import patience
        from orchestrator.launch.blocking import execute
        from orchestrator.run import Run
        from orchestrator.scenario.reading import files_sent

    if max_block_error_rate is not None and not 0 <= max_block_error_rate <= 1:
        raise ScenarioError(f"--max-block-error-rate {max_block_error_rate}: must be from 0 to 1")
    if not timeout > 0:
        raise ScenarioError(f"--timeout {timeout}: must be a positive number of seconds")
    limits = patience.Patience(timeout, wait_for_lost, silence_limit, stall_limit)
    if in_process and broker and broker != os.environ.get("DIAMONDLAB_BROKER"):
        raise ScenarioError("--in-process uses no broker: leave out one flag or the other")
    loaded = common.load_scenario(scenario, assignments)
    if not (send_a or send_b):
        send_a, send_b = files_sent(scenario)
    if outside and (in_process or broker):
        raise ScenarioError(
            "--outside is for a run that starts its own nodes. At a broker, give it to the node"
        )
    flowgraphs = {common.require_relay(outside[0]): outside[1:]} if outside else None
    where = None
    if not in_process:
        where = Testbed(broker, keys, testbed=testbed, outside=flowgraphs)
    patience.waiting.disabled = True  # The progress line says it.
    keep_freed_memory()
    job = None
    try:
        with Progress() as progress:
            job = Run(loaded, send_a=send_a, send_b=send_b, out=out, record=record, page=run_page)
            result = execute(job, where, lambda: progress.show(job), limits)
    finally:
        if job and job.result and as_json:
            print(job.result.to_json())
        elif job and job.result and (job.result.complete or job.tally.blocks):
            from diamondlab.reports.terminal.result import explain

            screen.console().print(explain(job.result, job.out))
    for warning in result.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    worst = max(result.ab.block_error_rate, result.ba.block_error_rate)
    if max_block_error_rate is not None and worst > max_block_error_rate:
        limit = f"--max-block-error-rate {max_block_error_rate:g}"
        common.fail("Failed", f"the block error rate is {worst:.3g}, above {limit}", 1)


def plan(
    scenario: common.ScenarioArgument = shipped.DEFAULT,
    assignments: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Explain a scenario's plan without running it."""
    from importlib import import_module

    from diamondlab.reports.terminal import assumptions
    from diamondlab.reports.terminal.progress import Progress
    from diamondlab.reports.terminal.result import named
    from orchestrator.control import planning
    from orchestrator.measure.result import readable_json

    loaded = common.load_scenario(scenario, assignments)
    with Progress():
        planned = planning.plan(loaded)
    if as_json:
        print(readable_json(planned.to_dict()))
    else:
        body = import_module(f"diamondlab.reports.terminal.{loaded.model}_plan").explain(planned)
        for part in (*named(loaded.to_dict()), body, "", assumptions.explain(loaded, planned)):
            screen.console().print(part)


def examples(
    name: Annotated[str | None, typer.Argument(help="The example to print.")] = None,
) -> None:
    """List the scenarios and sweeps that ship, or print one to start from."""
    from rich.table import Table
    from rich.text import Text

    from orchestrator.scenario.values import choices

    if name is not None:
        paths = shipped.paths() | shipped.sweeps()
        if name.lower() not in paths:
            raise ScenarioError(f"there is no example {name!r}. {choices(name, list(paths))}")
        print(paths[name.lower()].read_text("utf-8"), end="")
        return
    table = Table.grid(padding=(0, 2))
    table.add_column(no_wrap=True)
    for heading, descriptions in (
        ("diamondlab run", shipped.descriptions()),
        ("diamondlab sweep", shipped.descriptions(shipped.sweeps())),
    ):
        table.add_row(Text(heading, "bold"))
        for example, description in descriptions.items():
            table.add_row(f"  {example}", Text(description))
    screen.console().print(table)
