"""`decode-forward`, a baseline: one relay decodes both messages and sends their XOR."""

import numpy as np

from channel.gains import RELAYS
from schemes.base import Plan, Request
from schemes.gaussian.checks import require_lattice_block
from schemes.gaussian.layers.candidates import Drafts, kind
from schemes.gaussian.layers.scoring import Scorer
from schemes.gaussian.layers.strategy import LayoutStrategy, plan_of, realise


class DecodeForward(LayoutStrategy):
    def plan(self, request: Request) -> Plan:
        require_lattice_block(request)
        backed_off = np.exp2(-np.arange(0, 30, 1 / 16))
        groups = []
        for relay in (0, 1):
            groups += [Drafts.of([alone], [1], [1]) for alone in (kind(a=relay), kind(b=relay))]
            groups += [
                Drafts.of([kind(relay, relay)], [a], [b])
                for a, b in ((1, backed_off), (backed_off, 1))
            ]
        drafts = Drafts.joined(groups)
        # The two messages share one uplink, so the greatest weighted sum would give it all to one
        # of them. The weighted sum of logarithms shares it in proportion to the weights.
        forward, backward = np.log(Scorer(request, decoders=3).rates(drafts) + 0.01)
        fairest = int(np.argmax(request.weight * forward + (1 - request.weight) * backward))
        allocation = realise(request, drafts, fairest)
        name = RELAYS[next(iter(allocation.broadcasts), 0)]
        reason = f"{name} decodes each terminal's message in turn, and sends their XOR."
        return plan_of(request, "decode-forward", allocation, reason)


DECODE_FORWARD = DecodeForward()
