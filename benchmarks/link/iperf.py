"""iperf3 both ways at once through `link --ip`, and ping with and without that load.

It needs root, iperf3 and ping. The exit status is 1 if a figure misses its target.
"""

import argparse
import json
import re
import signal
import subprocess
import sys
from contextlib import ExitStack

import diamondlab

B = "10.77.0.2"


def start(stack, *words, **pipes):
    process = subprocess.Popen(words, stdout=subprocess.PIPE, text=True, **pipes)
    stack.callback(process.wait)
    stack.callback(process.send_signal, signal.SIGINT)
    return process


def inside(stack, end, line):
    return start(stack, "ip", "netns", "exec", f"diamond-{end}", *line.split())


def round_trips(ping):
    return [float(ms) for ms in re.findall(r"time=([\d.]+)", ping.communicate()[0])]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="demo")
    parser.add_argument("--seconds", type=int, default=10, help="of iperf3; default 10")
    parser.add_argument("--congestion", default="", help="TCP's algorithm; default the system's")
    options = parser.parse_args()
    scenario, seconds = diamondlab.Scenario.load(options.scenario), options.seconds
    with ExitStack() as stack:
        command = (sys.executable, "-m", "diamondlab", "link", options.scenario, "--ip", "--json")
        link = start(stack, *command, "--seconds", str(seconds + 60), stderr=subprocess.PIPE)
        if not any("ping" in (said := line) for line in link.stderr):
            raise SystemExit(said)
        idle = round_trips(inside(stack, "a", f"ping -c 20 -i 0.107 {B}"))
        server = inside(stack, "b", "iperf3 --server --one-off --forceflush")
        server.stdout.readline()
        choice = f"-C {options.congestion}" if options.congestion else ""
        iperf = inside(stack, "a", f"iperf3 -c {B} --bidir -t {seconds} --json {choice}")
        loaded = round_trips(inside(stack, "a", f"ping -c {5 * seconds} -i 0.207 {B}"))
        end = json.loads(iperf.communicate()[0])["end"]
        server.communicate()
        link.send_signal(signal.SIGINT)
        result = json.loads(link.communicate()[0])

    block_ms = 1000 * scenario.air_symbols / scenario.sample_rate
    good = max(idle) / block_ms <= 2 * (scenario.feedback_delay + 3) and max(loaded) <= 4 * min(
        idle
    )
    print(f"The link ran at {result['uses_per_second'] / scenario.sample_rate:.1%} of sample_rate")
    for way, key in (("ab", "sum_received"), ("ba", "sum_received_bidir_reverse")):
        rate, planned = end[key]["bits_per_second"], result[way]["planned_rate"]
        share = rate / (planned * scenario.sample_rate)
        good &= 0.85 <= share <= 1
        print(f"{way}: {rate / 1e6:.2f} Mbit/s received, {share:.1%} of the planned rate")
    for name, times in (("idle", idle), ("under load", loaded)):
        blocks = f"{min(times) / block_ms:.1f} to {max(times) / block_ms:.1f} blocks"
        print(f"ping, {name}: {min(times):.0f} to {max(times):.0f} ms, {blocks}")
    return 0 if good else 1


if __name__ == "__main__":
    sys.exit(main())
