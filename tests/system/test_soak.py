"""A short soak: kills, freezes, partitions and broker restarts, across network namespaces."""

import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = [pytest.mark.system, pytest.mark.timeout(600)]


def test_twenty_faults_change_no_byte():
    soak = Path(__file__).parents[2] / "benchmarks/soak.py"
    words = [sys.executable, soak, "--faults", "20", "--testbeds", "4"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Passed 20 faults" in done.stdout
