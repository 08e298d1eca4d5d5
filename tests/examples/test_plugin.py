import ast
import importlib.util
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from commands import DEMO

import diamondlab
from schemes import registry

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples/plugin"


@pytest.mark.parametrize(
    ("name", "language"), [("xor_relay.py", "python"), ("pyproject.toml", "toml")]
)
def test_the_docs_show_the_example_as_it_is(name, language):
    listing = f"```{language}\n{(EXAMPLE / name).read_text('utf-8')}```"
    assert listing in (ROOT / "docs/plugins.md").read_text("utf-8")


def test_the_example_uses_only_the_public_api():
    nodes = list(ast.walk(ast.parse((EXAMPLE / "xor_relay.py").read_text("utf-8"))))
    assert [a.name for n in nodes if isinstance(n, ast.Import) for a in n.names] == ["numpy"]
    (ours,) = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    assert ours.module == "diamondlab" and {a.name for a in ours.names} <= {*diamondlab.__all__}


async def test_installed_with_pip_it_runs_in_five_processes(command, tmp_path, monkeypatch):
    source, target = shutil.copytree(EXAMPLE, tmp_path / "source"), tmp_path / "site"
    offline = ["--no-index", "--no-deps", "--no-build-isolation"]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", *offline, "--target", target, source]
    subprocess.run(pip, check=True)
    monkeypatch.setenv("PYTHONPATH", str(target))

    running = command("run", "--set", "strategy=xor-relay", "--set", "blocks=10", "--json")
    assert await running.status() == 0, running.stderr
    result = running.json
    assert result["strategy"] == "xor-relay"
    assert len({process["pid"] for process in result["processes"].values()}) == 5
    for way in (result["ab"], result["ba"]):
        assert (way["delivered_rate"], way["bit_errors"]) == (5, 0)
        assert way["received_sha256"] == way["sent_sha256"]


@pytest.mark.parametrize(
    ("levels", "relay", "rate"),
    [
        (DEMO["channel"]["levels"], "R2", 4),
        ([9, 1, 3, 8, 4, 1, 6, 2], "R1", 3),
        ([9, 1, 3, 8, 4, 0, 6, 2], "R2", 0),
    ],
)
def test_it_delivers_the_weakest_link_of_its_relay(levels, relay, rate, monkeypatch):
    spec = importlib.util.spec_from_file_location("xor_relay", EXAMPLE / "xor_relay.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    monkeypatch.setattr(registry, "find", lambda model, name: module.XorRelay())
    scenario = {"blocks": 6, "channel": {"levels": levels}, "options": {"relay": relay}}
    result = diamondlab.run(scenario, in_process=True)
    assert (result.ab.delivered_rate, result.ba.delivered_rate) == (rate, rate)
