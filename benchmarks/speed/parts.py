"""What is measured. Each part takes the `Bench` and yields rows."""

import filecmp
import random
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from statistics import median

from rivals import bare_link, gnuradio_network, gnuradio_version
from runs import ROOT, Install, install_release_1
from table import AGAINST_RELEASE_1, LIMITS, NETWORK, Row, at_least, at_most, under

BLOCK_SYMBOLS = 16384
DEMO = {"channel": {"model": "deterministic", "levels": [6, 4, 5, 7, 6, 8, 7, 5]}}
UNCODED = {"strategy": "amplify-uncoded", "channel": {"model": "gaussian", "snr_db": [30] * 8}}
ONE_RELAY = {
    "channel": {"model": "gaussian", "snr_db": dict.fromkeys(("A1", "1B", "B1", "1A"), 30)}
}
LATTICE = ONE_RELAY | {"strategy": "lattice-relay"}
ESTIMATED = ONE_RELAY | {"csi": "estimated"}
FADING = ESTIMATED | {"fading": {"doppler_hz": 0.06, "k_factor_db": 10}}


@dataclass
class Bench:
    scratch: Path
    release_1: Path | None
    quick: bool

    @cached_property
    def new(self):
        return self._warmed(Path(sys.executable).with_name("diamondlab"))

    @cached_property
    def old(self):
        return self._warmed((self.release_1 or install_release_1()) / ".venv/bin/diamondlab")

    def _warmed(self, command):
        install = self.with_empty_cache(Install(command.absolute(), self.scratch))
        for scenario in (DEMO, UNCODED, LATTICE):
            install("run", scenario | {"blocks": 1})
        return install

    def with_empty_cache(self, install):
        return replace(install, cache=Path(tempfile.mkdtemp(dir=self.scratch)))

    def alternate(self, measurements, rounds):
        """Each one's median, taken in turn so that a change in the machine's load falls on all."""
        figures, rounds = {name: [] for name in measurements}, 1 if self.quick else rounds
        for number in range(1, rounds + 1):
            print(f"  round {number} of {rounds}", file=sys.stderr)
            for name, measure in measurements.items():
                figures[name].append(measure())
        return {name: median(values) for name, values in figures.items()}

    def race(self, what, seconds_of, rounds, goal):
        """A row for how long release 1 takes over something, and how long we do."""
        both = {"old": partial(seconds_of, self.old), "new": partial(seconds_of, self.new)}
        old, new = self.alternate(both, rounds).values()
        return at_least(AGAINST_RELEASE_1, (what, f"{old:.3g} s", f"{new:.3g} s"), old / new, goal)

    def rate(self, install, scenario, blocks, *options):
        """Channel uses a second, from a run's first block to its last."""
        blocks = blocks // 4 if self.quick else blocks
        result = install("run", scenario | {"blocks": blocks}, *options).result
        for way in (result["ab"], result["ba"]):
            if not way["bits"] or way["delivered_rate"] < 0.9 * way["planned_rate"]:
                raise SystemExit(f"a run that delivers so little is no measure of speed: {way}")
        return result["uses_per_second"]


def network(bench):
    seconds = 1 if bench.quick else 1.5
    ours = {
        "`amplify-uncoded`": (UNCODED, 2500, 1.4),
        "`lattice-relay` at 30 dB": (LATTICE, 1000, 1),
        "Deterministic `demo`": (DEMO, 6000, 2),
    }
    fresh, pooled, bare = "GNU Radio, fresh noise", "GNU Radio, pooled noise", "Bare link"
    measurements = {}
    for name, (scenario, blocks, _) in ours.items():
        measurements[name, "release 1"] = partial(bench.rate, bench.old, scenario, blocks)
        measurements[name] = partial(bench.rate, bench.new, scenario, blocks)
    if gnuradio_version():
        measurements[fresh] = partial(gnuradio_network, seconds, "fresh")
        measurements[pooled] = partial(gnuradio_network, seconds, "pooled")
    measurements[bare] = partial(bare_link, seconds, BLOCK_SYMBOLS)
    rates = bench.alternate(measurements, 5)
    for name, rate in rates.items():
        if isinstance(name, str):
            ratios = [f"{rate / rates[x]:.2f}" if x in rates else "" for x in (fresh, pooled)]
            # The bare link carries complex64 samples, and a deterministic run far fewer bytes.
            share = "" if "demo" in name else f"{rate / rates[bare]:.0%}"
            yield Row(NETWORK, (name, f"{rate / 1e6:.3g}", *ratios, share))
    for name, (_, _, goal) in ours.items():
        old, new = rates[name, "release 1"], rates[name]
        cells = name, f"{old / 1e6:.3g} M uses/s", f"{new / 1e6:.3g} M uses/s"
        yield at_least(AGAINST_RELEASE_1, cells, new / old, goal)


def start_up(bench):
    def warm(install):
        return install("run", LATTICE | {"blocks": 10}).seconds

    yield bench.race("Ten `lattice-relay` blocks, command to exit", warm, 5, 1.5)
    yield bench.race(
        "The same from an empty cache", lambda x: warm(bench.with_empty_cache(x)), 3, 2
    )


def plan(bench):
    """Both get the same channels, each for the first time. The median is over the channels."""
    generators = {install: random.Random(16) for install in (bench.old, bench.new)}

    def seconds_of(install):
        snr_db = [round(generators[install].uniform(10, 50), 1) for _ in range(8)]
        return install("plan", {"channel": {"model": "gaussian", "snr_db": snr_db}}).seconds

    yield bench.race("`plan` with `auto` on eight random gains", seconds_of, 5, 2)


def sweep(bench):
    """Once, as a user runs it: release 1 has its kernels, and has yet to design these codes."""
    options = ["--set", "blocks=20"] if bench.quick else []

    def seconds_of(install):
        return install("sweep", "rate-vs-snr", "--out", "out", *options).seconds

    yield bench.race("The `rate-vs-snr` sweep", seconds_of, 1, 2)


def radio(bench):
    scenarios = {
        "initial": (ONE_RELAY, None),
        '`csi = "estimated"` on still links': (ESTIMATED, 0.5),
        '`csi = "estimated"` under fading': (FADING, 0.25),
    }
    bench.new("run", FADING | {"blocks": 20})
    rates = bench.alternate(
        {name: partial(bench.rate, bench.new, each, 1000) for name, (each, _) in scenarios.items()},
        5,
    )
    for name, (_, goal) in list(scenarios.items())[1:]:
        cells = f"{name}, against `initial`", f"{rates[name] / 1e6:.3g} M uses/s"
        yield at_least(LIMITS, cells, rates[name] / rates["initial"], goal)


def partial_bytes(bench):
    """In one process, where the sockets hide nothing."""
    rates = bench.alternate(
        {
            size: partial(
                bench.rate, bench.new, DEMO | {"block_symbols": size}, 3000, "--in-process"
            )
            for size in (BLOCK_SYMBOLS, BLOCK_SYMBOLS - 1)
        },
        3,
    )
    whole, ragged = rates.values()
    cells = "A symbol's cost in deterministic blocks of 16,383", f"{1e9 / ragged:.3g} ns"
    yield at_most(LIMITS, cells, whole / ragged, 1.5)


def scaling(bench):
    """Time is that of the blocks alone, since start-up does not grow with them."""
    few = 100 if bench.quick else 400
    short, long, fading = (
        bench.new("run", scenario | {"blocks": blocks}, watch_memory=True)
        for scenario, blocks in ((LATTICE, few), (LATTICE, 10 * few), (FADING, few))
    )
    for what, run in (("`lattice-relay`", long), ("a fading radio", fading)):
        name = max(run.peaks, key=run.peaks.get)
        yield under(f"Peak memory of any process, {what}", run.peaks[name], "MB", 200)
    what = f"{10 * few:,} `lattice-relay` blocks against {few:,}"
    before, after = (run.result["uses_per_second"] for run in (short, long))
    cells = f"{what}: time", f"{10 * few * BLOCK_SYMBOLS / after:.3g} s"
    yield at_most(LIMITS, cells, 10 * before / after, 12)
    yield _growth(what, short.peaks, long.peaks)


def _growth(what, before, after):
    name = max(after, key=lambda name: after[name] / before[name])
    cells = f"{what}: memory, where it grew most", f"{after[name]:.3g} MB"
    return at_most(LIMITS, cells, after[name] / before[name], 1.1)


def decoder(bench):
    from decoders import decoder_rows

    return decoder_rows(1 if bench.quick else 3, 0.5)


def files(bench):
    """Files stream from and to disk, so ten times the size must leave the peaks alone."""

    def peaks(megabytes):
        with tempfile.TemporaryDirectory() as folder:
            from_a, from_b, out = (Path(folder, name) for name in ("from-a", "from-b", "out"))
            for path in (from_a, from_b):
                generator = random.Random(path.name)
                with path.open("wb") as file:
                    file.writelines(generator.randbytes(10**6) for _ in range(megabytes))
            options = "--send-a", from_a, "--send-b", from_b, "--out", out
            transfer = bench.new("run", DEMO, *options, watch_memory=True)
            for path, place in ((from_a, "at-b"), (from_b, "at-a")):
                if not filecmp.cmp(path, out / place / path.name, shallow=False):
                    raise SystemExit(f"{path.name} arrived damaged")
        return transfer.peaks

    small = 5 if bench.quick else 20
    yield _growth(f"Files of {10 * small} MB against {small}", peaks(small), peaks(10 * small))


def tests(bench):
    began = time.perf_counter()
    if subprocess.run(["make", "-C", ROOT, "test"], stdout=sys.stderr).returncode:
        raise SystemExit("make test failed")
    yield under("`make test`", time.perf_counter() - began, "s", 180)


_ALL = network, start_up, plan, sweep, radio, partial_bytes, scaling, decoder, files, tests
PARTS = {part.__name__.replace("_", "-"): part for part in _ALL}
#: These take minutes.
BY_NAME_ONLY = "files", "tests"
