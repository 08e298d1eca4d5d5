"""Release 1's example plug-in, found through its own entry point."""

import tomllib
from pathlib import Path

from commands import DEMO

PLUGIN = Path(__file__).parent / "frozen/plugin"


async def test_it_runs_unchanged_in_five_processes(command, tmp_path, monkeypatch):
    project = tomllib.loads((PLUGIN / "pyproject.toml").read_text("utf-8"))["project"]
    ((group, entries),) = project["entry-points"].items()
    ((name, target),) = entries.items()
    installed = tmp_path / "site/xor_relay-1.0.dist-info"
    installed.mkdir(parents=True)
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: xor-relay\nVersion: 1.0\n")
    (installed / "entry_points.txt").write_text(f"[{group}]\n{name} = {target}\n")
    (installed.parent / "xor_relay.py").write_bytes((PLUGIN / "xor_relay.py").read_bytes())
    monkeypatch.setenv("PYTHONPATH", str(installed.parent))

    running = command("run", "--set", f"strategy={name}", "--set", "blocks=10", "--json")
    assert await running.status() == 0, running.stderr
    assert running.json["scenario"]["channel"]["levels"] == DEMO["channel"]["levels"]
    for way in (running.json["ab"], running.json["ba"]):
        assert (way["delivered_rate"], way["bit_errors"]) == (5, 0)
        assert way["received_sha256"] == way["sent_sha256"]
