"""The sockets of a GNU Radio flowgraph round a Python function, and free ports for either."""

import socket
import threading
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
import zmq


def stream_addresses():
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(2)]
        return tuple(f"tcp://127.0.0.1:{probe.getsockname()[1]}" for probe in probes)


@contextmanager
def flowgraph(addresses, work, piece=777):
    """Return `work(samples)` in pieces that, like GNU Radio's, have nothing to do with blocks."""
    stop = threading.Event()

    def serve():
        while not stop.is_set():
            if source.poll(20):
                result = work(np.frombuffer(source.recv(), np.complex64))
                for start in range(0, len(result), piece):
                    while not stop.is_set() and not sink.poll(20, zmq.POLLOUT):
                        pass
                    with suppress(zmq.Again):
                        sink.send(result[start : start + piece].tobytes(), zmq.DONTWAIT)

    with (
        zmq.Context() as context,
        context.socket(zmq.PULL) as source,
        context.socket(zmq.PUSH) as sink,
    ):
        source.linger = sink.linger = 0
        source.connect(addresses[0])
        sink.bind(addresses[1])
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()
