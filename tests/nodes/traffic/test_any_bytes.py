import random
import tracemalloc

from fuzzing.packets import feed
from hypothesis import given, settings
from hypothesis import strategies as st

from nodes.traffic.live.records import Kind

records = st.builds(
    lambda kind, number, rest: bytes([kind, 4 + len(rest), 0, number, 0, 0, 0]) + rest,
    st.integers(0, max(Kind) + 1),
    st.integers(0, 3),
    st.binary(max_size=8),
)


@settings(max_examples=150, derandomize=True)
@given(st.binary(max_size=300) | st.lists(records, max_size=12).map(b"".join))
def test_any_bytes_are_decoded_or_passed_over(data):
    feed(data)


def test_lengths_and_offsets_that_pass_their_checksums_claim_no_memory():
    rng = random.Random(1)
    inputs = [rng.randbytes(rng.choice([30, 300, 3000])) for _ in range(120)]
    assert sum(map(feed, inputs)) > 50  # They do get that far. This also makes the code's tables.
    tracemalloc.start()
    try:
        for data in inputs[:40]:
            feed(data)
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()
