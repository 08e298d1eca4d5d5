"""A plug-in that plans as `auto` does, and whose R1 or A goes wrong in block 5."""

import json
import os
import sys
import threading
from dataclasses import replace
from pathlib import Path

from diamondlab import Strategy
from schemes import registry

#: Set it to let a call that hangs in this process return.
RELEASED = threading.Event()


def install(folder, monkeypatch):
    package = folder / "site/faulty-1.0.dist-info"
    package.mkdir(parents=True)
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty\nVersion: 1.0\n")
    entry = "[diamondlab.deterministic]\nfaulty = faulty_plugin:Faulty\n"
    (package / "entry_points.txt").write_text(entry)
    monkeypatch.syspath_prepend(package.parent)


def line_of(text):
    lines = Path(__file__).read_text().splitlines()
    return next(number for number, line in enumerate(lines, 1) if line.strip().startswith(text))


class Faulty(Strategy):
    def plan(self, request):
        plan = registry.plan("auto", replace(request, options={}))
        shares = {
            node: {"inner": share, "strategy": plan.strategy, **request.options}
            for node, share in plan.shares.items()
        }
        if ballast := request.options.get("ballast"):
            shares["R1"]["ballast"] = bytes(ballast)
        return replace(plan, strategy="faulty", shares=shares, details={})

    def terminal(self, share, seat):
        inner = registry.find("deterministic", share["strategy"]).terminal(share["inner"], seat)
        return Node(inner, share.get(seat.node))

    def relay(self, share, seat):
        inner = registry.find("deterministic", share["strategy"]).relay(share["inner"], seat)
        return Node(inner, share.get(seat.node))


class Node:
    def __init__(self, inner, fault):
        self.inner, self.fault = inner, fault

    def spoil(self, block, good):
        fault = self.fault if block == 5 else None
        if fault == "raise":
            json.loads("a library raises")
        if fault == "exit":
            sys.exit(3)
        if fault == "crash":
            os._exit(9)
        if fault == "hang":
            RELEASED.wait()
        return {"none": None, "list": [1, 2]}.get(fault, good)

    def encode(self, block, message):
        return self.inner.encode(block, message)

    def decode(self, block, heard):
        return self.spoil(block, self.inner.decode(block, heard))

    def forward(self, block, heard):
        return self.spoil(block, self.inner.forward(block, heard))
