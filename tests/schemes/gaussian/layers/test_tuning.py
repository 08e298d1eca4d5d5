"""Relays that are told each terminal's real gain."""

from dataclasses import replace

import pytest
from gaussian_air import exchange, request

from schemes import registry

LINKS = {"A1": 35, "1B": 35, "B1": 35, "1A": 35}


@pytest.mark.parametrize("name", ["decode-forward", "time-sharing"])
def test_a_tuned_relay_needs_no_agreement_between_the_terminals_phases(name):
    plan = registry.plan(name, request(LINKS, block_symbols=256, target_block_error_rate=1e-5))
    turned = replace(plan, request=request(LINKS, {"A1": 90, "B1": 180}, 256))
    assert exchange(turned, 4).block_errors == (4, 4)
    assert exchange(turned, 4, tuning={"R1": (1j, -1)}).block_errors == (0, 0)
