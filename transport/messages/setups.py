"""What each of the five is told of a run. Only the channel learns the seed and the true gains."""

from __future__ import annotations

from typing import Literal

from transport.messages.base import Data
from transport.messages.links import LinkSetup
from transport.messages.radio import Orders


class Address(Data, frozen=True):
    #: None stands for the broker's host, as each node knows it.
    host: str | None
    port: int
    #: A Unix socket's name, for the nodes that were started together with the channel.
    shortcut: str | None = None


class Setup(Data, frozen=True, kw_only=True):
    model: Literal["deterministic", "gaussian"]
    #: The length of a block on the air.
    block_symbols: int
    #: Message blocks, or None for a run that the orchestrator ends.
    blocks: int | None
    #: Whether someone is watching, and wants prompt reports.
    watch: bool
    #: The block to begin with.
    first_block: int = 0


class Clock(Data, frozen=True):
    """A phase that advances evenly. It stands at `cycles` as air block `block` begins."""

    block: int
    cycles: float
    per_block: float

    def at(self, blocks: float) -> float:
        return self.cycles + self.per_block * (blocks - self.block)


class Fade(Data, frozen=True):
    """How the gains move about their means."""

    #: The phase of a path at the greatest Doppler shift. None for block fading.
    doppler: Clock | None
    coherence_blocks: int
    #: The share of the power that fades, 1 / (K + 1).
    scattered: float
    reciprocal: bool


class Conditions(Data, frozen=True):
    """The mean gains, and each receiver's impairments, for the messages from `block` on."""

    block: int
    #: Levels, or real and imaginary parts, in the order of the links.
    gains: tuple[int | tuple[float, float], ...]
    flip_probability: dict[str, float]
    extra_noise_db: dict[str, float]
    burst_probability: dict[str, float]
    burst_symbols: int
    burst_noise_db: float
    fading: Fade | None
    #: What the oscillators do to each link. Empty while they all agree.
    rotations: tuple[Clock, ...]
    #: The size of the gain at which a node hears itself, for those that do.
    leakage: dict[str, float]


class ChannelSetup(Setup, frozen=True):
    seed: int
    record: bool
    #: The most blocks a second.
    pace: float | None


class Hashes(Data, frozen=True, array_like=True):
    """How far a terminal's two digests of test bits have got, in a form that can be taken up."""

    sent: bytes
    received: bytes


class Meter(Data, frozen=True):
    """The keys of the test bits each way. No decoder is given them."""

    send: int
    receive: int
    #: Blocks between reports of the digests' state, and that state before the first block.
    checkpoint_blocks: int = 1
    hashes: Hashes | None = None


class NodeSetup(Setup, frozen=True):
    node: str
    feedback_delay: int
    #: For dithers.
    key: int
    #: None for a relay, and for a terminal that carries files or live traffic.
    meter: Meter | None
    csi: Literal["initial", "estimated", "perfect"]
    #: How many of the block's symbols are pilots, and the blocks from them to their decision.
    pilot_symbols: int
    control_delay: int | None
    #: What a receiver with no front end multiplies by, so as to hear what was planned for.
    scale: float
    orders: Orders
    #: For a terminal that carries live traffic.
    link: LinkSetup | None = None
