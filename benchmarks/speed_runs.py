"""One measurement at a time: the real `diamondlab run`, or a peer's five processes."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import psutil

PEERS = Path(__file__).parent / "peers"
#: GNU Radio comes from the system's packages, so it is seldom in our own environment.
GNURADIO_PYTHON = os.environ.get("GNURADIO_PYTHON", "/usr/bin/python3")
PROCESSES = ("channel", "A", "B", "R1", "R2")

_PATIENCE = 120
#: An installed package has its bytecode, so a checkout must be allowed to keep its own.
_WARM = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}


@dataclass(frozen=True)
class Run:
    result: dict
    #: From typing the command to its exit.
    seconds: float
    #: Peak resident megabytes by process, if they were watched.
    peaks: dict[str, float]


def run(scenario, *options, verb="run", watch_memory=False, env=None):
    """Give the command a scenario, as a dict. A command that fails ends the benchmark."""
    with tempfile.TemporaryDirectory() as folder:
        path, output, log = (Path(folder, name) for name in ("scenario.json", "output", "log"))
        path.write_text(json.dumps(scenario))
        command = [Path(sys.executable).with_name("diamondlab"), verb, path, "--json", *options]
        with output.open("w") as stdout, log.open("w") as stderr:
            began = time.perf_counter()
            process = subprocess.Popen(
                command, stdout=stdout, stderr=stderr, env=_WARM | (env or {})
            )
            peaks = _watch(process) if watch_memory else {}
            process.wait()
            seconds = time.perf_counter() - began
        if process.returncode:
            raise SystemExit(f"diamondlab {verb} failed on {scenario}:\n{log.read_text()}")
        result = json.loads(output.read_text())
    if not watch_memory:
        return Run(result, seconds, {})
    keys = {name: about["pid"] for name, about in result["processes"].items()}
    keys |= {"orchestrator": process.pid, "broker": "broker"}
    return Run(result, seconds, {name: peaks[key] for name, key in keys.items()})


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


@cache
def gnuradio_version():
    """None where it is not installed."""
    ask = [GNURADIO_PYTHON, "-c", "from gnuradio import gr; print(gr.version())"]
    try:
        return subprocess.run(ask, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def gnuradio_network(seconds, noise):
    return _peer(GNURADIO_PYTHON, "gnuradio_network.py", seconds, noise, *_free_ports(8))


def bare_link(seconds, block_symbols):
    return _peer(sys.executable, "bare_link.py", seconds, block_symbols, *_free_ports(1))


def _free_ports(count):
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in held]


def _peer(python, script, *arguments):
    """The channel uses a second that a peer's terminal A reports."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with ExitStack() as stack:  # Leaving closes each process's input, and waits for it to end.
        started = {
            role: stack.enter_context(
                subprocess.Popen([python, PEERS / script, role, *map(str, arguments)], **pipes)
            )
            for role in PROCESSES
        }
        watchdog = threading.Timer(_PATIENCE, started["A"].kill)
        watchdog.start()
        stack.callback(watchdog.cancel)
        for line in started["A"].stdout:
            with suppress(ValueError):  # GNU Radio logs to standard output too.
                return float(line)
    raise SystemExit(f"{script} reported no rate")
