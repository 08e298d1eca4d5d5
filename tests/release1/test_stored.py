"""What users stored with release 1 opens whole."""

import csv
import json
import re
import shutil
import ssl
from pathlib import Path

import numpy as np
import pytest
from sigmf import sigmffile

import diamondlab
from transport.keys.credentials import Keys

STORED = Path(__file__).with_name("stored")

#: What was typed to make each sweep.
SWEEPS = {
    "finished": {
        "scenario": "demo",
        "changes": {"blocks": 8, "block_symbols": 64},
        "over": ["impairments.flip_probability=0,0.001,0.01", "strategy=auto,s0"],
    },
    "half": {
        "scenario": {
            "strategy": "amplify-uncoded",
            "blocks": 8,
            "block_symbols": 64,
            "channel": {"snr_db": [20] * 8},
        },
        "over": ["impairments.extra_noise_db=0:10:5", "seed=1,2"],
        "stop_after_errors": 10,
    },
}


def within(new, old):
    """`new`, less the keys that have been added since `old`."""
    if isinstance(new, dict) and isinstance(old, dict):
        return {key: within(new[key], old[key]) for key in old if key in new}
    if isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        return list(map(within, new, old))
    return new


def table(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("path", sorted(STORED.glob("results/*.json")), ids=lambda path: path.stem)
def test_a_result_and_its_scenario_open_whole(path):
    stored = json.loads(path.read_text("utf-8"))
    assert within(diamondlab.Result.load(path).to_dict(), stored) == stored
    scenario = diamondlab.Scenario.from_dict(stored["scenario"]).to_dict()
    assert within(scenario, stored["scenario"]) == stored["scenario"]


@pytest.mark.parametrize("model", ["deterministic", "gaussian"])
def test_a_recording_opens_and_its_scenario_records_it_again(model, tmp_path):
    paths = sorted(STORED.glob(f"recordings/{model}/*.sigmf-meta"))
    scenario = json.loads(paths[0].read_text("utf-8"))["global"]["diamondlab:scenario"]
    diamondlab.run(scenario, in_process=True, record=True, out=tmp_path)
    for path in paths:
        again = tmp_path / "recordings" / path.name
        old, new = (json.loads(each.read_text("utf-8")) for each in (path, again))
        del old["global"]["core:recorder"]
        assert within(new, old) == old
        was, now = (sigmffile.fromfile(each).read_samples() for each in (path, again))
        assert np.array_equal(was, now) and np.any(was)


def test_a_finished_sweep_opens_and_is_drawn_without_running_a_point(tmp_path):
    out = shutil.copytree(STORED / "sweeps/finished", tmp_path / "out")
    old, ran = table(out / "sweep.csv"), []
    with pytest.warns(UserWarning, match="0.1.0 made 6 of 6 rows"):
        rows = diamondlab.sweep(**SWEEPS["finished"], out=out, progress=lambda *n: ran.append(n))
    assert len(rows) == 6 and not ran
    new = table(out / "sweep.csv")
    assert within(new, old) == old and list(new[0])[: len(old[0])] == list(old[0])
    assert (out / "rates.png").exists() and (out / "report.html").exists()


def test_a_half_finished_sweep_ends_as_it_would_have(tmp_path):
    out, ran = shutil.copytree(STORED / "sweeps/half", tmp_path / "out"), []
    same = SWEEPS["half"] | {"out": out, "workers": 1, "figures": False}
    with pytest.warns(UserWarning, match="0.1.0 made 3 of 6 rows.* --rerun-old"):
        rows = diamondlab.sweep(**same, progress=lambda n, _: ran.append(n))
    assert ran == [4, 5, 6]
    assert [row["version"] for row in rows] == ["0.1.0"] * 3 + [diamondlab.__version__] * 3
    assert "0.1.0 made 3 of 6 rows" in (out / "report.html").read_text("utf-8")
    whole = table(STORED / "sweeps/half-once-finished.csv")
    for new, old in zip(table(out / "sweep.csv"), whole, strict=True):
        for column, text in old.items():
            assert new[column] == text or float(new[column]) == pytest.approx(float(text)), column

    with pytest.warns(UserWarning, match="Running 3 points again: made by diamondlab 0.1.0"):
        rows = diamondlab.sweep(**same, rerun_old=True)
    assert {row["version"] for row in rows} == {diamondlab.__version__}
    assert len(list(out.glob("points/*"))) == 6


def test_a_folder_of_keys_has_the_files_and_formats_that_it_had(tmp_path):
    made = Keys.create(tmp_path / "made").folder
    forms = {
        "authority.pem": r"-----BEGIN CERTIFICATE-----\n.*",
        "broker.pem": r"-----BEGIN CERTIFICATE-----\n.*",
        "broker-key.pem": r"-----BEGIN PRIV.*",
        "keys.json": r"\{.*",
        "mosquitto.conf": r".*\npassword_file mosquitto.passwd\n.*",
        "mosquitto.passwd": r"diamondlab:\$7\$101\$\S+\n",
    }
    for name, form in forms.items():
        assert re.fullmatch(form, (made / name).read_text(), re.DOTALL), name


def test_a_folder_of_keys_is_read(tmp_path):
    """Its certificates are release 1's. Its secrets are made up, in release 1's format."""
    folder = shutil.copytree(STORED / "keys-public", tmp_path / "keys")
    secrets = {"mqtt_password": "p" * 43, "channel_secret": "01" * 32, "node_secret": "02" * 32}
    (folder / "keys.json").write_text(json.dumps({"format": 1, **secrets}))
    keys = Keys.load(folder)
    assert keys.fingerprint == "b2e22a84" and keys.admits("diamondlab", "p" * 43)
    (trusted,) = keys.mqtt_client_options()["tls_context"].get_ca_certs(binary_form=True)
    assert trusted == ssl.PEM_cert_to_DER_cert((folder / "authority.pem").read_text())
