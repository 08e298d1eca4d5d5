"""A run on a real disk of 4 MB."""

import json
import subprocess

import pytest

import diamondlab

pytestmark = pytest.mark.system


@pytest.fixture
def disk(tmp_path):
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", tmp_path], check=True)
    yield tmp_path
    subprocess.run(["umount", tmp_path], check=True)


@pytest.mark.parametrize(
    ("example", "symbols", "in_process"),
    [("demo", 16384, True), ("demo", 1024, True), ("amplify-uncoded", 1024, False)],
)
def test_the_result_is_saved_and_the_recordings_are_whole(disk, example, symbols, in_process):
    changes = {"blocks": 10**7, "block_symbols": symbols}
    scenario = diamondlab.Scenario.load(example).with_changes(changes)
    with pytest.raises(diamondlab.RunError, match="No space left"):
        diamondlab.run(scenario, out=disk / "out", record=True, in_process=in_process)
    saved = diamondlab.Result.load(disk / "out")
    assert "No space left" in saved.error and not list(disk.rglob("*partial*"))
    metas = list(disk.glob("out/recordings/*-meta"))
    (blocks,) = {json.loads(meta.read_text())["global"]["diamondlab:blocks"] for meta in metas}
    sizes = [meta.with_suffix(".sigmf-data").stat().st_size for meta in metas]
    assert sizes == [blocks * symbols * (1 if example == "demo" else 8)] * 8 and blocks
    (disk / "room is left").write_bytes(b"x")
