"""Everything here is worked out from the recordings and their metadata alone."""

import numpy as np
import pytest
from sigmf import sigmffile

import diamondlab

LINKS = ("A1", "A2", "1B", "2B", "B1", "B2", "1A", "2A")
SENDERS = {"R1": ("A", "B"), "R2": ("A", "B"), "A": ("R1", "R2"), "B": ("R1", "R2")}

GAUSSIAN = {
    "strategy": "amplify-uncoded",
    "blocks": 9,
    "block_symbols": 5000,
    "channel": {
        "model": "gaussian",
        "snr_db": [30, 22, 27, 35, 18, 40, 25, 31],
        "phase_deg": [0, 40, -75, 120, 10, 200, 33, -5],
    },
}
DETERMINISTIC = {
    "blocks": 6,
    "block_symbols": 1001,
    "channel": {"model": "deterministic", "levels": [6, 4, 5, 7, 6, 8, 7, 5]},
    "events": [{"block": 3, "channel": {"levels": [40, 4, 12, 7, 6, 8, 64, 5]}, "replan": True}],
}


def recordings(out):
    found = {path.stem: sigmffile.fromfile(path) for path in out.glob("recordings/*.sigmf-meta")}
    assert found.keys() == {f"{node}-{side}" for node in SENDERS for side in ("tx", "rx")}
    for recording in found.values():
        recording.validate()
    scenario = found["A-tx"].get_global_field("diamondlab:scenario")
    length = (scenario["blocks"] + 1) * scenario["block_symbols"]
    assert {recording.sample_count for recording in found.values()} == {length}
    return found, scenario


def link(sender, receiver):
    return LINKS.index(sender[-1] + receiver[-1])


async def test_what_each_node_heard_is_what_was_sent_plus_independent_unit_noise(
    diamond_testbed, tmp_path
):
    await diamond_testbed.run(GAUSSIAN, out=tmp_path, record=True)
    found, scenario = recordings(tmp_path)
    snr_db, phase_deg = (np.array(scenario["channel"][key]) for key in ("snr_db", "phase_deg"))
    gains = 10 ** (snr_db / 20) * np.exp(1j * np.radians(phase_deg))
    noise = np.array(
        [
            found[f"{node}-rx"].read_samples()
            - sum(gains[link(s, node)] * found[f"{s}-tx"].read_samples() for s in senders)
            for node, senders in SENDERS.items()
        ]
    )
    assert np.mean(np.abs(noise) ** 2, axis=1) == pytest.approx([1] * 4, abs=0.02)
    # One row for each block at each receiver: no two may be alike.
    rows = noise.reshape(-1, scenario["block_symbols"])
    covariance = rows @ rows.conj().T / rows.shape[1]
    assert np.abs(covariance - np.eye(len(rows))).max() < 0.07


async def test_deterministic_recordings_obey_the_channel_exactly(diamond_testbed, tmp_path):
    await diamond_testbed.run(DETERMINISTIC, out=tmp_path, record=True)
    found, scenario = recordings(tmp_path)
    size, (event,) = scenario["block_symbols"], scenario["events"]

    def block_of(name, block):
        recording = found[name]
        width = recording.data_file.stat().st_size // recording.sample_count
        symbols = np.fromfile(recording.data_file, f"<u{width}")[block * size :][:size]
        return symbols.astype(object), recording.get_capture_info(block * size)["diamondlab:levels"]

    for block in range(scenario["blocks"] + 1):
        for node, senders in SENDERS.items():
            # An event follows its block's message, which reaches the terminals a block later.
            changed = block >= event["block"] + (node in "AB")
            gains = (event if changed else scenario)["channel"]["levels"]
            gains = [gains[name] for name in LINKS] if isinstance(gains, dict) else gains
            expected = 0
            for sender in senders:
                symbols, levels = block_of(f"{sender}-tx", block)
                expected ^= symbols << gains[link(sender, node)] >> levels
            assert np.array_equal(block_of(f"{node}-rx", block)[0], expected)
    assert all(block_of(name, block)[0].any() for name in found for block in (1, 5))


async def test_the_recorded_scenario_repeats_the_run_sample_for_sample(diamond_testbed, tmp_path):
    first = await diamond_testbed.run(GAUSSIAN, out=tmp_path / "five", record=True)
    five, scenario = recordings(tmp_path / "five")
    diamondlab.run(scenario, in_process=True, out=tmp_path / "one", record=True)
    one, _ = recordings(tmp_path / "one")
    assert all(
        five[name].data_file.read_bytes() == one[name].data_file.read_bytes() for name in five
    )
    assert (await diamond_testbed.run(GAUSSIAN)).ab == first.ab
