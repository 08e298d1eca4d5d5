"""A plug-in that plans as `auto` does, but misbehaves on cue, and a way to put it on a path."""

import os
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import psutil

from diamondlab import Strategy
from schemes import registry

NOISY = {
    "blocks": 30,
    "block_symbols": 64,
    "strategy": "trouble",
    "channel": {"levels": [6, 4, 5, 7, 6, 8, 7, 5]},
    "impairments": {"flip_probability": 2e-4},
}


class Trouble(Strategy):
    """`options.cue` is "die", "raise", or any word, which is held up while a file has its name.

    With `options.pause_at`, the relays wait at that block while a file is named "block".
    """

    def plan(self, request):
        cue, folder = request.options["cue"], Path(os.environ["TROUBLE_FOLDER"])
        print("a plug-in may print")
        with (folder / "tries").open("a") as tries:
            tries.write(f"{cue} {os.getpid()}\n")
        while (folder / cue).exists():
            time.sleep(0.01)
        if cue == "die":
            os._exit(3)
        if cue == "raise":
            raise KeyError("<b>bug</b>")
        plan = registry.plan("auto", request)
        if "pause_at" not in request.options:
            return plan
        ours = {"of": plan.strategy, "pause_at": request.options["pause_at"]}
        shares = {node: ours | {"share": share} for node, share in plan.shares.items()}
        return replace(plan, strategy="trouble", shares=shares)

    def terminal(self, share, seat):
        return registry.find("deterministic", share["of"]).terminal(share["share"], seat)

    def relay(self, share, seat):
        relay = registry.find("deterministic", share["of"]).relay(share["share"], seat)
        held = Path(os.environ["TROUBLE_FOLDER"], "block")

        def forward(block, heard):
            while block == share["pause_at"] and held.exists():
                held.with_name("paused").touch()
                time.sleep(0.01)
            return relay.forward(block, heard)

        return SimpleNamespace(forward=forward)


class Editable:
    """Release 1's example as a plug-in, "edited", which takes its width from a second module."""

    def __init__(self, folder, monkeypatch):
        self.folder = folder / "edited"
        package = self.folder / "edited-1.0.dist-info"
        package.mkdir(parents=True)
        (package / "METADATA").write_text("Metadata-Version: 2.1\nName: edited\nVersion: 1.0\n")
        entry = "[diamondlab.deterministic]\nedited = edited_relay:XorRelay\n"
        (package / "entry_points.txt").write_text(entry)
        source = (Path(__file__).parents[1] / "release1/frozen/plugin/xor_relay.py").read_text()
        source = source.replace('"xor-relay"', '"edited"').replace("min(", "min(WIDTH, ")
        (self.folder / "edited_relay.py").write_text(f"from edited_width import WIDTH\n{source}")
        self.set_width(2)
        monkeypatch.syspath_prepend(self.folder)
        monkeypatch.setenv("PYTHONPATH", str(self.folder))

    def set_width(self, width):
        (self.folder / "edited_width.py").write_text(f"WIDTH = {width}\n")


class Stage:
    """Installs the plug-in for this process and its children, and follows what it is asked."""

    def __init__(self, folder, monkeypatch):
        self.folder = folder / "trouble"
        package = self.folder / "trouble-1.0.dist-info"
        package.mkdir(parents=True)
        (package / "METADATA").write_text("Metadata-Version: 2.1\nName: trouble\nVersion: 1.0\n")
        entry = "[diamondlab.deterministic]\ntrouble = sweep_trouble:Trouble\n"
        (package / "entry_points.txt").write_text(entry)
        (self.folder / "tries").touch()
        monkeypatch.syspath_prepend(self.folder)
        monkeypatch.setenv("PYTHONPATH", f"{self.folder}{os.pathsep}{Path(__file__).parent}")
        monkeypatch.setenv("TROUBLE_FOLDER", str(self.folder))

    def hold(self, cue):
        (self.folder / cue).touch()

    def release(self, cue):
        (self.folder / cue).unlink()

    def tries(self, cue):
        """The process ids that have begun the point with this cue."""
        lines = (self.folder / "tries").read_text().splitlines()
        return [int(line.split()[1]) for line in lines if line.startswith(f"{cue} ")]

    def worker_at(self, cue):
        return psutil.Process(self.tries(cue)[-1])
