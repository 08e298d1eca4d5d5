"""The commands, in the order that --help lists them. Each imports what it needs when it runs."""

import sys
from collections.abc import Callable
from typing import Annotated

import typer

from diamondlab.cli import cluster, link, processes, run, serve, sweep
from diamondlab.cli.common import with_exit_statuses
from transport.version import VERSION

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_PANELS: dict[str, tuple[Callable[..., None], ...]] = {
    "Experiments": (
        run.run,
        link.link,
        run.plan,
        serve.serve,
        sweep.sweep,
        sweep.region,
        run.examples,
    ),
    "A testbed across machines": (
        cluster.keys,
        cluster.hub,
        processes.node,
        cluster.status,
        processes.channel,
        cluster.broker,
    ),
}
for panel, commands in _PANELS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(with_exit_statuses(command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"diamondlab {VERSION}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """A software-defined-radio testbed for two-way relay networks. Try: diamondlab run"""
    for stream in (sys.stdout, sys.stderr):
        # A console that lacks an arrow should show a question mark, not a traceback.
        getattr(stream, "reconfigure", lambda errors: None)(errors="replace")
