"""Each impairment, measured at the receivers against its definition."""

import numpy as np
import pytest
from emulated import carried

from channel.gains import NODES

N = 50_001


def heard(channel, impairments, sent, blocks=1):
    scenario = {"block_symbols": N, "channel": channel, "impairments": impairments}
    scenario["strategy"] = "auto" if "levels" in channel else "amplify-uncoded"
    return list(carried(scenario, dict(zip(NODES, sent * 2, strict=True)), blocks))


SILENT = (np.zeros((0, N // 8 + 1), np.uint8),) * 2
TONE = (np.ones(N, np.complex64), np.zeros(N, np.complex64))


def test_flips_are_independent_and_strike_only_the_receivers_named():
    (block,) = heard({"levels": 4}, {"flip_probability": {"R1": 0.1, "B": 0.1}}, SILENT)
    r1, b = (np.unpackbits(block[node], axis=1) for node in ("R1", "B"))
    assert r1.mean(axis=1) == pytest.approx([0.1] * 4, abs=0.006)
    assert (r1 & b).mean() == pytest.approx(0.01, abs=0.001)
    assert not r1[:, N:].any() and not block["A"].any() and not block["R2"].any()


def test_a_burst_scrambles_one_span_in_its_share_of_blocks():
    blocks = heard({"levels": 16}, {"burst_probability": 0.25, "burst_symbols": 40}, SILENT, 200)
    spans = [np.flatnonzero(np.unpackbits(b["A"], axis=1).any(axis=0)) for b in blocks]
    assert {np.ptp(span) + 1 for span in spans if len(span)} == {40}
    assert 30 < sum(len(span) > 0 for span in spans) < 70


def test_decibels_are_of_power_and_complex_noise_has_unit_power():
    impairments = {"extra_noise_db": {"R2": 3}, "links_out": ["1A"]}
    impairments |= {"gain_error_db": {"A2": -20}, "phase_error_deg": {"A1": 60}}
    (block,) = heard({"snr_db": 20, "phase_deg": {"A1": 30}}, impairments, TONE)
    for node, gain, noise in (("R1", 10j, 1), ("R2", 1, 2), ("B", 10, 1), ("A", 0, 1)):
        assert block[node].mean() == pytest.approx(gain, abs=0.03)
        assert block[node].var() == pytest.approx(noise, rel=0.03)


def test_a_gaussian_burst_adds_its_power():
    bursts = {"burst_probability": 1, "burst_symbols": N, "burst_noise_db": 10}
    (block,) = heard({"amplitude": 5}, bursts, TONE)
    assert block["B"].mean() == pytest.approx(5, abs=0.06)
    assert block["B"].var() == pytest.approx(11, rel=0.03)


def test_a_level_error_shifts_what_is_heard():
    top = np.zeros((4, N // 8 + 1), np.uint8)
    top[1, 0] = 1
    (block,) = heard({"levels": {"A1": 4, "A2": 4}}, {"level_error": {"A2": -2}}, (top, top))
    assert (block["R1"][:, 0].tolist(), block["R2"][:, 0].tolist()) == ([0, 1, 0, 0], [0, 1])
