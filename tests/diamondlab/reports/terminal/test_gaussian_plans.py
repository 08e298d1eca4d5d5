import pytest
from gaussian_air import request
from rich.console import Console

from diamondlab.reports.terminal.gaussian_plan import explain
from schemes import registry
from schemes.base import Plan


def shown(plan):
    console = Console(width=80, color_system=None)
    with console.capture() as capture:
        console.print(explain(plan))
    text = capture.get()
    assert "…" not in text
    return [" ".join(line.split()) for line in text.splitlines()]


def test_a_plan_shows_its_bound_layers_decoders_and_rivals():
    plan = registry.plan("auto", request([41, 20, 20, 41] * 2, block_symbols=256))
    lines = shown(plan)
    rates = f"{plan.rates[0]:.2f} {plan.rates[1]:.2f} {sum(plan.rates):.2f}"
    assert "Bound (the smallest cut) 13.32 13.32 26.63" in lines
    assert "Theorem 3, with ideal lattices 9.32 9.32 18.63" in lines
    assert f"Planned rate {rates}" in lines
    assert f"layered {rates} chosen" in lines
    assert any(line.startswith("then decodes A:2 + B:2") for line in lines)
    assert any(line.startswith("multiply ") for line in lines)


@pytest.mark.parametrize("name", registry.built_in("gaussian"))
def test_every_strategy_says_why_and_fits_80_columns(name):
    snr_db = {"A1": 90, "1B": 90, "B1": 30, "1A": 30, "2A": -30}
    plan = registry.plan(name, request(snr_db, {"A1": -179, "2A": 45}, 256))
    lines = shown(plan)
    assert "SNR, dB 90.0 off 90.0 off 30.0 off 30.0 -30.0" in lines
    assert plan.reason in " ".join(lines)


def test_a_plug_ins_plan_needs_no_details_and_its_words_are_not_markup():
    plan = Plan(request({}), "[/mine]", (0, 0), {}, notes={"ab": "[red]nothing"})
    lines = shown(plan)
    assert {"Strategy [/mine]", "A → B [red]nothing", "Planned rate 0.00 0.00 0.00"} <= set(lines)
