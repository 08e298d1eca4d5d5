"""The paths that macOS and Windows take, forced on Linux."""

import json

import pytest
from commands import counts, python

import diamondlab

pytestmark = pytest.mark.system

#: Python runs this first in every process. It takes away what Windows lacks.
NOT_UNIX = """
import asyncio, os, signal, subprocess, sys
import numpy, psutil, zmq  # These look at the real system as they load.

print("a site's start-up file may print")
for name in ("fork", "forkpty", "killpg", "setsid", "getuid", "pidfd_open"):
    delattr(os, name)
# Popen.kill needs SIGKILL here, where Windows has TerminateProcess.
subprocess.Popen.kill = lambda self: self.send_signal(9)
for name in "SIGHUP SIGKILL SIGSTOP SIGCONT SIGQUIT SIGPIPE SIGTSTP SIGUSR1 SIGALRM".split():
    delattr(signal, name)
for name in ("alarm", "pthread_sigmask", "pthread_kill", "setitimer"):
    delattr(signal, name)
sys.modules["fcntl"] = sys.modules["resource"] = None
del asyncio.SelectorEventLoop.add_signal_handler

with open(os.environ["STARTED"], "a") as started:
    print(*sys.orig_argv[3:5], file=started)
"""


def test_a_run_and_a_sweep_need_no_fork_and_no_unix_signal_from_a_cold_cache(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(NOT_UNIX)
    scenario = {"channel": {"snr_db": [20] * 8}, "strategy": "amplify", "block_symbols": 1024}
    scenario["blocks"] = 3
    program = f"""
import asyncio, diamondlab

async def main():
    async with diamondlab.Testbed() as testbed:
        await testbed.stop("R1")
        await testbed.revive()
        await testbed.run({scenario}, out="out", record=True)

asyncio.run(main())
(row,) = diamondlab.sweep("demo", {{"seed": [1]}})
assert row["ab_delivered_rate"] == 6, row
"""
    python(
        program,
        tmp_path,
        PYTHONPATH=str(tmp_path / "site"),
        DIAMONDLAB_CACHE=str(tmp_path / "cold"),
        STARTED=str(tmp_path / "started"),
    )
    started = (tmp_path / "started").read_text().split()
    assert {"broker", "channel", "A", "B", "R2"} < set(started) and started.count("R1") == 2
    saved = json.loads((tmp_path / "out/result.json").read_text())
    here = diamondlab.run(scenario, in_process=True)
    assert saved["complete"] and counts(saved)["ab"] == counts(here)["ab"]
