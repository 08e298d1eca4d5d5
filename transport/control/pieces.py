"""Long messages, cut so that no broker refuses one, and no heartbeat waits long behind one.

Each piece is answered before the next is sent. There is no I/O here.
"""

from __future__ import annotations

from transport.errors import Refused
from transport.messages.control import Piece

MAX_MESSAGE_BYTES = 2**28
_SMALLEST, _FIRST, _LARGEST = 2**12, 2**15, 2**20
_SECONDS_A_PIECE = 0.25
_MAX_UNFINISHED = 16


class PieceSize:
    """As many bytes as lately crossed in a quarter of a second.

    >>> size = PieceSize()
    >>> size.crossed(size.bytes, seconds=1.0)
    >>> size.bytes
    8192
    """

    def __init__(self) -> None:
        self.bytes = _FIRST

    def crossed(self, length: int, seconds: float) -> None:
        fits = length * _SECONDS_A_PIECE / max(seconds, 1e-6)
        if seconds < _SECONDS_A_PIECE:
            self.bytes = max(self.bytes, int(min(fits, 2 * length, _LARGEST)))
        elif length > _SMALLEST:  # A short message's time says nothing of the link's rate.
            self.bytes = max(int(fits), self.bytes // 4, _SMALLEST)


class Assembly:
    """The receiving end. It sets no memory aside for bytes that have not come."""

    def __init__(self) -> None:
        self._unfinished: dict[tuple[str, int], bytearray] = {}
        #: The pieces of these have all come, and the last may yet be repeated.
        self._finished: dict[tuple[str, int], None] = {}

    def take(self, sender: str, piece: Piece) -> bytes | None:
        """The whole message, when this piece completes it."""
        key = sender, piece.message
        if key in self._finished:
            return None
        if piece.length > MAX_MESSAGE_BYTES or piece.offset + len(piece.data) > piece.length:
            raise Refused(f"a message may have up to {MAX_MESSAGE_BYTES:,} bytes")
        so_far = self._unfinished.pop(key, bytearray())
        if piece.offset > len(so_far):
            raise Refused("the start of a long message was lost")
        so_far += piece.data[len(so_far) - piece.offset :]
        if len(so_far) < piece.length:
            self._unfinished[key] = so_far
        else:
            self._finished[key] = None
        for kept in (self._unfinished, self._finished):
            if len(kept) > _MAX_UNFINISHED:
                del kept[next(iter(kept))]
        return bytes(so_far) if key in self._finished else None
