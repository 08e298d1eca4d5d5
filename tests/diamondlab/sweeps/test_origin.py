"""A row comes from the code and the files that are there now, or says that it does not."""

import csv
import json

import pytest
from commands import DEMO
from sweep_trouble import Editable

from diamondlab import sweep
from transport import source

QUICK = DEMO | {"blocks": 4, "block_symbols": 64}


def rates(rows):
    return [row["ab_delivered_rate"] for row in rows]


def test_a_mended_plug_in_runs_again_and_nothing_else_does(pool, tmp_path, monkeypatch):
    plug_in = Editable(tmp_path, monkeypatch)
    same = {"over": "strategy=edited,auto", "out": tmp_path / "o", "figures": False}
    assert rates(sweep(QUICK, **same)) == rates(sweep(QUICK, **same)) == [2, 6]
    plug_in.set_width(3)
    with pytest.warns(UserWarning, match="1 point again: the plug-in edited has changed"):
        assert rates(sweep(QUICK, **same)) == [3, 6]
    assert pool.ran == [["edited"], ["auto"], ["edited"]]


def test_an_edit_in_the_middle_of_a_sweep_marks_the_rows_before_it(pool, tmp_path, monkeypatch):
    plug_in = Editable(tmp_path, monkeypatch)
    with pytest.warns(UserWarning, match="at 1: the plug-in edited is not the same"):
        edit = lambda *_: plug_in.set_width(3)  # noqa: E731
        rows = sweep(QUICK | {"strategy": "edited"}, "seed=1,2", progress=edit)
    assert rates(rows) == [2, 3] and [bool(row["warnings"]) for row in rows] == [True, False]


def test_an_edit_to_diamondlab_itself_runs_the_points_again(pool, tmp_path, monkeypatch):
    sweep(QUICK, "seed=1", out=tmp_path, figures=False)
    monkeypatch.setattr(source, "LOADED", "edited")
    monkeypatch.setattr(source, "installed", lambda: "edited")
    with pytest.warns(UserWarning, match="diamondlab's own source has changed"):
        sweep(QUICK, "seed=1", out=tmp_path, figures=False)
    assert len(pool.ran) == 2


async def test_a_runs_warning_reaches_the_row_the_report_and_the_terminal(command, tmp_path):
    (tmp_path / "late.json").write_text(json.dumps(QUICK | {"events": [{"block": 5}]}))
    for _ in ("measured", "resumed"):
        ran = command("sweep", "late.json", "--over", "blocks=4,9", "--out", "o", "--no-figures")
        assert await ran.status() == 0
        assert "Warning: at 4: the event of block 5 never came" in ran.stderr
        assert "never came" in (tmp_path / "o/report.html").read_text("utf-8")
        with (tmp_path / "o/sweep.csv").open(encoding="utf-8") as file:
            assert ["never came" in r["warnings"] for r in csv.DictReader(file)] == [True, False]


def test_a_changed_trace_runs_the_points_again(pool, tmp_path):
    (trace := tmp_path / "walk.csv").write_text("block,A1,1B,B1,1A\n0,4,4,4,4\n2,2,2,2,2\n")
    traced = QUICK | {"channel": {"model": "deterministic", "trace": str(trace)}}
    same = {"over": "seed=1", "out": tmp_path / "o", "figures": False}
    (row,) = sweep(traced, **same)
    assert (row["ab_bound"], row["ab_mean_bound"]) == (4, 3) and sweep(traced, **same) == [row]
    (tmp_path / "moved").mkdir()
    traced["channel"]["trace"] = str(trace := trace.rename(tmp_path / "moved/walk.csv"))
    assert sweep(traced, **same) == [row] and len(pool.ran) == 1
    trace.write_text("block,A1,1B,B1,1A\n0,5,5,5,5\n")
    with pytest.warns(UserWarning, match="the trace .*walk.csv has changed"):
        assert rates(sweep(traced, **same)) == [5]
