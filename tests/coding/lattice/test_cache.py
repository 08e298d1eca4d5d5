import os

import pytest

from coding.lattice import cache, design
from coding.lattice.code import LatticeCode
from coding.lattice.reception import Reception


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("DIAMONDLAB_CACHE", str(tmp_path))
    return tmp_path / "codes"


def in_a_new_process(gain=10, target=0.003):
    design._cached.cache_clear()
    return design.design([Reception((gain,))], 256, target)


def test_a_design_is_read_back_unchanged_without_evolving_again(monkeypatch):
    fresh = in_a_new_process()
    monkeypatch.delattr(design, "evolve")
    assert in_a_new_process() == fresh
    assert in_a_new_process(gain=6 + 8j) == fresh


def test_another_target_or_version_is_designed_afresh(folder, monkeypatch):
    assert in_a_new_process(target=0.1).bits > in_a_new_process().bits
    monkeypatch.setattr(design, "VERSION", design.VERSION + 1)
    in_a_new_process()
    assert len(list(folder.iterdir())) == 3


@pytest.mark.parametrize(
    "damage",
    [lambda x: b"", lambda x: x[:-9], lambda x: x[:-9] + bytes(9), lambda x: b"another key" + x],
)
def test_a_damaged_file_is_replaced(folder, damage):
    fresh = in_a_new_process()
    [path] = folder.iterdir()
    whole = path.read_bytes()
    path.write_bytes(damage(whole))
    assert in_a_new_process() == fresh
    assert path.read_bytes() == whole


def test_a_cache_that_cannot_be_written_does_no_harm(folder):
    folder.write_text("a file where the folder should be")
    assert in_a_new_process().bits > 0


def test_the_least_recently_used_codes_make_way(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_FILES", 10)
    code = LatticeCode([1] * 512)
    for age in range(10):
        cache.store(f"code {age}", code)
        os.utime(cache._path(f"code {age}"), (1000 - age, 1000 - age))
    assert cache.load("code 9") == code
    cache.store("one more", code)
    assert [age for age in range(10) if cache.load(f"code {age}") is None] == [7, 8]
    assert len(list(folder.iterdir())) == 9
