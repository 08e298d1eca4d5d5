#!/usr/bin/env python3
"""An amplifying relay made of stock GNU Radio blocks: the same as amplifying_relay.grc.

Run it with the Python that has GNU Radio, beside `diamondlab node R1 --outside 5601 5602`.
"""

import argparse
import signal

from gnuradio import blocks, gr, zeromq


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument(
        "--gain",
        type=complex,
        default="0.0223551",
        help="as `diamondlab plan SCENARIO` gives it; the default suits the example `amplify`",
    )
    parser.add_argument("--source", default="tcp://127.0.0.1:5601", help="what the relay hears")
    parser.add_argument("--sink", default="tcp://127.0.0.1:5602", help="what the relay sends")
    options = parser.parse_args()

    flowgraph = gr.top_block("Amplifying relay")
    flowgraph.connect(
        zeromq.pull_source(gr.sizeof_gr_complex, 1, options.source),
        blocks.multiply_const_cc(options.gain),
        zeromq.push_sink(gr.sizeof_gr_complex, 1, options.sink),
    )
    # There is nothing to save, so Ctrl-C may simply end the process.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    flowgraph.run()


if __name__ == "__main__":
    main()
