"""Network coding through one relay, on the deterministic channel."""

import numpy as np

from diamondlab import NotApplicable, Plan, Strategy


class XorRelay(Strategy):
    def plan(self, request):
        gains, symbols = request.gains, request.block_symbols
        relay = request.options.get("relay", "R1")
        if relay not in ("R1", "R2") or symbols % 8:
            raise NotApplicable("it needs options.relay R1 or R2, and whole bytes of symbols")
        width = min(*gains.into(relay), *gains.out_of(relay))
        # A link passes its sender's top levels to its receiver's lowest. So each terminal puts
        # its message on the last levels that the relay hears, where the two messages add.
        shares = {"R1": {"width": 0}, "R2": {"width": 0}, relay: {"width": width}}
        for node in "AB":
            up, down = gains.between(node, relay), gains.between(relay, node)
            shares[node] = {"width": width, "up": up, "down": down}
        reason = f"{relay} hears the XOR of the two messages, and sends it back."
        return Plan(request, "xor-relay", (width * symbols, width * symbols), shares, reason)

    def terminal(self, share, seat):
        return Node(share, seat)

    relay = terminal


class Node:
    def __init__(self, share, seat):
        self.share, self.width, self.sent = share, share["width"], {}
        self.shape = self.width, seat.block_symbols // 8

    def encode(self, block, message):
        self.sent[block] = message.reshape(self.shape).copy()
        return np.pad(self.sent[block], ((self.share["up"] - self.width, 0), (0, 0)))

    def forward(self, block, heard):
        return heard[len(heard) - self.width :].copy()

    def decode(self, block, heard):
        top = len(heard) - self.share["down"]
        return (heard[top : top + self.width] ^ self.sent.pop(block)).ravel()
