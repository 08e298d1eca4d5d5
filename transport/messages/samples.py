"""The first part of each frame on the sample link. A second holds the blocks, if there are any."""

from __future__ import annotations

from typing import Annotated, Literal

import msgspec

from transport.messages.base import Data

Count = Annotated[int, msgspec.Meta(ge=0)]
Kind = Literal["samples", "probe", "missing"]


class Header(Data, frozen=True):
    protocol: int
    run: str
    #: The length of a block on the air.
    symbols: int
    kind: Kind
    #: For samples, their first block. Otherwise, how many blocks the sender has sent.
    block: Count
    #: How many blocks the sender has received.
    ack: Count
    #: The bytes of each block in turn. A Gaussian block of none is silence.
    sizes: tuple[Count, ...] = ()
