"""The terminal. Names, messages and what peers say are shown on it, and never obeyed by it."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import TYPE_CHECKING, Any, TextIO, cast

from diamondlab.reports.printable import printable

if TYPE_CHECKING:
    from rich.console import Console, ConsoleOptions, RenderableType
    from rich.segment import Segment


class _TextOnly:
    """A stream that spells out control characters, and so can show no colour."""

    def __init__(self, stream: TextIO) -> None:
        self.bare = stream

    def write(self, text: str) -> int:
        self.bare.write(printable(text))
        return len(text)

    def isatty(self) -> bool:
        return False

    def __getattr__(self, name: str) -> Any:
        return getattr(self.bare, name)


@contextmanager
def text_only() -> Iterator[None]:
    """Meanwhile, whatever is printed or logged stays text. Colours and bars need a `console`."""
    out, err = (cast(TextIO, s and _TextOnly(s)) for s in (sys.stdout, sys.stderr))
    with redirect_stdout(out), redirect_stderr(err):
        yield


def console(stderr: bool = False) -> Console:
    """One of Rich's, which reads no markup in text, and passes on no control character of it."""
    from rich.console import Console
    from rich.text import Text

    class Screen(Console):
        def render_str(self, text: str, **how: Any) -> Text:
            return super().render_str(printable(text), **how)

        def render(
            self, renderable: RenderableType, options: ConsoleOptions | None = None
        ) -> Iterable[Segment]:
            if isinstance(text := renderable, Text) and printable(text.plain) != text.plain:
                renderable = Text(printable(text.plain), text.style, overflow="fold")
            return super().render(renderable, options)

    stream = sys.stderr if stderr else sys.stdout
    return Screen(file=getattr(stream, "bare", stream), markup=False, emoji=False, highlight=False)
