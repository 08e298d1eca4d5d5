"""Nothing answers with code that is no longer the installed code without saying so."""

import importlib
import sys

import pytest
from commands import DEMO
from sweep_trouble import Editable

import diamondlab
from orchestrator.measure.code_check import CodeCheck
from transport import source
from transport.messages.reports import Loaded

EDITED = DEMO | {"blocks": 3, "block_symbols": 64, "strategy": "edited"}


def test_a_program_that_keeps_running_loads_an_edited_plug_in_again(tmp_path, monkeypatch):
    plug_in = Editable(tmp_path, monkeypatch)
    for width in (2, 3, 4):
        plug_in.set_width(width)
        assert diamondlab.plan(EDITED).rates == (width, width)
    (plug_in.folder / "edited_width.py").write_text("WIDTH = = 1")
    with pytest.raises(diamondlab.ScenarioError, match="failed to load"):
        diamondlab.plan(EDITED)

    # The user imports it, and edits it, before diamondlab has it.
    plug_in.set_width(1)
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    importlib.import_module("edited_relay")
    plug_in.set_width("0 + 3")
    assert diamondlab.run(EDITED, in_process=True).ab.delivered_rate == 3


async def test_waiting_nodes_load_it_again_and_one_with_another_copy_is_named(
    tmp_path, monkeypatch
):
    plug_in = Editable(tmp_path, monkeypatch)
    async with diamondlab.Testbed() as testbed:
        assert (await testbed.run(EDITED)).ab.delivered_rate == 2
        relay = plug_in.folder / "edited_relay.py"
        relay.write_text(relay.read_text().replace("^ self.sent.pop(block)", ""))
        broken = await testbed.run(EDITED)
        assert (broken.ab.block_errors, broken.warnings) == (3, [])

        Editable(tmp_path / "only here", monkeypatch)
        (warning,) = (await testbed.run(EDITED)).warnings
        assert "plug-in edited is not the same" in warning and warning.endswith("A, B, R1, R2")


async def test_a_node_that_outlives_an_upgrade_is_named(diamond_testbed, command):
    await diamond_testbed.stop("R2")
    older = "import transport.source as s; s.LOADED = 'before the upgrade'"
    node = command("node", "R2", "--broker", diamond_testbed.broker, first=older)
    async with diamondlab.Testbed(diamond_testbed.broker) as testbed:
        (warning,) = (await testbed.run(EDITED | {"strategy": "auto"})).warnings
    node.process.terminate()
    await node.status()
    assert warning.endswith("its old code is still running. Restart: R2")


def test_a_program_that_outlives_one_is_told(monkeypatch):
    monkeypatch.setattr(source, "LOADED", "before the upgrade")
    (warning,) = diamondlab.run(EDITED | {"strategy": "auto"}, in_process=True).warnings
    assert warning.endswith("Restart: this program")
    with pytest.warns(UserWarning, match="Restart this program"):
        diamondlab.plan("demo")


def test_a_machine_with_other_source_is_named():
    check = CodeCheck("gaussian")
    check.take("A", Loaded(source.LOADED, stale=False))
    check.take("channel", Loaded("another", stale=False))
    assert [warning.rpartition(": ")[2] for warning in check.warnings] == ["the channel"]


def test_any_edit_to_the_source_changes_its_digest(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "_ROOT", str(tmp_path))
    (module := tmp_path / "schemes/gaussian/relay.py").parent.mkdir(parents=True)
    digests = []
    for text in (b"gain = 1\n", b"gain = 1\r\n", b"gain = 10.\n"):
        module.write_bytes(text)
        digests.append(source.installed())
    assert digests[0] == digests[1] != digests[2]
