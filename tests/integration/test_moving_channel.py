"""Whole runs on channels that fade, turn, leak and follow a trace."""

import asyncio

import pytest
from commands import counts, until

import diamondlab
from orchestrator.run import Run

UNCODED = {"strategy": "amplify-uncoded", "block_symbols": 200}


def test_uncoded_qpsk_has_its_rayleigh_error_rate():
    """The downlinks are so strong that only the uplinks' fading and noise count."""
    channel = {"snr_db": {"A1": 6, "B1": 6, "1A": 80, "1B": 80}}
    keys = {"csi": "perfect", "blocks": 600, "channel": channel, "fading": {"coherence_blocks": 1}}
    result = diamondlab.run(UNCODED | keys, in_process=True)
    snr = 10**0.6
    measured = (result.ab.bit_error_rate + result.ba.bit_error_rate) / 2
    assert result.ab.bits == result.ba.bits == 600 * 400
    assert measured == pytest.approx((1 - (snr / (2 + snr)) ** 0.5) / 2, rel=0.1)


@pytest.mark.parametrize("feedback_delay", [1, 4])
async def test_one_process_and_five_hear_the_same(diamond_testbed, tmp_path, feedback_delay):
    (tmp_path / "t.csv").write_text("block,A1\n" + "".join(f"{t},{t % 20}\n" for t in range(40)))
    scenario = UNCODED | {
        "blocks": 40,
        "feedback_delay": feedback_delay,
        "channel": {"snr_db": 15, "trace": tmp_path / "t.csv"},
        "fading": {"doppler_hz": 20, "k_factor_db": 15},
        "impairments": {"frequency_offset_hz": {"A": 1}},
        "events": [{"block": 9, "impairments": {"self_interference_db": {"A": 3, "R2": 5}}}],
    }
    result = await diamond_testbed.run(scenario)
    assert counts(result) == counts(diamondlab.run(scenario, in_process=True))


async def test_fading_that_is_switched_on_live_can_be_repeated(diamond_testbed):
    scenario = UNCODED | {"csi": "perfect", "blocks": 10**6, "channel": {"snr_db": 12}}
    run = Run(diamondlab.Scenario.from_dict(scenario), pace=50)
    task = asyncio.create_task(diamond_testbed.conduct(run))
    await until(lambda: run.tally.blocks)
    block = run.change({"fading": {"doppler_hz": 20}, "impairments": {"self_interference_db": 3}})
    await until(lambda: run.tally.blocks > block + 3)
    run.stop()
    await asyncio.wait([task])
    live = task.exception().result
    again = diamondlab.run(live.scenario | {"blocks": live.ab.blocks}, in_process=True)
    assert again.ab.per_block == live.ab.per_block
    bounds = live.ab.per_block["bound"]
    assert len(set(bounds)) == 1 + len(bounds) - block
