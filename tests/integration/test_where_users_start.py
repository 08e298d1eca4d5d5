"""A local run works from odd environments."""

import subprocess
import sys
import venv
from pathlib import Path

import psutil
from commands import alive, python, until

ROOT = Path(__file__).parents[2]


def test_children_import_what_their_parent_did_whatever_its_variables(tmp_path):
    """A bare interpreter, told to ignore variables that would break it, is shown where we are."""
    venv.create(tmp_path / "bare")
    (tmp_path / "later").mkdir()
    (tmp_path / "later/zmq.py").write_text("raise SystemExit('the working folder was imported')")
    program = f"""
import os, sys
sys.path.insert(0, {str(Path(psutil.__file__).parents[1])!r})
sys.path.insert(0, {str(ROOT)!r})
import diamondlab, zmq
os.chdir("later")
assert diamondlab.run("demo").ab.delivered_rate == 6
"""
    python(
        program,
        tmp_path,
        (tmp_path / "bare/bin/python", "-E"),
        PYTHONHOME="/another/python",
        PYTHONIOENCODING="utf-16",
        MPLBACKEND="module://matplotlib_inline.backend_inline",
        mqtt_proxy="socks://127.0.0.1:9",
    )


async def test_a_child_ends_with_its_parent_even_before_that_is_collected(tmp_path):
    (tmp_path / "lingering.py").write_text(
        "import time\nfrom orchestrator.launch.interpreter import follow_parent\n"
        "follow_parent()\nprint(flush=True)\ntime.sleep(100)"
    )
    program = "from orchestrator.launch.interpreter import start\nstart('lingering').wait()"
    with subprocess.Popen(
        [sys.executable, "-c", program], cwd=tmp_path, stdout=subprocess.PIPE
    ) as parent:
        parent.stdout.readline()
        (child,) = psutil.Process(parent.pid).children()
        parent.kill()
        await until(lambda: not alive([child]))


def test_a_notebooks_backend_does_not_stop_a_figure_and_a_real_one_is_kept(tmp_path):
    program = """
import os
from diamondlab.reports.figures.canvas import canvas
with canvas(1):
    pass
import matplotlib
assert os.environ["MPLBACKEND"] != "svg" or matplotlib.get_backend() == "svg"
"""
    for backend in ("module://matplotlib_inline.backend_inline", "svg"):
        python(program, tmp_path, MPLBACKEND=backend)
