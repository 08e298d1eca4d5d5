import pytest

pytestmark = pytest.mark.asyncio

DIAMOND = {"channel": {"levels": [6, 4, 5, 7, 6, 8, 7, 5]}}


async def test_my_message_survives_bit_flips(diamond_testbed, tmp_path):
    noisy = DIAMOND | {"impairments": {"flip_probability": 1e-4}}
    result = await diamond_testbed.run(noisy, send_a=b"hello" * 10_000, out=tmp_path)
    assert (tmp_path / "at-b/from-a.bin").read_bytes() == b"hello" * 10_000
    assert result.ab.retransmissions > 0


async def test_a_new_plan_rides_out_the_loss_of_a_relay(diamond_testbed):
    outage = {"block": 50, "impairments": {"links_out": ["R1"]}, "replan": True}
    result = await diamond_testbed.run(DIAMOND | {"events": [outage]})
    assert result.ab.block_errors == 0
    assert [stretch["ab"]["delivered_rate"] for stretch in result.stretches] == [6, 4]
