"""Plain versions of the deterministic diamond, for checking the fast ones against."""

import numpy as np

from channel.deterministic import superpose
from channel.gains import NODES, RELAYS, TERMINALS, Gains, neighbours
from schemes import registry
from schemes.base import Request, Seat


def plan_for(levels, strategy="auto", block_symbols=64, **more):
    request = Request("deterministic", Gains(tuple(levels)), block_symbols, **more)
    return registry.plan(strategy, request)


def capacity(a1, a2, b1, b2):
    """Theorem 1, from the uplink gains and then the downlink gains."""
    return min(max(a1, a2), max(b1, b2), a1 + b2, a2 + b1)


def capacities(levels):
    return capacity(*levels[:4]), capacity(*levels[4:])


def shift_matrix(gain, sent, heard):
    """The paper's equations 1 and 2: keep the top `gain` levels, pad, and shift them down."""
    keep = np.zeros((heard, sent), int)
    for level in range(min(gain, sent)):
        keep[level, level] = 1
    down_one = np.eye(heard, k=-1, dtype=int)
    return np.linalg.matrix_power(down_one, heard - gain) @ keep


def rank(matrix):
    """Gaussian elimination modulo 2, as in a textbook."""
    rows, found = np.array(matrix) % 2, 0
    for column in range(rows.shape[1]):
        ones = found + np.flatnonzero(rows[found:, column])
        if len(ones):
            rows[ones[1:]] ^= rows[ones[0]]
            rows[[found, ones[0]]] = rows[[ones[0], found]]
            found += 1
    return found


def paths_to(terminal, plan, levels):
    """From a plan's JSON: how each relay's levels heard arrive at a terminal."""
    gains, slots = Gains(tuple(levels)), plan["slots"]
    paths = {}
    for relay in RELAYS:
        sent, heard = max(gains.out_of(relay)), max(gains.into(relay))
        link = shift_matrix(gains.between(relay, terminal), sent, max(gains.into(terminal)))
        matrix = np.array(plan["relays"][relay], int).reshape(slots * sent, slots * heard)
        paths[relay] = np.kron(np.eye(slots, dtype=int), link) @ matrix % 2
    return paths


def flip_effects(terminal, plan, levels):
    """By receiver, message bits × levels heard: what a flip there does to a terminal's decoding."""
    paths = paths_to(terminal, plan, levels)
    rows = plan["decoders"][terminal]
    decoder = np.array(rows, int).reshape(len(rows), len(paths["R1"]))
    return {terminal: decoder} | {relay: decoder @ path % 2 for relay, path in paths.items()}


def exchange(plan, blocks=2, gains=None, disturb=lambda node, heard: heard):
    """Push random bits through the channel. Returns the messages sent and decoded, by direction.

    All the blocks are encoded before any is decoded, and every array is made read-only.
    """
    gains = gains or plan.request.gains
    symbols = plan.request.block_symbols
    strategy = registry.find("deterministic", plan.strategy)
    node = {
        name: (strategy.relay if name in RELAYS else strategy.terminal)(
            plan.shares[name], Seat(name, symbols, key=0)
        )
        for name in NODES
    }
    random = np.random.default_rng(1)

    def frozen(array):
        assert array.dtype == np.uint8 and array.flags.c_contiguous
        array.flags.writeable = False
        return array

    def checked(name, planes):
        assert planes.shape == (max(plan.request.gains.out_of(name)), -(-symbols // 8))
        assert not np.unpackbits(planes, axis=1)[:, symbols:].any()
        return frozen(planes)

    def hear(name, air):
        signals = tuple(air[peer] for peer in neighbours(name))
        return frozen(disturb(name, superpose(signals, gains.into(name))))

    sent = [
        [frozen(np.packbits(random.integers(0, 2, bits, np.uint8))) for _ in range(blocks)]
        for bits in plan.bits
    ]
    airs = [
        {
            name: checked(name, node[name].encode(block, sent[way][block]))
            for way, name in enumerate(TERMINALS)
        }
        for block in range(blocks)
    ]
    decoded = [[], []]
    for block, air in enumerate(airs):
        air |= {name: checked(name, node[name].forward(block, hear(name, air))) for name in RELAYS}
        for way, name in enumerate("BA"):
            decoded[way].append(frozen(node[name].decode(block, hear(name, air))))
    return np.array(sent[0]), np.array(decoded[0]), np.array(sent[1]), np.array(decoded[1])


def delivers(plan):
    """Whether real bits cross both ways without error."""
    sent_a, at_b, sent_b, at_a = exchange(plan)
    return np.array_equal(sent_a, at_b) and np.array_equal(sent_b, at_a)
