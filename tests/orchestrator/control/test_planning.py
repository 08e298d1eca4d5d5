from dataclasses import replace

import numpy as np
import pytest

import diamondlab
from schemes import registry

SHARES = {"A": {}, "B": {}, "R1": {}}


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        ({"shares": SHARES}, "no share for R2"),
        ({"shares": SHARES | {"R2": {"map": np.eye(2)}}}, "not plain data"),
        ({"shares": SHARES | {"R2": {1: 2}}}, "string keys"),
        ({"bits": (1.5, 2)}, "two whole numbers"),
        ({"strategy": "mine"}, "named 'mine'"),
    ],
)
def test_a_slip_in_a_plug_ins_plan_is_bad_input(monkeypatch, slip, words):
    faulty = replace(diamondlab.plan("demo"), **slip)
    monkeypatch.setattr(registry, "plan", lambda *_: faulty)
    with pytest.raises(diamondlab.ScenarioError, match=words):
        diamondlab.run("demo")
