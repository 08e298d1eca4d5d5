import os

from coding.store import Store


def test_the_least_recently_used_files_make_way(tmp_path, monkeypatch):
    monkeypatch.setenv("DIAMONDLAB_CACHE", str(tmp_path))
    store = Store("things", ".thing", most=10)
    for age in range(10):
        store.save(f"thing {age}", b"data")
        os.utime(store._path(f"thing {age}"), (1000 - age, 1000 - age))
    assert store.load("thing 9") == b"data"
    store.save("one more", b"data")
    assert [age for age in range(10) if store.load(f"thing {age}") is None] == [7, 8]
    assert len(list(store.folder.iterdir())) == 9
