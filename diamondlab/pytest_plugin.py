"""The `diamond_testbed` fixture. pytest finds it by itself once diamondlab is installed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from diamondlab.api.testbed import Testbed

try:
    from pytest_asyncio import fixture as async_fixture
except ImportError:
    # Every pytest run on the machine loads this file, so it must not fail here.
    async_fixture = pytest.fixture  # type: ignore[assignment]


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("diamondlab")
    group.addoption("--diamond-broker", metavar="URL", help="use the testbed that waits there")
    group.addoption("--diamond-keys", metavar="DIR", help="that testbed's keys")


@pytest.fixture(scope="session")
def _diamond_processes(pytestconfig: pytest.Config) -> Iterator[Testbed]:
    from diamondlab.api.testbed import Testbed

    broker, keys = (pytestconfig.getoption(name) for name in ("diamond_broker", "diamond_keys"))
    with Testbed(broker, keys) as testbed:
        yield testbed


@async_fixture
async def diamond_testbed(_diamond_processes: Testbed) -> Testbed:
    """A `diamondlab.Testbed`. Tests share its processes; any that one stopped are started again."""
    await _diamond_processes.revive()
    return _diamond_processes
