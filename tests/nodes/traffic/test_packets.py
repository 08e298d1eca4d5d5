import math
import random
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nodes.traffic.packets import PACKET_OVERHEAD, Ack, Damaged, Envelope, Layout, Packet
from nodes.traffic.retransmission import ErrorRate, Receiver
from nodes.traffic.sources import FileTraffic, Pattern

ACK = Ack(delivered=9, block=2, first=0, bitmap=0b101)
PACKETS = [Packet(0, b"x" * 30), Packet(30, b"y" * 30), Packet(60, b"z")]
SEALED = bytes(Envelope("A", 5).seal(Layout(2, 40, 3), [ACK], PACKETS))


def test_a_sealed_block_opens_to_what_went_in():
    assert Envelope("A", 5).open(SEALED + bytes(7)) == ([ACK, ACK], PACKETS)


@pytest.mark.parametrize(
    ("envelope", "message"),
    [(Envelope("B", 5), SEALED), (Envelope("A", 6), SEALED), (Envelope("A", 5), bytes(200))],
    ids=["our own echo", "another block", "silence"],
)
def test_only_the_expected_sender_and_block_pass(envelope, message):
    with pytest.raises(Damaged):
        envelope.open(message)


@given(st.sets(st.integers(0, 8 * len(SEALED) - 1), max_size=6), st.integers(0, len(SEALED)))
def test_a_damaged_block_gives_true_packets_or_our_own_error(flips, kept):
    message = bytearray(SEALED)
    for bit in flips:
        message[bit // 8] ^= 1 << bit % 8
    for damaged in (message, message[:kept]):
        with suppress(Damaged):
            acks, packets = Envelope("A", 5).open(bytes(damaged))
            hit = {(bit // 8 - 64) // 40 for bit in flips}
            assert packets == [None if i in hit else p for i, p in enumerate(PACKETS)]
            assert set(acks) <= {ACK, None}


@given(st.lists(st.tuples(st.integers(0, 2**32 - 1), st.binary(max_size=9)), max_size=9))
def test_packets_at_wild_offsets_deliver_nothing_out_of_place(packets):
    receiver = Receiver()
    receiver.take(0, [Packet(offset, data) for offset, data in packets if 0 < offset < 2**32 - 9])
    assert receiver.in_order() == b""


@pytest.mark.parametrize("per_byte", [1e-4, 1e-3, 1e-2])
def test_packets_take_the_size_that_carries_most(per_byte):
    estimate = ErrorRate()
    for _ in range(50):
        estimate.observe(10_000, round(10_000 * -math.expm1(-per_byte * 100)), 100)
    best = max(range(11, 3000), key=lambda s: (1 - PACKET_OVERHEAD / s) * math.exp(-per_byte * s))
    assert estimate.best_slot_bytes == pytest.approx(best, rel=0.03)


@settings(max_examples=15)
@given(
    seed=st.integers(0, 99),
    delay=st.integers(1, 6),
    flips=st.sampled_from([0, 1e-3, 4e-3]),
    lost=st.sampled_from([0, 0.4]),
    sizes=st.lists(st.sampled_from([0, 300, 384, 1000, 20_001]), max_size=3),
)
def test_streams_arrive_whole_through_flips_lost_blocks_and_changing_rates(
    seed, delay, flips, lost, sizes
):
    rng = np.random.default_rng(seed)
    streams = {"A": random.Random(seed).randbytes(9000), "B": random.Random(~seed).randbytes(2000)}
    got = {"A": bytearray(), "B": bytearray()}

    def end(node):
        line = SimpleNamespace(
            report=lambda checked: got[node].extend(checked.data),
            ask=lambda chunk: lambda: streams[node][chunk.offset : chunk.offset + 700],
        )
        return FileTraffic(node, delay, line)

    ends, air = {node: end(node) for node in streams}, {}
    for block in range(3000):
        if (arriving := block - delay - 1) >= 0:
            for node, peer in ("AB", "BA"):
                ends[peer].receive(arriving, *air.pop((node, arriving)))
        if (got["B"], got["A"]) == (streams["A"], streams["B"]):
            return
        for node in streams:
            bits = [*sizes, 2000][(block // 7 + (node == "A")) % (len(sizes) + 1)]
            message = ends[node].send(block, bits)
            errors = rng.random(8 * len(message)) < (0.5 if rng.random() < lost else flips)
            air[node, block] = (message ^ np.packbits(errors), bits)
    pytest.fail(f"only {len(got['B'])} and {len(got['A'])} bytes arrived")


def test_test_bits_are_balanced_fresh_and_padded_with_zeros():
    first, second = (np.unpackbits(Pattern(1).block(block, 99_997)) for block in (0, 1))
    assert first.mean() == pytest.approx(0.5, abs=0.01)
    assert (first ^ second).mean() == pytest.approx(0.5, abs=0.01)
    assert not first[99_997:].any() and not second[99_997:].any()
