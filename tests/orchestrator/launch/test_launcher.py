import pkgutil
from itertools import chain

import psutil
import pytest
from commands import alive, until

from orchestrator.launch import siblings
from orchestrator.launch.launcher import _NEEDED, _NEEDED_FOR_CODES, CHILDREN, Launcher


@pytest.fixture
def launcher():
    launcher = Launcher("default", {})
    yield launcher
    launcher.stop(*CHILDREN)


@pytest.mark.parametrize("forked", {False, siblings.AVAILABLE})
def test_children_can_be_told_apart_and_replaced_and_leave_nothing(launcher, monkeypatch, forked):
    monkeypatch.setattr(siblings, "AVAILABLE", forked)
    before = set(psutil.Process().children(recursive=True))
    launcher.start(*CHILDREN)
    first = launcher.pids
    assert [psutil.Process(first[name]).cmdline()[4] for name in CHILDREN] == list(CHILDREN)
    launcher.stop("R1")
    assert set(CHILDREN) - set(launcher.pids) == {"R1"}
    launcher.start("R1")
    assert [name for name in CHILDREN if launcher.pids[name] != first[name]] == ["R1"]
    psutil.Process(first["A"]).suspend()
    launcher.stop(*CHILDREN)
    assert set(psutil.Process().children(recursive=True)) <= before


@pytest.mark.skipif(not siblings.AVAILABLE, reason="only Linux forks")
def test_a_parent_that_dies_before_it_forks_counts_as_its_children_exiting(launcher):
    with launcher.head_start():
        psutil.Process(launcher._children["broker"].pid).parent().kill()
        launcher.start(*CHILDREN)
        assert list(launcher.pids) == ["broker"]


@pytest.mark.parametrize("forked", {False, siblings.AVAILABLE})
async def test_a_head_start_that_leads_to_no_run_leaves_nothing(launcher, monkeypatch, forked):
    monkeypatch.setattr(siblings, "AVAILABLE", forked)
    before = set(psutil.Process().children(recursive=True))
    with launcher.head_start():
        assert launcher._children["broker"].pid
        started = set(psutil.Process().children(recursive=True)) - before
    assert len(started) == (2 if forked else 6)
    await until(lambda: not alive(started))


def test_what_is_loaded_ahead_for_the_five_exists():
    for name in chain(*_NEEDED.values(), _NEEDED_FOR_CODES):
        assert pkgutil.resolve_name(name)
