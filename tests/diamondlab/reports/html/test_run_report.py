import re
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import pytest
from report_reader import Report

import diamondlab
from diamondlab.reports.html.run_report import render
from orchestrator.run import Run

QUICK = {"blocks": 40, "block_symbols": 256, "channel": {"levels": [6, 4, 5, 7, 6, 8, 7, 5]}}
CUT = QUICK | {"events": [{"block": 30, "impairments": {"links_out": ["B"]}}]}


def corners(markup, colour):
    """Where each step begins, for each staircase of a colour."""
    paths = [a["d"] for _, a in Report(markup).elements if a.get("stroke") == colour]
    steps = (re.findall(r"([\d.]+)[ V]([\d.]+)(?=H)", path) for path in paths)
    return [[(float(x), float(y)) for x, y in each] for each in steps if each]


def test_the_report_gives_the_counts_and_marks_the_events():
    result = diamondlab.run(CUT, in_process=True)
    report = Report(render(result))
    assert report.self_contained and report.count("svg") == 3
    assert report.rows[1][:6] == ["A → B", "4.50", "6.00", "4.50", "4.5 Mbit/s", "10 of 40"]
    assert report.rows[1][6] == "0.25 (0.13 to 0.41)"
    assert report.text.count("event at 30") == 3 and "Mean cut-set bound" in report.text
    assert any(row[0] == "30 to 39" and "links_out" in row[-1] for row in report.rows)


def test_files_are_listed_and_every_name_is_shown_as_text():
    result = diamondlab.run(QUICK, in_process=True, send_a=b"x" * 3000)
    name = "<script>alert(1)</script>&\udcff"
    result.ab.file["name"] = result.processes["A"]["host"] = name
    markup = render(replace(result, strategy=name, warnings=[name], complete=False, error=name))
    report = Report(markup.encode().decode())
    assert report.self_contained
    assert ["A → B", name[:-1] + r"\udcff", "3,000", result.ab.sent_sha256] in report.rows


def test_a_scenarios_name_and_description_head_the_report():
    named = QUICK | {"name": "My <test>", "description": "Два реле & more"}
    markup = render(diamondlab.run(named, in_process=True))
    assert "<h1>My &lt;test&gt;</h1>" in markup and "Два реле & more" in Report(markup).text


def test_a_run_that_never_began_has_a_report():
    with pytest.raises(diamondlab.RunError) as stopped:
        Run(diamondlab.Scenario.from_dict(CUT)).close()
    text = Report(render(stopped.value.result)).text
    assert "incomplete: interrupted" in text and "No block was counted" in text


def test_a_million_blocks_make_a_small_report_in_which_one_error_shows():
    result, blocks = diamondlab.run(QUICK, in_process=True), 10**6
    errors = [0] * blocks
    errors[500_000] = 1
    per_block = {"rate": [6.0] * blocks, "bound": [6.0] * blocks, "bit_errors": errors}
    long = replace(result.ab, blocks=blocks, block_errors=1, per_block=per_block)
    tracemalloc.start()
    markup = render(replace(result, ab=long, ba=long))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(markup) < 60_000 and peak < 2_000_000
    (_, low), (start, high), (end, _) = corners(markup, "#D55E00")[-1]
    assert low - high > 50 and start < 70 + 860 / 2 < end < start + 2


def test_the_rate_is_drawn_under_the_moving_bound_with_new_plans_marked(tmp_path):
    (trace := tmp_path / "t.csv").write_text("block,A1,1B,B1,1A\n0,6,6,6,6\n10,2,2,2,2\n30,4,4,4,4")
    traced = {"csi": "perfect", "channel": {"model": "deterministic", "trace": str(trace)}}
    markup = render(result := diamondlab.run(QUICK | traced, in_process=True))
    assert [plan["block"] for plan in result.replans] == [10, 30]
    x, y = (lambda block: 70 + 860 * block / 40), (lambda rate: 206 - 158 * rate / 6)
    bound = [
        (x(block), pytest.approx(y(rate), abs=0.1)) for block, rate in ((0, 6), (10, 2), (30, 4))
    ]
    assert corners(markup, "#1c2128")[0] == corners(markup, "#0072B2")[0] == bound
    ticks = next(a["d"] for _, a in Report(markup).elements if a.get("stroke") == "#009E73")
    assert list(map(int, re.findall(r"M(\d+)", ticks))) == pytest.approx([x(10), x(30)], abs=2)
    assert Report(markup).rows[1][:2] == ["A → B", "3.50"] and result.trace["sha256"] in markup


def test_the_report_needs_no_matplotlib():
    code = "import sys, diamondlab.reports.html.run_report; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
