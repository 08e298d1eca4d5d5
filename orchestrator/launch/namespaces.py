"""The two network namespaces of `link --ip`, on Linux.

A locked file says whether a link has them now, and lists those that a link made. One that was
killed leaves the list behind, so the next uses its namespaces and removes them in the end. One
that a user made is used and left alone.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nodes.traffic.live.tun import NAMES, open_clone_device
from orchestrator.errors import ScenarioError
from transport.errors import AddressError

_LIST = Path("/run/diamondlab-namespaces")
_FOLDER = Path("/var/run/netns")
_INSTEAD = "Or forward ports with --tcp and --udp, which need no privilege"


@contextmanager
def namespaces() -> Iterator[None]:
    """Raises `ScenarioError`, which says what to do."""
    if sys.platform != "linux":
        raise ScenarioError(f"--ip needs Linux: use the Compose override. {_INSTEAD}")
    if os.geteuid():
        raise ScenarioError(
            f'--ip needs root: run sudo "$(which diamondlab)" link --ip. {_INSTEAD}'
        )
    try:
        os.close(open_clone_device())
    except AddressError as error:
        raise ScenarioError(f"--ip: {error}") from None
    import fcntl

    from pyroute2 import netns

    try:
        listed = _LIST.open("a+")
    except OSError as error:
        raise ScenarioError(f"--ip: cannot write {_LIST}: {error.strerror}. {_INSTEAD}") from None
    with listed:
        try:
            fcntl.flock(listed, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ScenarioError(
                f"--ip: another link has the namespaces {' and '.join(NAMES.values())}: "
                "stop it first"
            ) from None
        listed.seek(0)
        ours = set(listed.read().split()) & set(NAMES.values())
        try:
            for name in NAMES.values():
                if not _is_namespace(_FOLDER / name):
                    print(name, file=listed, flush=True)
                    ours.add(name)
                    _create(name)
            yield
        finally:
            for name in ours:
                with suppress(OSError):
                    netns.remove(name)
            listed.truncate(0)


def _is_namespace(path: Path) -> bool:
    """One that was only half made is an ordinary file."""
    return path.exists() and path.stat().st_dev == os.stat("/proc/self/ns/net").st_dev


def _create(name: str) -> None:
    from pyroute2 import netns

    try:
        (_FOLDER / name).unlink(missing_ok=True)
        netns.create(name)
    except OSError as error:
        raise ScenarioError(
            f"--ip: cannot make the namespace {name}: {os.strerror(error.errno or 0)}. "
            f"A container needs --privileged for that, or use the Compose override. {_INSTEAD}"
        ) from None
