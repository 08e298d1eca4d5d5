"""The package works outside the checkout, from a wheel and from a git URL."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = [pytest.mark.system, pytest.mark.timeout(900)]

ROOT = Path(__file__).parents[2]


def test_a_wheel_and_a_git_url_install_and_run(tmp_path):
    def call(*arguments):
        return subprocess.run(arguments, cwd=tmp_path, check=True, stdout=subprocess.PIPE).stdout

    call(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
    call(sys.executable, "-m", "venv", "venv")
    pip, command = tmp_path / "venv/bin/pip", tmp_path / "venv/bin/diamondlab"
    for source in (*tmp_path.glob("*.whl"), f"git+{ROOT.as_uri()}"):
        call(pip, "install", "--no-compile", "--constraint", ROOT / "constraints.txt", source)
        result = json.loads(call(command, "run", "--json"))
        assert (result["ab"]["delivered_rate"], result["ba"]["delivered_rate"]) == (6, 7)
        call(pip, "uninstall", "--yes", "diamondlab")
        assert not command.exists()
