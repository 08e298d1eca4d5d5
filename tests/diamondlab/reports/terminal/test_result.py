from dataclasses import replace

import pytest
from commands import DEMO
from typer.testing import CliRunner

import diamondlab
from diamondlab.cli.app import app
from diamondlab.reports.terminal import screen
from diamondlab.reports.terminal.result import explain

QUICK = DEMO | {"blocks": 10, "block_symbols": 1000}


@pytest.fixture
def shown(capsys):
    def words(result):
        screen.console().print(explain(result))
        return " ".join(capsys.readouterr().out.replace("│", "").split())

    return words


def test_it_speaks_in_seconds_and_bits_a_second(shown):
    named = QUICK | {"sample_rate": 5e4, "name": "My test", "description": "[b]Why[/b]"}
    words = shown(diamondlab.run(named, in_process=True))
    assert words.startswith("My test [b]Why[/b]") and "Mean bound" not in words
    assert "200 ms on the air at 50 kHz: 300 kbit/s A → B and 350 kbit/s B → A." in words


def test_a_bound_that_moves_is_shown_as_its_mean(shown):
    cut = QUICK | {"events": [{"block": 5, "impairments": {"links_out": ["B"]}}]}
    words = shown(diamondlab.run(cut, in_process=True))
    assert "Mean bound" in words and "A → B 3.00 6.00 3.00 5 of 10" in words


def test_one_block_is_not_blocks(shown):
    words = shown(diamondlab.run(QUICK | {"blocks": 1, "block_symbols": 1}, in_process=True))
    assert "1 block of 1 use " in words


def test_interruptions_are_listed(shown):
    pause = {"block": 1200, "lost": ["R1"], "why": "R1 exited", "seconds": 2.5}
    result = replace(diamondlab.run(QUICK, in_process=True), interruptions=[pause] * 6)
    words = shown(result)
    assert words.count("Paused for 2.5 s at block 1,200: R1 exited.") == 5
    assert "1 more interruption." in words


def test_a_plan_says_what_it_assumes():
    def planned(*arguments):
        return " ".join(CliRunner().invoke(app, ["plan", *arguments]).output.split())

    assert 'known exactly, once (csi = "initial")' in planned("demo")
    words = planned("fading", "--set", "margin_db=1.5", "--set", "strategy=amplify-uncoded")
    for assumed in ('csi = "estimated"', "mean gain", "Margin 1.5 dB", "SNR, dB 28.5"):
        assert assumed in words
    assert (
        "256 are added to each block of 16,384. Counting them, the planned rates are 1.97" in words
    )
