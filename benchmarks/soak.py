"""Throw seeded faults at runs and transfers across five hosts, and check every byte of each.

    sudo .venv/bin/python benchmarks/soak.py --faults 1000 --testbeds 5

Each testbed is five network namespaces of its own, with keys. Processes are killed and started
again, or frozen and thawed; hosts are taken off the switch and put back. Faults overlap, and come
at any moment, set-up and recovery included. The seed fixes their order, and the machine their
timing. It exits with 1 on a hang, a wrong byte, or a process that strays or dies by itself.
"""

import argparse
import asyncio
import json
import random
import re
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))

from cluster.network import LAPTOPS, Network
from cluster.shell import Shell

import diamondlab
from transport.keys.credentials import Keys

NODES = LAPTOPS[1:]
SILENCE_LIMIT, BLOCKS_A_SECOND = 1.5, 25
MEAN_GAP, LONGEST_FAULT, MOST_FAULTS_A_RUN = 2.5, 3.0, 25
#: Seconds after the last fault has been mended by which a run must have ended.
HANG = 120

LEVELS = {"channel": {"levels": [6, 4, 5, 7, 6, 8, 7, 5]}, "block_symbols": 512}
NOISY = LEVELS | {"impairments": {"flip_probability": 1e-4}}
QPSK = {"channel": {"snr_db": 11}, "strategy": "amplify-uncoded", "block_symbols": 256}
REPLANNED = NOISY | {"events": [{"block": 40, "channel": {"levels": {"A1": 9}}, "replan": True}]}
#: Each kind of run: its scenario, and whether it carries files in place of test bits.
KINDS = {
    "bits": (NOISY, False),
    "replanned bits": (REPLANNED, False),
    "gaussian bits": (QPSK, False),
    "files": (NOISY, True),
    "fading bits": (QPSK | {"csi": "perfect", "fading": {"doppler_hz": 2}}, False),
    "files over an estimated channel": (NOISY | {"csi": "estimated"}, True),
}


def orchestrate(broker, keys, folder):
    """One run, paced so that it mostly waits. This is what the orchestrator's host runs."""
    from orchestrator.run import Run

    folder = Path(folder)
    files = {path.name: path for path in folder.glob("send_?")}
    scenario = diamondlab.Scenario.load(folder / "scenario.json")
    run = Run(scenario, out=folder / "out", record=not files, pace=BLOCKS_A_SECOND, **files)
    testbed = diamondlab.Testbed(
        broker, keys, timeout=600, wait_for_lost=600, silence_limit=SILENCE_LIMIT
    )
    print("under way", flush=True)
    asyncio.run(testbed.conduct(run))


class Hosts:
    """A testbed with a hub, or with a broker and a channel that can each be lost alone."""

    def __init__(self, folder, keys, with_hub, stack):
        self.folder, self.keys = folder, keys
        self.network = network = stack.enter_context(Network())
        # A session each, so that Linux shares the cores among them as if they were apart.
        self.shells = {
            laptop: stack.enter_context(Shell(folder / laptop, ["setsid", *network.enter(laptop)]))
            for laptop in LAPTOPS
        }
        self.broker = f"mqtts://{network.addresses['hub']}:1883"
        at = f"--broker {self.broker} --keys {keys}"
        self.lines = {node: (node, f"diamondlab node {node} {at}") for node in NODES}
        if with_hub:
            self.lines["hub"] = "hub", f"diamondlab hub --keys {keys}"
        else:
            self.lines["broker"] = "hub", f"diamondlab broker --host 0.0.0.0 --keys {keys}"
            self.lines["channel"] = "hub", f"diamondlab channel --host 0.0.0.0 {at}"
        self.running = {}
        for name in self.lines:
            self.start(name)

    def start(self, name):
        laptop, line = self.lines[name]
        self.running[name] = self.shells[laptop].start(line)

    def inflict(self, kind, target):
        """Begin a fault, and return what mends it."""
        if kind == "partition":
            self.network.plug(target, False)
            return lambda: self.network.plug(target, True)
        process = self.running[target].process
        if kind == "freeze":
            process.send_signal(signal.SIGSTOP)
            return lambda: process.send_signal(signal.SIGCONT)
        assert process.poll() is None, f"{target} died by itself"
        process.kill()
        process.wait()
        return lambda: self.start(target)

    def check_processes(self):
        for name in self.lines:
            assert self.running[name].running, f"{name} died by itself"
        strays = self.network.pids() - {self.running[name].process.pid for name in self.lines}
        assert not strays, f"stray processes: {strays}"
        for shell in self.shells.values():
            for command in shell.commands:
                assert not re.search("Traceback|never retrieved", command.output), command.output


def disturb(hosts, run, rng, most):
    """Inflict up to `most` faults while the run lasts, and mend them all. Return their kinds."""
    kinds, mending = [], {}
    due = time.monotonic() + rng.uniform(0, 1)
    while mending or (run.running and len(kinds) < most):
        now = time.monotonic()
        for key in [key for key, (at, _) in mending.items() if at <= now]:
            mending.pop(key)[1]()
        if now >= due and run.running and len(kinds) < most:
            kind = rng.choice(["kill", "freeze", "partition"])
            targets = {"kill": hosts.lines, "freeze": [*hosts.lines, "run"], "partition": NODES}
            target, lasts = rng.choice(list(targets[kind])), rng.uniform(0, LONGEST_FAULT)
            due = now + rng.expovariate(1 / MEAN_GAP)
            if (key := (target, kind == "partition")) not in mending:
                with (hosts.folder / "faults.log").open("a") as log:
                    print(time.strftime("%X"), kind, target, f"for {lasts:.1f} s", file=log)
                mending[key] = now + lasts, hosts.inflict(kind, target)
                restart = kind == "kill" and target in ("hub", "broker")
                kinds.append("broker restart" if restart else kind)
        time.sleep(0.05)
    return kinds


def check(folder, scenario, files):
    """Compare a run's folder with what was sent, or with an undisturbed run's."""
    out = folder / "out"
    result = diamondlab.Result.load(out)
    assert result.complete and not list(out.rglob("*partial*"))
    for name, content in files.items():
        arrived = out / ("at-b" if name == "send_a" else "at-a") / name
        assert arrived.read_bytes() == content, f"{arrived} is wrong"
        way = result.ab if name == "send_a" else result.ba
        assert way.bits == 8 * len(content), f"{arrived} started over"
    if not files:
        calm = diamondlab.run(scenario, in_process=True, out=folder / "calm", record=True)
        for key in ("ab", "ba", "stretches", "power", "warnings"):
            assert getattr(result, key) == getattr(calm, key), f"{key} differs in {out}"
        for path in (folder / "calm/recordings").iterdir():
            same = path.read_bytes() == (out / "recordings" / path.name).read_bytes()
            assert same, f"{path.name} differs in {out}"
    return result


def soak(folder, keys, seed, number, faults, failed):
    """One testbed's share of the faults. Returns counts of what it has passed."""
    rng, passed, thrown = random.Random(f"{seed}/{number}"), Counter(), 0
    folder.mkdir()
    try:
        with ExitStack() as stack:
            hosts = Hosts(folder, keys, number % 2 == 0, stack)
            while thrown < faults and not failed.is_set():
                kind = list(KINDS)[(number + passed["runs"]) % len(KINDS)]
                scenario, has_files = KINDS[kind]
                scenario = scenario | {"seed": rng.randrange(2**32), "blocks": 100}
                names = ("send_a", "send_b") if has_files else ()
                files = {name: rng.randbytes(rng.randrange(25_000)) for name in names}
                (here := folder / f"run-{passed['runs']}").mkdir()
                for name, content in {
                    "scenario.json": json.dumps(scenario).encode(),
                    **files,
                }.items():
                    (here / name).write_bytes(content)
                run = hosts.running["run"] = hosts.shells[rng.choice(["hub", "A"])].start(
                    f"{sys.executable} {__file__} --orchestrate {hosts.broker} {keys} {here}"
                )
                run.says("under way")
                kinds = disturb(hosts, run, rng, min(MOST_FAULTS_A_RUN, faults - thrown))
                run.exits(seconds=HANG)
                result = check(here, scenario, files)
                hosts.check_processes()
                shutil.rmtree(here)
                thrown += len(kinds)
                passed.update([*kinds, "runs", *["pauses"] * len(result.interruptions)])
                print(f"testbed {number}: {kind}, {len(kinds)} faults, {thrown} in all", flush=True)
    except BaseException:
        failed.set()
        raise
    return passed


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--testbeds", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--orchestrate", nargs=3, help=argparse.SUPPRESS)
    asked = parser.parse_args()
    if asked.orchestrate:
        return orchestrate(*asked.orchestrate)
    folder, began = Path(tempfile.mkdtemp(prefix="soak-")), time.monotonic()
    keys, failed = Keys.create(folder / "keys").folder, threading.Event()
    print(f"Logs are in {folder}, which stays if anything fails.", flush=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    each = -(-asked.faults // asked.testbeds)
    with ThreadPoolExecutor(asked.testbeds) as pool:
        shares = [
            pool.submit(soak, folder / str(number), keys, asked.seed, number, each, failed)
            for number in range(asked.testbeds)
        ]
        try:
            passed = sum((share.result() for share in shares), Counter())
        finally:
            failed.set()
    shutil.rmtree(folder)
    runs, pauses = passed.pop("runs"), passed.pop("pauses", 0)
    print(
        f"Passed {passed.total()} faults {dict(passed)} in {runs} runs, which paused {pauses} "
        f"times, in {(time.monotonic() - began) / 60:.1f} minutes."
    )


if __name__ == "__main__":
    main()
