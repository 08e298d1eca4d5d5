import pkgutil
from itertools import chain

import psutil
import pytest

from orchestrator.errors import RunError
from orchestrator.launch import interpreter, siblings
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
def test_a_parent_that_dies_before_it_forks_counts_as_its_children_exiting(launcher, monkeypatch):
    launcher.start("broker")
    start = interpreter.start

    def killed(*words, **options):
        parent = start(*words, **options)
        parent.kill()
        return parent

    monkeypatch.setattr(interpreter, "start", killed)
    launcher.start(*CHILDREN[1:])
    assert list(launcher.pids) == ["broker"]
    launcher.stop(*CHILDREN)
    with pytest.raises(RunError, match="broker could not start"):
        launcher.start(*CHILDREN)


def test_what_is_loaded_ahead_for_the_five_exists():
    for name in chain(*_NEEDED.values(), _NEEDED_FOR_CODES):
        assert pkgutil.resolve_name(name)
