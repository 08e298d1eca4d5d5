"""Whether a frame is still arriving. ZeroMQ shows nothing of one until it is whole."""

import socket
import struct
import sys
from contextlib import suppress

#: `tcpi_last_data_recv` in Linux's `tcp_info`, in milliseconds.
_LAST_DATA = struct.Struct("52xI")


def seconds_since_data(descriptor: int | None) -> float:
    """How long ago a TCP connection last brought a byte. Only Linux says."""
    if sys.platform == "linux" and descriptor is not None:
        with suppress(OSError, struct.error), socket.socket(fileno=socket.dup(descriptor)) as copy:
            info = copy.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _LAST_DATA.size)
            return int(_LAST_DATA.unpack(info)[0]) / 1000
    return float("inf")
