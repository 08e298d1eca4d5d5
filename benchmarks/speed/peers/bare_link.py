"""Our link's traffic with nothing computed: one of five processes that only pass blocks on.

Usage: bare_link.py ROLE SECONDS BLOCK_SYMBOLS ADDRESS. Terminal A prints the channel uses a second
that it hears. Each process ends when its input closes.
"""

import os
import sys
import threading
import time
from collections import deque

import zmq

PAIRS = ((b"A", b"B"), (b"R1", b"R2"))
BLOCKS_IN_FLIGHT = 4
SETTLING_BLOCKS = 50


def channel(socket):
    waiting = {node: deque() for pair in PAIRS for node in pair}
    greeted = False
    while True:
        sender, block = socket.recv(), socket.recv(copy=False)
        waiting[sender].append(block)
        # A ROUTER can answer only those who have spoken.
        greeted = greeted or all(waiting.values())
        for senders, listeners in (PAIRS, PAIRS[::-1]):
            while greeted and all(waiting[node] for node in senders):
                for sender, listener in zip(senders, listeners, strict=True):
                    socket.send(listener, zmq.SNDMORE)
                    socket.send(waiting[sender].popleft(), copy=False)


def node(socket, role, seconds, symbols):
    block = os.urandom(8 * symbols)

    def take_turn():
        socket.recv(copy=False)
        socket.send(block, copy=False)

    for _ in range(BLOCKS_IN_FLIGHT if role in "AB" else 1):
        socket.send(block, copy=False)
    for _ in range(SETTLING_BLOCKS):
        take_turn()
    blocks, began = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - began) < seconds or role != "A":
        take_turn()
        blocks += 1
    print(blocks * symbols / elapsed, flush=True)


def serve(role, seconds, symbols, address):
    socket = zmq.Context.instance().socket(zmq.ROUTER if role == "channel" else zmq.DEALER)
    socket.routing_id = role.encode()
    if role == "channel":
        socket.bind(address)
        channel(socket)
    else:
        socket.connect(address)
        node(socket, role, float(seconds), int(symbols))


if __name__ == "__main__":
    threading.Thread(target=serve, args=sys.argv[1:], daemon=True).start()
    sys.stdin.read()
    os._exit(0)
