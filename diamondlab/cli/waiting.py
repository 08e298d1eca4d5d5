"""The options that say how long a run waits."""

from typing import Annotated

import typer

#: `--wait-for-lost` for the commands that go on until they are stopped.
LONG_WAIT = 3600.0

WaitForLost = Annotated[
    float,
    typer.Option(
        metavar="S",
        envvar="DIAMONDLAB_WAIT_FOR_LOST",
        help="Pause for up to this long when a process is lost, and go on when it is back.",
    ),
]
SilenceLimit = Annotated[
    float, typer.Option(metavar="S", help="A process that says nothing for this long is lost.")
]
StallLimit = Annotated[
    float | None, typer.Option(metavar="S", help="Stop if one call to the strategy takes longer.")
]
