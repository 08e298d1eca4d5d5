"""GNU Radio's successive cancellation decoder, timed on blocks that decoders.py has saved.

Usage: gnuradio_polar.py FOLDER SECONDS, under a Python that has GNU Radio. It prints the coded bits
that it decodes a second of processor time, and saves its decisions in the folder.
"""

import sys
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, fec, gr

#: GNU Radio takes soft bits, and multiplies them by this to get likelihood ratios.
RATIO_PER_SOFT_BIT = -2.19722458


def main(folder, seconds):
    carries, ratios = np.load(folder / "carries.npy"), np.load(folder / "ratios.npy")
    size, frozen = carries.size, np.flatnonzero(~carries).tolist()
    # Its codewords are ours with the bits of each index reversed.
    order = np.arange(size).reshape([2] * (size.bit_length() - 1)).T.ravel()
    soft_bits = (ratios[:, order] / RATIO_PER_SOFT_BIT).ravel().tolist()

    def decode(passes):
        code = fec.polar_decoder_sc.make(size, size - len(frozen), frozen, [0] * len(frozen))
        flowgraph, sink = gr.top_block(), blocks.vector_sink_b()
        flowgraph.connect(
            blocks.vector_source_f(soft_bits, True),
            blocks.head(gr.sizeof_float, passes * len(soft_bits)),
            fec.decoder(code, gr.sizeof_float, gr.sizeof_char),
            sink,
        )
        start = time.process_time()
        flowgraph.run()
        return time.process_time() - start, sink

    once, sink = decode(1)
    np.save(folder / "decided.npy", np.array(sink.data(), bool).reshape(len(ratios), -1))
    passes = max(1, round(seconds / once))
    print(passes * len(soft_bits) / decode(passes)[0])


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]))
