"""Files stream from and to disk: ten times the size must leave each process's peak memory alone.

Sends a file each way at once, at 20 MB and then at 200 MB. The exit status is 1 if any process's
peak grows by more than 10%.
"""

import argparse
import filecmp
import random
import sys
import tempfile
from pathlib import Path

from speed import DEMO, hardware
from speed_runs import run
from speed_table import Row, show


def peaks(megabytes):
    print(f"Sending {megabytes} MB each way", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        from_a, from_b, out = (Path(folder, name) for name in ("from-a", "from-b", "out"))
        for path in (from_a, from_b):
            generator = random.Random(path.name)
            with path.open("wb") as file:
                file.writelines(generator.randbytes(10**6) for _ in range(megabytes))
        transfer = run(
            DEMO, "--send-a", from_a, "--send-b", from_b, "--out", out, watch_memory=True
        )
        for path, place in ((from_a, "at-b"), (from_b, "at-a")):
            if not filecmp.cmp(path, out / place / path.name, shallow=False):
                raise SystemExit(f"{path.name} arrived damaged")
    return transfer.peaks


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=20, help="the smaller size; default 20")
    parser.add_argument("--markdown", action="store_true", help="print the table as Markdown")
    options = parser.parse_args()
    small, large = options.megabytes, 10 * options.megabytes
    before, after = peaks(small), peaks(large)
    rows = []
    for name, peak in after.items():
        growth, measured = peak / before[name], f"{before[name]:.0f} MB, then {peak:.0f} MB"
        rows.append(
            Row(f"Peak memory of {name}", measured, f"{growth:.2f}×", "1.1× or less", growth <= 1.1)
        )
    return show(rows, f"Files of {small} MB, then {large} MB. {hardware()}", options.markdown)


if __name__ == "__main__":
    sys.exit(main())
