"""Whatever reaches the terminal from a name or a message stays text."""

import logging
import sys

import pytest
from rich.table import Table
from rich.text import Text
from typer.testing import CliRunner

from diamondlab.cli.app import app
from diamondlab.reports.terminal import screen

ODD = "a\x1b[2J\x9b\r[red]:smile:[/x]\u202e"
SHOWN = r"a\x1b[2J\x9b\r[red]:smile:[/x]\u202e"


def test_what_is_printed_or_logged_is_spelt_out(capsys):
    with screen.text_only():
        print(ODD)
        logging.StreamHandler(sys.stderr).emit(logging.makeLogRecord({"msg": ODD}))
    assert capsys.readouterr() == (f"{SHOWN}\n", f"{SHOWN}\n")


def test_a_table_keeps_its_colours_and_obeys_no_text(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    table = Table.grid()
    table.add_row(ODD, style="bold")
    table.add_row(Text(ODD))
    with screen.text_only():
        screen.console().print(table)
    shown = capsys.readouterr().out
    assert f"\x1b[1m{SHOWN}" in shown and shown.count(r"\x1b[2J") == 2 and "\x1b[2J" not in shown


@pytest.mark.parametrize("flag", ["--send-a", "--out"])
def test_a_files_name_is_text_in_the_result_and_in_an_error(flag, tmp_path):
    (file := tmp_path / "a\x1b[2Jb").write_text("hello")
    ran = CliRunner().invoke(app, ["run", "--in-process", flag, str(file)])
    assert ran.exit_code == (2 if flag == "--out" else 0)
    assert r"a\x1b[2Jb" in ran.output and "\x1b" not in ran.output
