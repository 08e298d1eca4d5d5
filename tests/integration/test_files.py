"""Files cross both ways, through five processes, and arrive byte for byte."""

import hashlib
import random

import pytest
from commands import DEMO, counts

import diamondlab

MB = 1_000_000
OUTAGE = [
    {"block": 100, "impairments": {"links_out": ["R1"]}},
    {"block": 150, "impairments": {"links_out": []}},
]


@pytest.fixture
def cross(diamond_testbed, tmp_path):
    async def send(scenario, size_a, size_b, names=("a.bin", "b.bin")):
        rng, paths = random.Random(1), [tmp_path / name for name in names]
        for path, size in zip(paths, (size_a, size_b), strict=True):
            path.write_bytes(rng.randbytes(size))
        out = tmp_path / "out"
        result = await diamond_testbed.run(scenario, send_a=paths[0], send_b=paths[1], out=out)
        for path, folder, way in zip(paths, ("at-b", "at-a"), (result.ab, result.ba), strict=True):
            assert [p.name for p in (out / folder).iterdir()] == [path.name]
            assert (out / folder / path.name).read_bytes() == path.read_bytes()
            assert way.received_sha256 == hashlib.sha256(path.read_bytes()).hexdigest()
            uses = way.blocks * result.scenario["block_symbols"]
            assert way.goodput == way.delivered_rate == 8 * path.stat().st_size / uses
        return result

    return send


def efficiency(result):
    last = max(result.ab, result.ba, key=lambda way: way.blocks)
    return last.goodput / last.planned_rate


async def test_a_clean_channel_gives_97_percent_of_the_planned_rate(cross):
    result = await cross(DEMO, 2 * MB, 2 * MB)
    assert efficiency(result) >= 0.97
    assert (result.ab.retransmissions, result.ab.packet_errors, result.ab.bit_errors) == (
        0,
        0,
        None,
    )


@pytest.mark.parametrize(("flips", "size", "share"), [(1e-4, 2 * MB, 0.85), (1e-3, MB, 0.6)])
async def test_error_correction_keeps_most_of_the_rate_under_flips(cross, flips, size, share):
    result = await cross(DEMO | {"impairments": {"flip_probability": flips}}, size, size)
    assert efficiency(result) >= share and result.ba.retransmissions > 0


async def test_a_file_that_leaves_room_for_parity_crosses_in_one_noisy_block(diamond_testbed):
    noisy = DEMO | {"impairments": {"flip_probability": 1e-4}}
    result = await diamond_testbed.run(noisy, send_a=random.Random(1).randbytes(4900))
    assert result.ab.blocks == 1


async def test_files_survive_a_fifty_block_outage_of_one_relay(cross):
    result = await cross(DEMO | {"events": OUTAGE}, 5 * MB, 5 * MB)
    assert [stretch["ab"]["block_errors"] for stretch in result.stretches] == [0, 50, 0]


async def test_files_survive_noise_that_fails_a_fifth_of_the_blocks(cross):
    scenario = {
        "strategy": "lattice-relay",
        "channel": {"snr_db": {"A1": 30, "B1": 30, "1A": 30, "1B": 30}},
        "impairments": {"extra_noise_db": 0.28},
    }
    result = await cross(scenario, MB, MB)
    assert min(result.ab.block_error_rate, result.ba.block_error_rate) >= 0.2


async def test_a_transfer_goes_on_across_a_new_plan_with_nothing_lost(cross):
    events = [event | {"block": event["block"] // 10, "replan": True} for event in OUTAGE]
    result = await cross(DEMO | {"events": events}, MB // 2, MB // 2)
    assert [stretch["ab"]["planned_rate"] for stretch in result.stretches] == [6, 4, 6]
    assert result.ab.retransmissions == result.ba.retransmissions == 0


async def test_empty_and_one_byte_files_with_spaces_and_accents(cross):
    await cross(DEMO, 0, 1, names=("rien du tout.txt", "é ñ ü 漢.dat"))


async def test_one_file_alone_and_bytes_in_place_of_a_path(diamond_testbed, tmp_path):
    result = await diamond_testbed.run(DEMO, send_b=b"hello", out=tmp_path)
    assert (tmp_path / "at-a/from-b.bin").read_bytes() == b"hello"
    assert result.ab.file is None and result.ab.delivered_rate == 0


async def test_a_noisy_transfer_counts_the_same_in_one_process_and_five(diamond_testbed):
    scenario = DEMO | {"impairments": {"flip_probability": 2e-4, "burst_probability": 0.1}}
    files = {"send_a": bytes(200_000), "send_b": random.Random(2).randbytes(50_000)}
    result = await diamond_testbed.run(scenario, **files)
    assert result.ab.retransmissions > 0
    assert counts(result) == counts(diamondlab.run(scenario, in_process=True, **files))


async def test_a_dead_channel_gives_up_says_why_and_keeps_no_part(diamond_testbed, tmp_path):
    cut = {"block": 5, "impairments": {"links_out": ["R1", "R2"]}}
    scenario = DEMO | {"give_up_after_blocks": 40, "events": [cut]}
    with pytest.raises(diamondlab.RunError, match=r"reached B for 40 blocks.*a link is out"):
        await diamond_testbed.run(scenario, send_a=bytes(MB), out=tmp_path)
    saved = diamondlab.Result.load(tmp_path)
    assert saved.ab.blocks == 45 and 0 < saved.ab.file["received_bytes"] < MB
    assert not list((tmp_path / "at-b").iterdir())


async def test_a_full_disk_is_a_clear_error_and_leaves_no_part(command, tmp_path):
    (tmp_path / "big").write_bytes(bytes(MB))
    quota = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))"
    run = command("run", "--send-a", "big", "--out", "out", first=quota)
    await run.stops("cannot write to out")
    assert not list((tmp_path / "out/at-b").iterdir())
    assert not diamondlab.Result.load(tmp_path / "out").complete
