"""The ways that a process is told to stop, and having each do as Ctrl-C does."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

#: Seconds for which a second signal must let the first one's saving go on.
_GRACE = 10.0


def stop_signals() -> list[signal.Signals]:
    """Those that this system has, but any that we were started to ignore, as by `nohup`."""
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK", "SIGXCPU")
    here = [getattr(signal, name) for name in names if hasattr(signal, name)]
    always = (signal.SIGINT, signal.SIGTERM)
    return [each for each in here if each in always or signal.getsignal(each) != signal.SIG_IGN]


@contextmanager
def as_ctrl_c(then_obey: bool, stop: Callable[[], None] | None = None) -> Iterator[None]:
    """Raise `KeyboardInterrupt` on any of them, unless the program has a handler of its own.

    A closing terminal may send two, and a user may press Ctrl-C twice, so a second is passed over.
    With `then_obey`, the signal afterwards does what it would have done. In an event loop,
    `stop` is called in place of raising, and Ctrl-C itself is left to the loop.
    """
    caught: list[tuple[int, float]] = []

    def interrupt(number: int, _: object) -> None:
        if not caught or monotonic() - caught[-1][1] > _GRACE:
            caught.append((number, monotonic()))
            if stop is None:
                raise KeyboardInterrupt
            stop()

    before = {}
    if threading.current_thread() is threading.main_thread():
        for number in stop_signals():
            now = signal.getsignal(number)
            if now == signal.SIG_DFL or (now == signal.default_int_handler and stop is None):
                before[int(number)] = signal.signal(number, interrupt)
    try:
        yield
    finally:
        for taken, handler in before.items():
            if signal.getsignal(taken) is interrupt:
                signal.signal(taken, handler)
        if then_obey and caught and before[caught[0][0]] == signal.SIG_DFL:
            signal.raise_signal(caught[0][0])
