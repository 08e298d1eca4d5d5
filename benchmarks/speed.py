"""How fast diamondlab is, beside the same network in GNU Radio. See docs/performance.md.

The exit status is 1 if a goal is missed.
"""

import argparse
import os
import platform
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from statistics import median

import psutil
from speed_runs import bare_link, gnuradio_network, gnuradio_version, run
from speed_table import Row, at_least, show, under

DEMO = {"channel": {"model": "deterministic", "levels": [6, 4, 5, 7, 6, 8, 7, 5]}}
UNCODED = {"strategy": "amplify-uncoded", "channel": {"model": "gaussian", "snr_db": [30] * 8}}
LATTICE = {
    "strategy": "lattice-relay",
    "channel": {"model": "gaussian", "snr_db": dict.fromkeys(("A1", "1B", "B1", "1A"), 30)},
}


def alternate(measurements, rounds):
    """Each one's figures, taken in turn so that a change in the machine's load falls on all."""
    figures = {name: [] for name in measurements}
    for number in range(1, rounds + 1):
        for name, measure in measurements.items():
            print(f"  round {number} of {rounds}: {name.replace('`', '')}", file=sys.stderr)
            figures[name].append(measure())
    return figures


def our_rate(scenario, block_symbols, seconds):
    """A measurement of channel uses a second, over as many blocks as take about `seconds`."""

    def measure():
        result = run(scenario | {"block_symbols": block_symbols, "blocks": blocks}).result
        for direction in (result["ab"], result["ba"]):
            if (
                direction["delivered_rate"] < 0.9 * direction["planned_rate"]
                or not direction["bits"]
            ):
                raise SystemExit(f"a run that delivers so little is no measure of speed: {result}")
        return result["uses_per_second"]

    blocks = 100
    blocks = max(blocks, round(seconds * measure() / block_symbols))
    return measure


def network(rounds, seconds):
    peer = "GNU Radio network, fresh noise"
    ours = {
        "`amplify-uncoded`, 65,536 symbols a block": (UNCODED, 65536, 2.5),
        "Deterministic demo, 262,144 symbols a block": (DEMO, 262144, 10),
        "`lattice-relay` at 30 dB, 16,384 symbols a block": (LATTICE, 16384, 0.4),
    }
    measurements = {}
    if gnuradio_version():
        measurements[peer] = lambda: gnuradio_network(seconds, "fresh")
        measurements["GNU Radio network, noise from a pool"] = lambda: gnuradio_network(
            seconds, "pooled"
        )
    measurements |= {name: our_rate(*how[:2], seconds) for name, how in ours.items()}
    for size in (65536, 16384):
        measurements[f"Bare link, {size:,} symbols a block"] = lambda n=size: bare_link(seconds, n)
    rates = {name: median(values) for name, values in alternate(measurements, rounds).items()}
    for name, rate in rates.items():
        ratio = rate / rates[peer] if peer in rates else None
        goal = ours[name][2] if name in ours else None
        yield at_least(name, f"{rate / 1e6:.3g} M uses/s", ratio, goal)


def decoder(rounds, seconds):
    from polar_speed import decoder_rows

    return decoder_rows(rounds, seconds / 2)


def start_up(rounds, seconds):
    scenarios = {
        "Ten deterministic blocks, command to exit": (DEMO, 2.5),
        "Ten `lattice-relay` blocks, command to exit": (LATTICE, 5),
    }
    measurements = {
        name: lambda scenario=scenario: run(scenario | {"blocks": 10}).seconds
        for name, (scenario, _) in scenarios.items()
    }
    for warm_the_caches in measurements.values():
        warm_the_caches()
    for name, times in alternate(measurements, rounds).items():
        yield under(name, median(times), "s", scenarios[name][1])


def design(rounds, seconds):
    def measure():
        with tempfile.TemporaryDirectory() as empty:
            return run(LATTICE, verb="plan", env={"DIAMONDLAB_CACHE": empty}).seconds

    name = "Planning `lattice-relay` with no code cached, command to exit"
    yield under(name, median(alternate({name: measure}, rounds)[name]), "s", 3)


def scaling(rounds, seconds):
    """Time is that of the blocks alone, since start-up does not grow with them."""
    blocks = round(100 * seconds)
    measurements = {
        f"{count:,} `lattice-relay` blocks": lambda n=count: run(
            LATTICE | {"blocks": n}, watch_memory=True
        )
        for count in (blocks, 10 * blocks)
    }
    short, long = alternate(measurements, -(-rounds // 2)).values()
    few, many = (
        median(16384 * count / each.result["uses_per_second"] for each in runs)
        for count, runs in ((blocks, short), (10 * blocks, long))
    )
    before, after = (
        {name: max(each.peaks[name] for each in runs) for name in runs[0].peaks}
        for runs in (short, long)
    )
    for name, peak in after.items():
        yield under(f"Peak memory, `lattice-relay`: {name}", peak, "MB", 300)
    what, slowdown = f"{10 * blocks:,} blocks against {blocks:,}", many / few
    yield Row(f"{what}: time", f"{many:.3g} s", f"{slowdown:.3g}×", "about 10×", slowdown < 12)
    name = max(after, key=lambda name: after[name] / before[name])
    growth = after[name] / before[name]
    what += ": memory, where it grew most"
    yield Row(what, f"{after[name]:.3g} MB", f"{growth:.2f}×", "1.1× or less", growth <= 1.1)


PARTS = {
    part.__name__.replace("_", "-"): part for part in (network, decoder, start_up, design, scaling)
}


def hardware():
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if line.startswith("model name")).split(": ")[1]
    version = gnuradio_version()
    peer = (
        f"GNU Radio {version}" if version else "no GNU Radio to compare with (set GNURADIO_PYTHON)"
    )
    software = f"{platform.system()}, Python {platform.python_version()}, {peer}"
    return f"{os.cpu_count()} cores of {processor}; {software}."


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; default all"
    )
    parser.add_argument("--quick", action="store_true", help="one short round, for rough figures")
    parser.add_argument("--markdown", action="store_true", help="print the table as Markdown")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()!r}: choose from {', '.join(PARTS)}")
    rounds, seconds = (1, 1.0) if options.quick else (5, 2.0)
    busy = ""
    if (load := psutil.cpu_percent(interval=1)) > 25:
        busy = f" Other work was using {load:.0f}% of the processors: distrust the times."
        print(busy.strip(), file=sys.stderr)
    rows = []
    for name in options.parts or PARTS:
        print(f"Measuring: {name}", file=sys.stderr)
        rows += PARTS[name](rounds, seconds)
    method = "One round." if options.quick else f"Medians of {rounds} alternating rounds."
    return show(rows, f"{hardware()} {method}{busy}", options.markdown)


if __name__ == "__main__":
    sys.exit(main())
