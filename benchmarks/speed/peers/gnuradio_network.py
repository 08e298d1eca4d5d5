"""The amplifying diamond as one would build it in GNU Radio: one of its five processes.

Usage: gnuradio_network.py ROLE SECONDS {fresh,pooled} ADDRESS×8, under a Python that has GNU Radio.
Terminal A prints the channel uses a second that it hears. Each process ends when its input closes.

The comparison leans GNU Radio's way. Its terminals replay stored QPSK and discard what they hear,
with no demodulation and no count of errors, and its buffers are enlarged, which speeds it up.
"""

import os
import sys
import threading
import time

import numpy as np
from gnuradio import analog, blocks, gr, zeromq

NODES = ("A", "B", "R1", "R2")
GAIN = 10 ** (30 / 20)
BUFFER_SAMPLES = 2**16
QUEUED_MESSAGES = 8


def roomy(block):
    block.set_min_output_buffer(BUFFER_SAMPLES)
    return block


def source(address):
    return roomy(zeromq.pull_source(gr.sizeof_gr_complex, 1, address, 100, False, QUEUED_MESSAGES))


def sink(address):
    return zeromq.push_sink(gr.sizeof_gr_complex, 1, address, 100, False, QUEUED_MESSAGES)


def hub(flowgraph, up, down, noise):
    sent = {node: source(up[node]) for node in NODES}
    noise_source = {"fresh": analog.noise_source_c, "pooled": analog.fastnoise_source_c}[noise]
    for seed, node in enumerate(NODES, 1):
        heard = roomy(blocks.add_cc())
        for index, other in enumerate(NODES[2:] if node in NODES[:2] else NODES[:2]):
            flowgraph.connect(sent[other], roomy(blocks.multiply_const_cc(GAIN)), (heard, index))
        flowgraph.connect(roomy(noise_source(analog.GR_GAUSSIAN, 1.0, seed)), (heard, 2))
        flowgraph.connect(heard, sink(down[node]))


def relay(flowgraph, up, down):
    amplifier = roomy(blocks.multiply_const_cc((1 + 2 * GAIN**2) ** -0.5))
    flowgraph.connect(source(down), amplifier, sink(up))


def terminal(flowgraph, up, down):
    symbols = np.random.default_rng().choice([-1, 1], 2 * BUFFER_SAMPLES) / np.sqrt(2)
    flowgraph.connect(roomy(blocks.vector_source_c(symbols.view(complex), True)), sink(up))
    heard = blocks.null_sink(gr.sizeof_gr_complex)
    flowgraph.connect(source(down), heard)
    return heard


def report_rate(heard, seconds):
    """Print the samples a second, once the stream has begun and the queues have filled."""
    while heard.nitems_read(0) < 2**21:
        time.sleep(0.05)
    count, began = heard.nitems_read(0), time.perf_counter()
    time.sleep(seconds)
    print((heard.nitems_read(0) - count) / (time.perf_counter() - began), flush=True)


def main(role, seconds, noise, *addresses):
    up, down = (dict(zip(NODES, half, strict=True)) for half in (addresses[:4], addresses[4:]))
    flowgraph = gr.top_block()
    if role == "channel":
        hub(flowgraph, up, down, noise)
    else:
        heard = (terminal if role in NODES[:2] else relay)(flowgraph, up[role], down[role])
    flowgraph.start()
    if role == "A":
        threading.Thread(target=report_rate, args=(heard, float(seconds)), daemon=True).start()
    sys.stdin.read()
    os._exit(0)  # A sink whose peer has gone would hold up an orderly stop.


if __name__ == "__main__":
    main(*sys.argv[1:])
