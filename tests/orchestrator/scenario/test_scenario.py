import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from diamondlab import Scenario, ScenarioError
from orchestrator.scenario import examples, overrides

CLEAN = """# Café
blocks = 20
strategy = "lattice-relay"

[channel]
model = "gaussian"
snr_db = { A1 = 20, 1B = -3, B1 = "off" }
"""
LEVELS = [6, 4, 5, 7, 6, 8, 7, 5]


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.upper().encode(),
        CLEAN.lower().replace("lattice-", "Lattice_").encode(),
        CLEAN.replace("20,", '"20 dB",').replace("-3", '"\u22123dB"').encode(),
        CLEAN.replace("-3", "\u22123").replace(" = ", "\u00a0= ").encode(),
        CLEAN.replace('"off"', "\u201coff\u201d").encode("cp1252"),
        b'{"blocks": 2e1, "strategy": "lattice-relay", "channel": {"snr_db": {"A1":20, "1B":-3}}}',
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "s.txt").write_bytes(saved)
    data = Scenario.load(tmp_path / "s.txt").to_dict()
    assert (data["blocks"], data["strategy"]) == (20, "lattice-relay")
    assert data["channel"] == {"model": "gaussian", "snr_db": [20, "off", -3, *["off"] * 5]}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"blcks": 5}, ["blcks = 5", "Did you mean blocks?"]),
        ({"channel.blocks": 5}, ["channel.blocks = 5", "at the top of the file"]),
        ({"channel.levels": LEVELS[:7]}, ["channel.levels = [6, 4", "7 values", "needs 8"]),
        ({"channel.levels.2": -1}, ["channel.levels[2] (link 1B) = -1", "from 0 to 64"]),
        ({"channel.levels.A1": 2.5}, ["= 2.5", "whole number"]),
        ({"channel.levels": {"A3": 1}}, ['"A3" is not a link', "A1, A2, 1B"]),
        ({"channel.model": "gausian"}, ["Did you mean gaussian?"]),
        ({"channel.model": "gaussian"}, ["channel.levels", "snr_db"]),
        ({"channel": {"snr_db": 91}}, ["channel.snr_db = 91", "-30 to 90 dB"]),
        ({"channel": {"amplitude": -3}}, ["amplitude = -3", "decibels go under snr_db"]),
        ({"channel": {"amplitude": 1, "snr_db": 1}}, ["not both"]),
        ({"channel": {}}, ["no gains"]),
        ({"blocks": True}, ["blocks = true", "whole number"]),
        ({"weight": float("nan")}, ["weight = NaN", "from 0 to 1"]),
        ({"strategy": "layered"}, ['strategy = "layered"', "s0, s1"]),
        ({"impairments.extra_noise_db": 3}, ["extra_noise_db = 3", "flip_probability"]),
        ({"impairments.flip_probability.R1": 2}, ["flip_probability.R1 = 2", "from 0 to 1"]),
        ({"events": [{"replan": True}]}, ["events[0].block", "required"]),
        ({"events": {"block": 1}}, ["events = ", "[[events]]"]),
        ({"format": 2}, ["format = 2", "upgrade"]),
    ],
)
def test_bad_input_names_the_key_the_value_and_what_is_right(changes, words):
    with pytest.raises(ScenarioError) as refused:
        Scenario.load("demo").with_changes(changes)
    assert all(word in str(refused.value) for word in words), refused.value


@pytest.mark.parametrize(
    ("saved", "words"),
    [
        (b"", "channel: this is required"),
        (b"[channel]\nsnr_db = 20 dB", "line 2"),
        (b'{"seed": 1, "seed": 2}', "given twice"),
        (b"seed = 1\nSeed = 2\n[channel]\nlevels = 1", "given twice"),
        (b"\x89PNG\x00\x01", "not valid"),
        (b"#" * 1_000_001, "1 MB"),
        (b"a = " + b"[" * 5000, "at most 32 deep"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_scenario_is_refused(tmp_path, saved, words):
    (tmp_path / "s.toml").write_bytes(saved)
    with pytest.raises(ScenarioError, match=words):
        Scenario.load(tmp_path / "s.toml")


@pytest.mark.parametrize("name", examples.paths())
def test_every_example_survives_a_trip_through_json(name):
    scenario = Scenario.load(name)
    assert Scenario.from_dict(json.loads(json.dumps(scenario.to_dict()))) == scenario


def test_numpy_values_are_welcome():
    scenario = Scenario.from_dict({"blocks": np.int64(3), "channel": {"levels": np.array(LEVELS)}})
    assert json.loads(json.dumps(scenario.to_dict()))["channel"]["levels"] == LEVELS


def test_set_reaches_elements_tables_and_either_unit():
    assignments = ["channel.amplitude=10", "Channel.SNR_dB[1]=−6 dB", "channel.snr_db.2a=off"]
    assignments += ["impairments.extra_noise_db=1", "impairments.extra_noise_db.r1=2"]
    data = Scenario.load("theorem-2").with_changes(overrides.parse(assignments)).to_dict()
    assert data["channel"]["snr_db"] == [20, -6, 20, 20, 20, 20, 20, "off"]
    assert data["impairments"]["extra_noise_db"] == {"A": 1, "B": 1, "R1": 2, "R2": 1}


NAMES = st.sampled_from(
    [*Scenario.model_fields, "levels", "snr_db", "amplitude", "links_out", "block", "A1", "R1", "0"]
)
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text("1e-. é", max_size=4) | NAMES,
    lambda inner: st.lists(inner, max_size=8) | st.dictionaries(NAMES, inner, max_size=3),
    max_leaves=8,
)


@given(st.dictionaries(st.lists(NAMES, max_size=3).map(".".join), ANYTHING, max_size=2))
def test_any_change_gives_a_scenario_or_our_own_error(changes):
    with suppress(ScenarioError):
        scenario = Scenario.load("demo").with_changes(changes)
        assert Scenario.from_dict(scenario.to_dict()) == scenario


def test_a_scenario_holds_only_the_radio_keys_that_it_was_given():
    plain = Scenario.load("theorem-2")
    assert not plain.to_dict().keys() & {"csi", "sample_rate", "margin_db", "name", "description"}
    assert (plain.csi, plain.sample_rate, plain.margin_db) == ("initial", 1e6, 0)
    assert (plain.control_delay, plain.pilot_symbols, plain.air_symbols) == (8, 0, 16384)
    named = plain.with_changes({"name": "My test", "csi": "Estimated"})
    assert named.to_dict() == plain.to_dict() | {"name": "My test", "csi": "estimated"}
    assert (named.pilot_symbols, named.air_symbols) == (256, 16640)
    sizes = [named.with_changes({"block_symbols": n}).pilot_symbols for n in (256, 5000, 2**17)]
    assert sizes == [64, 80, 2048]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"csi": "estimate"}, "Did you mean estimated?"),
        ({"doppler_hz": 1}, "under .fading."),
        ({"radio.pilot_symbols": 40}, "multiple of 16, such as 48"),
        ({"radio.control_delay": 0}, "from 1 to"),
        ({"fading.k_factor_db": 10}, "say how fast it fades"),
        ({"fading": {"doppler_hz": 1, "coherence_blocks": 1}}, "not both"),
        ({"fading.doppler_hz": 20_000}, "at most 1% of sample_rate"),
        ({"channel.levels": 3, "channel.model": None, "fading.doppler_hz": 1}, "fading needs"),
        ({"events": [{"block": 1, "channel": {"trace": "a.csv"}}]}, "cannot bring in a trace"),
        ({"impairments.frequency_offset_hz": {"A": 6e5}}, "half of sample_rate"),
        (
            {"csi": "estimated", "impairments.frequency_offset_hz": {"B": 900, "R1": -900}},
            "B and R1 are 1800 Hz apart.*only 1730 Hz.*pilot_symbols to 272",
        ),
        ({"name": "a\x1b[2J"}, "plain text"),
    ],
)
def test_a_radio_that_cannot_be_is_refused(changes, words):
    with pytest.raises(ScenarioError, match=words):
        Scenario.load("theorem-2").with_changes(changes)
