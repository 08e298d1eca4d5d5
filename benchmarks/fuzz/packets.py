"""Fuzzes the decoders of cells, packets, datagrams and records. Needs `pip install atheris`.

python benchmarks/fuzz/packets.py -max_total_time=180 -max_len=1024 -len_control=0
"""

import sys
from pathlib import Path

import atheris

sys.path[0] = str(Path(__file__).parents[2] / "tests/support")

with atheris.instrument_imports(include=["nodes.traffic", "fuzzing.packets"]):
    from fuzzing.packets import feed

if __name__ == "__main__":
    atheris.Setup(sys.argv, feed)
    atheris.Fuzz()
