"""The real `diamondlab` command, of this checkout or of release 1, timed and watched."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[2]
RELEASE_1 = "3dd3579"


@dataclass(frozen=True)
class Run:
    result: dict
    #: From typing the command to its exit.
    seconds: float
    #: Peak resident megabytes by process, if they were watched.
    peaks: dict[str, float]


@dataclass(frozen=True)
class Install:
    command: Path
    #: Where it keeps its kernels and codes, so that the user's own cache plays no part.
    cache: Path

    def __call__(self, verb, scenario, *options, watch_memory=False):
        """Give the command a scenario, by name or as a dict. A failure ends the benchmark."""
        settings = {
            "DIAMONDLAB_CACHE": str(self.cache),
            "NUMBA_CACHE_DIR": str(self.cache / "numba"),  # release 1's kernels
            # An installed package has its bytecode, so a checkout must be allowed to keep its own.
            "PYTHONDONTWRITEBYTECODE": "",
            "DIAMONDLAB_BROKER": "",
            "DIAMONDLAB_KEYS": "",
        }
        env = {key: value for key, value in (os.environ | settings).items() if value}
        with tempfile.TemporaryDirectory() as folder:
            path, output, log = (Path(folder, name) for name in ("scenario.json", "output", "log"))
            path.write_text(json.dumps(scenario))
            named = scenario if isinstance(scenario, str) else path
            command = [self.command, verb, named, "--json", *options]
            with output.open("w") as stdout, log.open("w") as stderr:
                began = time.perf_counter()
                process = subprocess.Popen(
                    command, stdout=stdout, stderr=stderr, env=env, cwd=folder
                )
                peaks = _watch(process) if watch_memory else {}
                process.wait()
                seconds = time.perf_counter() - began
            if process.returncode:
                raise SystemExit(f"{self.command} {verb} failed on {scenario}:\n{log.read_text()}")
            result = json.loads(output.read_text())
        if not watch_memory:
            return Run(result, seconds, {})
        keys = {name: about["pid"] for name, about in result["processes"].items()}
        keys |= {"orchestrator": process.pid, "broker": "broker"}
        return Run(result, seconds, {name: peaks[key] for name, key in keys.items()})


def install_release_1():
    """A checkout from this repository's history, with its own pinned packages. It is kept."""
    folder = ROOT / ".bench" / "release-1"
    if (done := folder / ".installed").exists():
        return folder
    print(f"Installing release 1 in {folder}", file=sys.stderr)
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE_1], capture_output=True)
    if archive.returncode:
        raise SystemExit(
            f"release 1 is commit {RELEASE_1}, which this copy lacks. Fetch the whole history, "
            "or name a checkout of it with --release-1"
        )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder)
    pip = [folder / ".venv/bin/pip", "install", "--quiet", "--constraint", "constraints.txt"]
    for command in ([sys.executable, "-m", "venv", ".venv"], [*pip, "--editable", "."]):
        if subprocess.run(command, cwd=folder, stdout=sys.stderr).returncode:
            raise SystemExit(f"release 1 could not be installed in {folder}")
    done.touch()
    return folder


def _watch(command):
    peaks, parent = {}, psutil.Process(command.pid)
    while command.poll() is None:
        with suppress(psutil.Error, OSError):
            for process in (parent, *parent.children(recursive=True)):
                # A result gives the others' process ids, but not the broker's.
                key = "broker" if "broker" in process.cmdline() else process.pid
                peaks[key] = max(peaks.get(key, 0), _megabytes(process))
        time.sleep(0.1)
    return peaks


def _megabytes(process):
    """Linux remembers the peak between our looks. Elsewhere we get only the present size."""
    if psutil.LINUX:
        for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) * 1024 / 1e6
    return process.memory_info().rss / 1e6
