"""A strategy that a script defines, with no package."""

import runpy
from pathlib import Path

import pytest

import diamondlab
from schemes import registry

EXAMPLE = Path(__file__).parents[3] / "examples/plugin/xor_relay.py"
XorRelay = runpy.run_path(str(EXAMPLE))["XorRelay"]
MINE = {"strategy": "xor-relay", "blocks": 30, "channel": {"levels": [6, 4, 5, 7, 6, 8, 7, 5]}}


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setattr(registry, "_defined", {})
    assert diamondlab.register("xor-relay")(XorRelay) is XorRelay
    yield
    registry.find.cache_clear()


def test_it_runs_in_process_and_a_new_definition_replaces_it():
    assert diamondlab.run(MINE, in_process=True).ab.delivered_rate == 5

    @diamondlab.register("xor-relay", model="deterministic")
    class Refusing(XorRelay):
        def plan(self, request):
            raise diamondlab.NotApplicable("not today")

    with pytest.raises(diamondlab.ScenarioError, match="not today"):
        diamondlab.plan(MINE)


def test_release_1s_plug_in_follows_a_learnt_channel_unchanged():
    events = [{"block": 12, "channel": {"levels": {"1B": 2}}}]
    result = diamondlab.run(MINE | {"csi": "estimated", "events": events}, in_process=True)
    assert [(plan["block"], plan["ab"] * 65 / 64) for plan in result.replans] == [(11, 5), (23, 2)]
    assert result.ab.per_block["rate"][23:] == [2 * 64 / 65] * 7


def test_a_plan_that_raises_in_the_middle_of_a_run_is_named_with_its_line():
    @diamondlab.register("xor-relay")
    class Brittle(XorRelay):
        def plan(self, request):
            return super().plan(request) if request.gains["1B"] == 5 else 1 / 0

    events = [{"block": 12, "channel": {"levels": {"1B": 2}}}]
    words = r"planning for block 23 failed: ZeroDivision.* in plan .*test_strategies.py, line"
    with pytest.raises(diamondlab.RunError, match=words) as stopped:
        diamondlab.run(MINE | {"csi": "estimated", "events": events}, in_process=True)
    assert stopped.value.result.ab.blocks > 12


def test_other_processes_cannot_use_it_and_it_says_so():
    for use in (diamondlab.run, lambda scenario: diamondlab.sweep(scenario, "seed=1,2")):
        with pytest.raises(diamondlab.ScenarioError, match="in_process=True"):
            use(MINE)


@pytest.mark.parametrize(
    ("arguments", "kind", "words"),
    [
        (["auto"], XorRelay, "built-in"),
        (["Mine"], XorRelay, "lower case"),
        ([XorRelay], XorRelay, "lower case"),
        (["mine", "awgn"], XorRelay, "'gaussian'"),
        (["mine"], dict, "subclass"),
    ],
)
def test_a_slip_in_registering_is_named(arguments, kind, words):
    with pytest.raises((ValueError, TypeError), match=words):
        diamondlab.register(*arguments)(kind)
