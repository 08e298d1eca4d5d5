"""A layout: which lattice layers the terminals send, and what that leaves each node to decode.

One engine runs `lattice-relay`, `layered`, `decode-forward` and each turn of `time-sharing`:

- Each terminal sends a stack of lattice codewords, one for each of its *streams*.
- A relay decodes from the loudest down, cancelling as it goes, until it has the streams that it
  forwards. Two streams that line up in size and phase are decoded as one sum.
- It sends one codeword, which holds its sums and the XOR of its other streams.
- A terminal cancels any relay that carries only its own bits, and decodes the rest, louder first.

Terminals and relays are numbered here: A and R1 are 0, B and R2 are 1.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from channel.gains import RELAYS, TERMINALS, Gains
from coding.reception import Reception

#: Two streams whose gains differ by more than this fraction are not decoded as a sum. Up to here
#: the difference is counted as noise, and beyond it that noise would leave almost no rate.
MISMATCH = 0.5


class Stream(NamedTuple):
    """One terminal's codeword in one layer."""

    layer: int
    sender: int

    @property
    def label(self) -> str:
        """Its name, which also keys its dither."""
        return f"{TERMINALS[self.sender]}:{self.layer + 1}"


@dataclass(frozen=True)
class Layer:
    """One terminal's stream, or a stream from each, lined up at one of the relays."""

    #: What A and B multiply their unit-power waveforms by; 0 for one that sends nothing here.
    amplitudes: tuple[complex, complex]
    #: The relay that forwards it.
    relay: int


@dataclass(frozen=True)
class Step:
    """A relay decodes one stream, or the sum of two."""

    streams: tuple[Stream, ...]
    reception: Reception


@dataclass(frozen=True)
class Layout:
    """Layers and powers for some gains. It holds no codes yet.

    >>> gains = Gains((100, 0, 100, 0, 10, 0, 10, 0))
    >>> theorem_2 = Layout(gains, (Layer((0.99, 0), relay=0), Layer((0.1, 1), relay=0)), (1, 0))
    >>> [[stream.label for stream in step.streams] for step in theorem_2.uplink(relay=0)]
    [['A:1'], ['A:2', 'B:2']]
    """

    gains: Gains[complex]
    layers: tuple[Layer, ...]
    relay_amplitudes: tuple[complex, complex]

    @property
    def streams(self) -> list[Stream]:
        return [
            Stream(index, sender)
            for index, layer in enumerate(self.layers)
            for sender in (0, 1)
            if layer.amplitudes[sender]
        ]

    def carried(self, relay: int, sender: int) -> list[Stream]:
        """The streams of `sender` that `relay` forwards."""
        return [
            stream
            for stream in self.streams
            if stream.sender == sender and self.layers[stream.layer].relay == relay
        ]

    def amplitude(self, stream: Stream) -> complex:
        return self.layers[stream.layer].amplitudes[stream.sender]

    def without(self, dropped: Iterable[Stream]) -> Layout:
        """The same layout with some streams silent."""
        amplitudes = [list(layer.amplitudes) for layer in self.layers]
        for stream in dropped:
            amplitudes[stream.layer][stream.sender] = 0
        layers = tuple(
            Layer((a, b), layer.relay)
            for (a, b), layer in zip(amplitudes, self.layers, strict=True)
            if a or b
        )
        return Layout(self.gains, layers, self.relay_amplitudes)

    def uplink(self, relay: int) -> list[Step]:
        """What a relay decodes, in order."""
        gains = self.gains.into(RELAYS[relay])
        heard = {stream: gains[stream.sender] * self.amplitude(stream) for stream in self.streams}
        groups: list[tuple[Stream, ...]] = []
        for index in range(len(self.layers)):
            streams = tuple(stream for stream in heard if stream.layer == index)
            if len(streams) == 2 and lined_up(*(heard[stream] for stream in streams)):
                groups.append(streams)
            else:
                groups += [(stream,) for stream in streams]
        groups.sort(key=lambda group: -sum(abs(heard[s]) ** 2 for s in group) / len(group))

        steps: list[Step] = []
        leaks: list[complex] = []
        while any(self.layers[group[0].layer].relay == relay for group in groups):
            group = groups.pop(0)
            wanted = tuple(heard[stream] for stream in group)
            below = [heard[stream] for other in groups for stream in other]
            steps.append(Step(group, Reception(wanted, (*below, *leaks))))
            # A sum is cancelled at its mean gain, which leaves any mismatch behind.
            if len(wanted) == 2:
                leaks += [(wanted[0] - wanted[1]) / 2] * 2
        return steps

    def heard_from(self, relay: int, listener: int) -> complex:
        """The amplitude at which a terminal hears a relay's codeword."""
        return self.gains.into(TERMINALS[listener])[relay] * self.relay_amplitudes[relay]

    def downlink(self, listener: int) -> dict[int, Reception]:
        """The relays that a terminal decodes, in order. It knows what any other is sending."""
        relays = [relay for relay in (0, 1) if self.carried(relay, 1 - listener)]
        relays.sort(key=lambda relay: -abs(self.heard_from(relay, listener)))
        heard = [self.heard_from(relay, listener) for relay in relays]
        return {
            relay: Reception((heard[index],), tuple(heard[index + 1 :]))
            for index, relay in enumerate(relays)
        }


def lined_up(first: complex, second: complex) -> bool:
    """Whether two gains are near enough for a relay to decode the sum.

    >>> lined_up(10, 10.1), lined_up(10, 10j), lined_up(0, 0)
    (True, False, False)
    """
    return abs(first - second) < MISMATCH * abs(first + second) / 2
