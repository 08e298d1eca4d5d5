import pytest

from channel import pace


def test_short_delays_are_made_up_for_and_long_ones_are_not(monkeypatch):
    now = 100.0
    monkeypatch.setattr(pace, "monotonic", lambda: now)
    clock = pace.Pace(50)
    assert [clock.early(block) for block in (7, 8)] == pytest.approx([0, 0.02])
    now += 0.07
    assert [clock.early(block) for block in (8, 10, 11)] == pytest.approx([0, 0, 0.01])
    now += 60
    assert [clock.early(block) for block in (11, 15, 17)] == pytest.approx([0, 0, 0.02])
