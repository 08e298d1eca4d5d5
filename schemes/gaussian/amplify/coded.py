"""`amplify`: the relays scale what they hear, and a lattice code runs from end to end."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from coding.lattice.code import LatticeCode
from coding.lattice.design import design, gap
from coding.lattice.reception import Reception
from schemes.base import Message, Plan, Request, Samples, Seat, Share, Strategy
from schemes.gaussian.amplify.gains import Amplifiers, dead_ends, optimise
from schemes.gaussian.amplify.relay import AmplifyingRelay
from schemes.gaussian.checks import require_lattice_block

_DIRECTIONS = {"ab": ("A", "B"), "ba": ("B", "A")}


class EchoCancellingTerminal:
    def __init__(self, share: Share, seat: Seat) -> None:
        from coding.lattice import modem
        from schemes.gaussian.amplify.kernels import scale

        self._modem, self._scale, self._seat = modem, scale, seat
        self._other = "B" if seat.node == "A" else "A"
        self._amplitude = share["amplitude"]
        self._outgoing = LatticeCode.from_data(share["outgoing"])
        self._incoming = LatticeCode.from_data(share["incoming"])
        self._decoder = modem.Decoder(self._incoming, Reception.from_data(share["reception"]))
        self._echo = complex(*share["echo"]) / (self._amplitude or 1)
        self._sent: dict[int, Samples] = {}
        modem.quantiser(seat.block_symbols, self._outgoing.coarse)
        scale(np.zeros(1, np.complex64), 0)  # Compiles the kernel.

    def _dither(self, sender: str, block: int) -> Samples:
        return self._modem.dither(self._seat.block_symbols, self._seat.key, sender, block)

    def encode(self, block: int, message: Message) -> Samples:
        word, dither = self._outgoing.unpack(message), self._dither(self._seat.node, block)
        sent = self._sent[block] = self._modem.modulate(
            self._outgoing, word, dither, self._amplitude
        )
        return sent

    def decode(self, block: int, heard: Samples) -> Message:
        wanted = self._scale(self._sent.pop(block), -self._echo)
        wanted += heard
        return self._incoming.pack(self._decoder.decode(wanted, self._dither(self._other, block)))


def _reception(amplifiers: Amplifiers, sender: str, listener: str) -> Reception:
    wanted = complex(amplifiers.through(sender, listener))
    return Reception(wanted=(wanted,), noise=float(amplifiers.noise(listener)))


class Amplify(Strategy):
    def plan(self, request: Request) -> Plan:
        require_lattice_block(request)
        symbols, target = request.block_symbols, request.target_block_error_rate
        loss = gap(symbols, target)
        amplifiers = optimise(
            request.gains, request.weight, lambda snr: np.maximum(np.log2(1 + snr) - loss, 0)
        )
        shares = {node: dict(share) for node, share in amplifiers.shares().items()}
        details, notes, bits = amplifiers.details(), dead_ends(request.gains), []
        for name, (sender, listener) in _DIRECTIONS.items():
            reception = _reception(amplifiers, sender, listener)
            code = design([reception], symbols, target)
            shares[sender]["outgoing"] = shares[listener]["incoming"] = code.to_data()
            shares[listener]["reception"] = reception.to_data()
            bits.append(code.bits)
            if not code.bits and name not in notes:
                notes[name] = _why_nothing(request, name)
        reason = "The relays repeat what they hear, and a lattice code runs from end to end."
        plan = Plan(request, "amplify", (bits[0], bits[1]), shares, reason, notes, details)
        return replace(plan, powers=amplifiers.powers())

    def terminal(self, share: Share, seat: Seat) -> EchoCancellingTerminal:
        return EchoCancellingTerminal(share, seat)

    def relay(self, share: Share, seat: Seat) -> AmplifyingRelay:
        return AmplifyingRelay(share, seat)


def _why_nothing(request: Request, name: str) -> str:
    favoured = optimise(request.gains, weight=float(name == "ab"))
    reception = _reception(favoured, *_DIRECTIONS[name])
    if design([reception], request.block_symbols, request.target_block_error_rate).bits:
        return "The relays' power does more for the weighted rate in the other direction."
    snr_db = favoured.details()[name]["snr_db"]
    return f"Amplified, it reaches at best {snr_db:.1f} dB from end to end, too low for the code."


AMPLIFY = Amplify()
