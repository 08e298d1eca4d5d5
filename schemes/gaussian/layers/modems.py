"""The terminals and relays that run any layout of lattice layers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from typing import TypeVar

import numpy as np

from channel.gains import TERMINALS
from coding.lattice.code import LatticeCode, Word
from coding.lattice.modem import (
    Decoder,
    Waveform,
    demodulate,
    dither,
    modulate,
    quantiser,
)
from coding.lattice.reception import Reception
from schemes.base import Message, Samples, Seat, Share
from schemes.gaussian.layers.relay_payload import Cargo, Foreknown, join, split

Array = TypeVar("Array", Word, Waveform)


def _total(arrays: Iterable[Array]) -> Array:
    return reduce(np.add, arrays)


class LatticeTerminal:
    def __init__(self, share: Share, seat: Seat) -> None:
        self._shaping = _shaping(share, seat)
        self._seat, self._own = seat, TERMINALS.index(seat.node)
        self._streams = [
            (s["label"], complex(*s["amplitude"]), s["fold"]) for s in share["streams"]
        ]
        self._downlinks = [
            _Downlink(data, 1 - self._own, self._shaping) for data in share["relays"]
        ]
        # A and B hear the relays in different orders, but must agree on their messages' order.
        self._cargoes = sorted((link.cargo for link in self._downlinks), key=lambda c: c.relay)
        self._in_flight: dict[int, dict[str, Foreknown]] = {}

    def encode(self, block: int, message: Message) -> Samples:
        seat = self._seat
        words: dict[str, list[Word]] = defaultdict(list)
        self._in_flight[block] = {}
        portions = split(message, self._sizes(self._own))
        for cargo, portion in zip(self._cargoes, portions, strict=True):
            fields = cargo.fields(self._own)
            parts = split(portion, [field.code.bits for field in fields])
            unpacked = [field.code.unpack(part) for field, part in zip(fields, parts, strict=True)]
            for field, word in zip(fields, unpacked, strict=True):
                words[field.stream].append(word)
            self._in_flight[block][cargo.relay] = cargo.foreknow(self._own, parts, unpacked)
        sent = None
        for stream, amplitude, fold in self._streams:
            word = _total(words[stream] or [np.zeros(2 * seat.block_symbols, np.uint32)])
            offset = _dither(seat, stream, block)
            if fold and sent is not None:
                offset = -demodulate(sent, fold / (amplitude * self._shaping.turn), offset)
            waveform = modulate(self._shaping, word, offset, amplitude)
            sent = waveform if sent is None else np.add(sent, waveform, out=waveform)
        return np.zeros(seat.block_symbols, np.complex64) if sent is None else sent

    def decode(self, block: int, heard: Samples) -> Message:
        other = 1 - self._own
        foreknown = self._in_flight.pop(block)
        portions = {link.cargo.relay: np.zeros(0, np.uint8) for link in self._downlinks}
        for link in self._downlinks:
            relay, last = link.cargo.relay, link is self._downlinks[-1]
            own = foreknown[relay]
            offset = _dither(self._seat, relay, block)
            words = [] if own.extra is None else [own.extra]
            if link.decoder:
                words.append(link.decoder.decode(heard, offset, known=own.extra))
                portions[relay] = link.cargo.unload(other, words[-1], own)
                if not last:
                    heard = heard - link.decoder.rebuild(_total(words), offset, heard)
            elif link.gain and not last:
                heard = heard - modulate(self._shaping, _total(words), offset, link.gain)
        return join([portions[cargo.relay] for cargo in self._cargoes], self._sizes(other))

    def _sizes(self, sender: int) -> list[int]:
        return [cargo.codes[sender].bits for cargo in self._cargoes]


class _Downlink:
    """One relay, as a terminal hears it. It has no decoder if it carries nothing of `sender`'s."""

    def __init__(self, data: Share, sender: int, shaping: LatticeCode) -> None:
        self.cargo, self.gain = Cargo(data["cargo"], shaping), complex(*data["gain"])
        self.decoder = None
        if data["reception"]:
            self.decoder = Decoder(self.cargo.codes[sender], Reception.from_data(data["reception"]))


class LatticeRelay:
    def __init__(self, share: Share, seat: Seat) -> None:
        self._seat, self._amplitude = seat, complex(*share["amplitude"])
        self._shaping = _shaping(share, seat)
        self._cargo = Cargo(share["cargo"], self._shaping)
        self._steps = []
        for step in share["steps"]:
            planned = Reception.from_data(step["reception"])
            code = LatticeCode.of(seat.block_symbols, step["bits"], share["shaping"])
            self._steps.append((step, planned, Decoder(code, planned)))

    def tune(self, ratios: tuple[complex, complex]) -> None:
        """Decode from now on for A's and B's planned gains times these."""
        for step, planned, decoder in self._steps:
            gains = zip(planned.wanted, step["senders"], strict=True)
            wanted = tuple(gain * ratios[sender] for gain, sender in gains)
            decoder.reception = replace(planned, wanted=wanted)

    def forward(self, block: int, heard: Samples) -> Samples:
        seat, left = self._seat, heard
        words: dict[str, Word] = {}
        for step, _, decoder in self._steps:
            offset = _total(_dither(seat, stream, block) for stream in step["streams"])
            word = decoder.decode(heard if step["folded"] else left, offset)
            words |= dict.fromkeys(step["streams"], word)
            if step["cancel"]:
                left = left - decoder.rebuild(word, offset, left)
        offset = _dither(seat, seat.node, block)
        return modulate(self._shaping, self._cargo.load(words), offset, self._amplitude)


def _shaping(share: Share, seat: Seat) -> LatticeCode:
    """A code with the coarse lattice that all layers share, and its quantiser made ready."""
    code = LatticeCode.of(seat.block_symbols, 0, share["shaping"])
    quantiser(code.block_symbols, code.coarse)
    return code


def _dither(seat: Seat, label: str, block: int) -> Word:
    return dither(seat.block_symbols, seat.key, label, block)
