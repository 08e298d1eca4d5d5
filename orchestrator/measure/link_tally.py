"""Counting a link, which has no end: totals, and a history of bounded length."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace

from orchestrator.measure.tally import Row, Tally
from orchestrator.scenario.schema import Scenario
from transport.messages.links import TrafficChecked

#: At least this many of the latest blocks are kept one by one, and at most twice as many.
HISTORY_BLOCKS = 10_000
#: Rates are taken over this long, and the machine's speed over five times as long.
_RECENT_SECONDS, _SECONDS_BETWEEN_MARKS = 1.0, 0.2


@dataclass
class Carried:
    """One direction's totals."""

    #: The bits that its blocks had room for.
    planned_bits: int = 0
    #: Of TCP and UDP payloads, and whole IP packets.
    delivered_bytes: int = 0
    packets: int = 0
    packet_errors: int = 0
    #: Datagrams that found the sender's queue full.
    dropped: int = 0
    #: What waits in that queue now.
    queued_bytes: int = 0


@dataclass(frozen=True)
class Flow:
    """One direction over the last second. Rates are bits a second of the wall clock."""

    rate: float
    planned_rate: float
    #: The share of packets that failed their checksum.
    loss: float
    queued_bytes: int
    #: Since the link began.
    dropped: int


@dataclass(frozen=True)
class Reading:
    seconds: float
    ab: Flow
    ba: Flow
    connections: int
    #: The share of `sample_rate` that the machine has lately kept up.
    speed: float

    @property
    def behind(self) -> bool:
        return self.speed < 0.95


@dataclass(frozen=True)
class _Mark:
    seconds: float
    blocks: int
    carried: dict[str, Carried]


class LinkTally(Tally):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, {})
        self.transfer = True
        self.carried = {"ab": Carried(), "ba": Carried()}
        self._connections = 0
        self._block_seconds = scenario.air_symbols / scenario.sample_rate
        self._marks: deque[_Mark] = deque(
            maxlen=round(5 * _RECENT_SECONDS / _SECONDS_BETWEEN_MARKS)
        )
        #: None until there have been blocks enough to tell.
        self.reading: Reading | None = None

    def _settle_packets(self, settled: dict[str, Row]) -> None:
        for terminal, row in settled.items():
            assert isinstance(row, TrafficChecked)
            sent, received = self._ways(terminal)
            sent.retransmissions += row.retransmitted
            received.packets += row.packets
            received.add(8 * row.delivered, 8 * row.delivered, row.failed)
            out, back = (
                self.carried[w] for w in (("ab", "ba") if terminal == "A" else ("ba", "ab"))
            )
            out.dropped += row.dropped
            out.queued_bytes = row.queued
            back.planned_bits += row.bits
            back.delivered_bytes += row.delivered
            back.packets += row.packets
            back.packet_errors += row.failed
            self._connections = row.connections
        if self.blocks - self.first_kept >= 2 * HISTORY_BLOCKS:
            self.first_kept += HISTORY_BLOCKS
            for count in (self.ab, self.ba):
                del count.delivered_bits[:HISTORY_BLOCKS], count.errors[:HISTORY_BLOCKS]
        if not self._marks or self.seconds - self._marks[-1].seconds >= _SECONDS_BETWEEN_MARKS:
            carried = {way: replace(totals) for way, totals in self.carried.items()}
            self._marks.append(_Mark(self.seconds, self.blocks, carried))
            self.reading = self._read() if len(self._marks) > 1 else None

    def _read(self) -> Reading:
        *earlier, now = self._marks
        then = min(earlier, key=lambda mark: abs(now.seconds - mark.seconds - _RECENT_SECONDS))
        seconds = now.seconds - then.seconds
        ab, ba = (
            Flow(
                rate=8 * (new.delivered_bytes - old.delivered_bytes) / seconds,
                planned_rate=(new.planned_bits - old.planned_bits) / seconds,
                loss=(new.packet_errors - old.packet_errors) / max(new.packets - old.packets, 1),
                queued_bytes=new.queued_bytes,
                dropped=new.dropped,
            )
            for new, old in zip(now.carried.values(), then.carried.values(), strict=True)
        )
        first = earlier[0]
        speed = (now.blocks - first.blocks) * self._block_seconds / (now.seconds - first.seconds)
        # One hiccup at the start is not yet a machine that is too slow.
        settled = now.seconds - first.seconds >= _RECENT_SECONDS
        return Reading(now.seconds, ab, ba, self._connections, min(speed, 1.0) if settled else 1.0)
