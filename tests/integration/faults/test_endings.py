"""However a run ends, what it measured is kept."""

import errno
import json
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from commands import DEMO, ENDLESS, until

import diamondlab
from orchestrator.measure import output
from orchestrator.run import Run

COMMAND = [Path(sys.executable).with_name("diamondlab"), "run", "--in-process", "--record"]
COMMAND += ["--out", "out", "--set", "block_symbols=64"]
FOREVER = [*COMMAND, "--set", "blocks=100000000"]
SCRIPT = f"""import diamondlab
diamondlab.run({ENDLESS | {"block_symbols": 64}}, in_process=True, record=True, out="out")"""
TESTBED = f"""import asyncio, diamondlab
with diamondlab.Testbed() as testbed:
    asyncio.run(testbed.run({ENDLESS | {"block_symbols": 64}}, record=True, out="out"))"""


def assert_kept(out):
    result = diamondlab.Result.load(out)
    assert result.ab.blocks and not list(out.rglob("*partial*"))
    about = [json.loads(path.read_text()) for path in out.glob("recordings/*-meta")]
    assert [each["global"]["diamondlab:blocks"] for each in about] == [result.ab.blocks + 1] * 8
    return result


async def under_way(folder):
    heard = folder / "out/recordings/A-rx.sigmf-data.partial"
    await until(lambda: heard.exists() and heard.stat().st_size > 100_000)


@pytest.mark.parametrize(
    ("program", "status"),
    [
        (FOREVER, 1),
        ([sys.executable, "-c", SCRIPT], -signal.SIGHUP),
        ([sys.executable, "-c", TESTBED], -signal.SIGHUP),
    ],
    ids=["command", "script", "testbed"],
)
async def test_a_terminal_that_closes_does_as_ctrl_c_does(tmp_path, program, status):
    ours, theirs = pty.openpty()
    with subprocess.Popen(program, cwd=tmp_path, stdout=theirs, stderr=theirs) as run:
        try:
            await under_way(tmp_path)
            for _ in ("from the kernel", "from the shell"):
                run.send_signal(signal.SIGHUP)
            os.close(ours), os.close(theirs)
            await until(lambda: run.poll() is not None)
        finally:
            run.kill()
    assert assert_kept(tmp_path / "out").error == "interrupted"
    assert run.returncode in (status, 120)  # Python's own, when it cannot flush its output.


def test_a_reader_that_goes_away_does_as_ctrl_c_does(tmp_path):
    with subprocess.Popen(FOREVER, cwd=tmp_path, stderr=subprocess.PIPE) as run:
        try:
            run.stderr.close()
            assert run.wait(120)
        finally:
            run.kill()
    assert not assert_kept(tmp_path / "out").complete


def test_a_run_needs_no_standard_streams(tmp_path):
    closed = ["sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh"]
    assert subprocess.run([*closed, *COMMAND], cwd=tmp_path).returncode == 0
    assert assert_kept(tmp_path / "out").complete


def test_a_second_run_into_one_folder_is_refused_before_it_starts(tmp_path):
    first = Run(diamondlab.Scenario.from_dict(DEMO), out=tmp_path)
    with pytest.raises(diamondlab.ScenarioError, match="another run"):
        diamondlab.run(out=tmp_path, in_process=True)
    first.release()
    assert diamondlab.run(DEMO | {"blocks": 1}, out=tmp_path, in_process=True).complete


@pytest.mark.parametrize("room", [15_000, 0], ids=["some recordings fit", "none fit"])
def test_recordings_give_way_to_the_result(tmp_path, monkeypatch, room):
    write = output.write_atomically

    def onto_a_small_disk(path, data):
        if sum(each.stat().st_size for each in tmp_path.glob("recordings/*-data")) > room:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, data)

    monkeypatch.setattr(output, "write_atomically", onto_a_small_disk)
    with pytest.raises(diamondlab.RunError, match="No space left"):
        short = DEMO | {"blocks": 99, "block_symbols": 64}
        diamondlab.run(short, out=tmp_path, record=True, in_process=True)
    assert diamondlab.Result.load(tmp_path).ab.blocks == 99
    sizes = [path.stat().st_size for path in tmp_path.glob("recordings/*-data")]
    assert sizes == ([25 * 64] * 8 if room else []) and not list(tmp_path.rglob("*partial*"))


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "f").write_bytes(b"abc")
    diamondlab.run(out="~/res", send_a="~/f", in_process=True)
    assert (tmp_path / "res/at-b/f").read_bytes() == b"abc"
    assert diamondlab.Result.load("~/res").complete


async def test_a_file_name_cannot_speak_to_the_terminal(command, tmp_path):
    (tmp_path / (name := "a\x1b[2J\x07b")).write_bytes(b"abc")
    for expected in (0, 2):  # The second finds the first one's file.
        run = command("run", "--in-process", "--send-a", name, "--out", "o\x1b[2J")
        assert await run.status() == expected
        assert "\x1b" not in run.stdout + run.stderr and "\x07" not in run.stdout + run.stderr
    assert (tmp_path / "o\x1b[2J/at-b" / name).read_bytes() == b"abc"
