"""The tutorial, run in a real Jupyter kernel, shows what its text says."""

import re
from pathlib import Path

import pytest

pytestmark = pytest.mark.system

TUTORIAL = Path(__file__).parents[3] / "examples/tutorial.ipynb"


def test_the_tutorial_runs_and_shows_what_it_says(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(TUTORIAL, as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=240)
    nbformat.write(notebook, tmp_path / "tutorial.ipynb")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [output for output in outputs if output.get("name") == "stderr"]
    shown = [output["data"] for output in outputs if "data" in output]
    assert sum("image/png" in data for data in shown) == 5
    assert max(len(data["text/plain"]) for data in shown) < 200
    results = "".join(data["text/plain"] for data in shown if "text/html" in data)
    turns, at_once, lattice, own = map(float, re.findall(r"delivered (\S+) from A", results))
    assert (turns, at_once, own) == (2, 4, 5) and lattice > 8.97
    printed = "".join(output.get("text", "") for output in outputs)
    assert re.search(r"relay has A's message: False\nA has B's message: +True", printed)
