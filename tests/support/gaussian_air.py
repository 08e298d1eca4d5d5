"""Push real bits through a Gaussian plan's four behaviours, with plain NumPy gains and noise."""

import cmath
import math
from dataclasses import dataclass

import msgpack
import numpy as np

from channel.gains import LINKS, NODES, RELAYS, TERMINALS, Gains, neighbours
from schemes import registry
from schemes.base import Request, Seat


def gains(snr_db, phase_deg=None):
    """Gains from lists in the order of LINKS, or from tables; a link left out or None is off."""

    def listed(values):
        return [values.get(link) for link in LINKS] if isinstance(values, dict) else values

    return Gains(
        tuple(
            0j if snr is None else cmath.rect(10 ** (snr / 20), math.radians(phase or 0))
            for snr, phase in zip(listed(snr_db), listed(phase_deg or {}), strict=True)
        )
    )


def request(snr_db, phase_deg=None, block_symbols=1024, **settings):
    return Request("gaussian", gains(snr_db, phase_deg), block_symbols, **settings)


@dataclass(frozen=True)
class Outcome:
    """Errors are (A→B, B→A). `power` is each node's mean transmit power."""

    block_errors: tuple[int, int]
    bit_errors: tuple[int, int]
    power: dict[str, float]


def behaviours(plan, key=1):
    """The four nodes, each built from its share as it would arrive over the wire."""
    strategy = registry.find("gaussian", plan.strategy)
    return {
        node: (strategy.terminal if node in TERMINALS else strategy.relay)(
            msgpack.unpackb(msgpack.packb(plan.shares[node])),
            Seat(node, plan.request.block_symbols, key),
        )
        for node in NODES
    }


def exchange(plan, blocks, seed=0, extra_noise_db=0.0, tuning=None):
    """Send `blocks` random messages each way, and count what arrives wrong."""
    symbols = plan.request.block_symbols
    random = np.random.default_rng(seed)
    nodes = behaviours(plan, key=seed + 1)
    for node, ratios in (tuning or {}).items():
        nodes[node].tune(ratios)
    deviation = np.float32(10 ** (extra_noise_db / 20) / math.sqrt(2))
    power = dict.fromkeys(NODES, 0.0)
    wrong = {node: [] for node in TERMINALS}

    def hear(node, sent):
        heard = (deviation * random.standard_normal(2 * symbols, np.float32)).view(np.complex64)
        for other in neighbours(node):
            samples = sent[other]
            assert samples.dtype == np.complex64 and samples.shape == (symbols,)
            assert np.isfinite(samples).all()
            heard += np.complex64(plan.request.gains.between(other, node)) * samples
        heard.flags.writeable = False
        return heard

    for block in range(blocks):
        messages = {
            node: np.packbits(random.integers(0, 2, bits, np.uint8))
            for node, bits in zip(TERMINALS, plan.bits, strict=True)
        }
        sent = {node: nodes[node].encode(block, messages[node]) for node in TERMINALS}
        sent |= {node: nodes[node].forward(block, hear(node, sent)) for node in RELAYS}
        for source, sink in (TERMINALS, TERMINALS[::-1]):
            decoded = nodes[sink].decode(block, hear(sink, sent))
            assert decoded.dtype == np.uint8 and decoded.shape == messages[source].shape
            wrong[source].append(int(np.bitwise_count(decoded ^ messages[source]).sum()))
        for node in NODES:
            power[node] += float(np.mean(np.abs(sent[node]) ** 2)) / blocks

    return Outcome(
        block_errors=tuple(int(np.count_nonzero(wrong[node])) for node in TERMINALS),
        bit_errors=tuple(sum(wrong[node]) for node in TERMINALS),
        power=power,
    )
