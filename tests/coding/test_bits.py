import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from coding.bits import join, split


@given(st.lists(st.lists(st.booleans(), max_size=30), max_size=4))
def test_messages_are_cut_and_joined_at_any_bit(runs):
    sizes = [len(run) for run in runs]
    parts = [np.packbits(np.array(run, bool)) for run in runs]
    whole = np.packbits(np.array([bit for run in runs for bit in run], bool))
    assert np.array_equal(join(parts, sizes), whole)
    assert [part.tolist() for part in split(whole, sizes)] == [part.tolist() for part in parts]
