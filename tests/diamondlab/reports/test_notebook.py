import json
from pathlib import Path

import pytest
from report_reader import Report

import diamondlab

EVENT = {"block": 20, "channel": {"levels": {"A1": 1}}}
SCENARIO = {"name": "<b>Mine", "csi": "estimated", "blocks": 40, "events": [EVENT]}
SCENARIO["channel"] = {"levels": [6, 4, 5, 7, 6, 8, 7, 0]}


@pytest.fixture(scope="module")
def result():
    return diamondlab.run(SCENARIO, in_process=True)


def test_each_shows_as_a_table_and_has_a_short_repr(result):
    scenario, plan = diamondlab.Scenario.from_dict(SCENARIO), diamondlab.plan(SCENARIO)
    assert max(len(repr(each)) for each in (scenario, plan, result)) < 140
    assert len(repr(result.ab)) < 1000
    pages = [Report(each._repr_html_()) for each in (scenario, plan, result)]
    assert ["csi", "estimated"] in pages[0].rows and "<b>Mine" in pages[0].text
    assert "A1 = 6" in pages[0].text and "2A = off" in pages[1].text
    assert ["A → B", "6.00", "6.00", "98,304"] in pages[1].rows and "R1 hears" in pages[1].text
    assert any(f"{result.ab.delivered_rate:.2f}" in row for row in pages[2].rows)


def test_a_plot_is_a_matplotlib_figure_of_the_counted_rates(result):
    from matplotlib.figure import Figure

    figure = result.plot()
    assert isinstance(figure, Figure) and figure._repr_png_()[0].startswith(b"\x89PNG")
    for axes, way in zip(figure.axes, (result.ab, result.ba), strict=True):
        drawn = {patch.get_label(): patch.get_data().values for patch in axes.patches}
        assert drawn["delivered"] == pytest.approx(way.per_block["rate"])
        assert drawn["cut-set bound"] == pytest.approx(way.per_block["bound"])


def test_a_result_of_release_1_shows_too():
    stored = Path(__file__).parents[2] / "release1/stored/results"
    for path in stored.glob("*.json"):
        old = diamondlab.Result.load(path)
        assert json.loads(path.read_bytes())["strategy"] in old._repr_html_()
    assert len(old.plot().axes) == 2
