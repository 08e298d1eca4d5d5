"""The control loop: what each node's pilots told it, and the orders that it gets in return.

A gain is that of the middle of a block, and a turn is its rotation there, in radians a block. Pairs
are in the order of a node's neighbours: (A, B) or (R1, R2).
"""

from __future__ import annotations

from typing import Any, TypeAlias

from transport.messages.base import Call, Data, Message

#: Blocks from one of an estimating radio's decisions to the next: usually, and on still links.
PERIOD, RESTING_PERIOD = 4, 8
#: An `until` for orders that stand to the end of the run.
FOR_GOOD = 2**62


class GainsHeard(Message, frozen=True, array_like=True):
    """One block's pilots in the Gaussian model, before any weight."""

    gains: tuple[complex, complex]
    turns: tuple[float, float]
    #: The gain at which the node hears itself.
    leakage: complex
    noise: float


class LevelsHeard(Message, frozen=True, array_like=True):
    """One block's pilots in the deterministic model."""

    levels: tuple[int, int]
    flip_rate: float


Sounding: TypeAlias = GainsHeard | LevelsHeard


class Part(Data, frozen=True):
    """A node's part in one plan, for the messages from `block` on."""

    block: int
    #: None while there is no plan, and blocks carry only pilots.
    strategy: str | None = None
    #: The strategy's own plain data.
    share: dict[str, Any] = {}  # noqa: RUF012 (msgspec copies it)
    send_bits: int = 0
    receive_bits: int = 0
    levels_heard: int = 0


class Weight(Data, frozen=True, array_like=True):
    """What a transmitter multiplies a block by. Its size is at most 1."""

    gain: complex
    turn: float


class Tuning(Data, frozen=True, array_like=True):
    """How a node's front end sends and receives one message."""

    weight: Weight
    #: The neighbours' weights, the gains that the plan expects of them, and their powers in it.
    theirs: tuple[Weight, Weight]
    planned: tuple[complex, complex]
    powers: tuple[float, float]
    #: Under perfect knowledge, what pilots would have told.
    truth: GainsHeard | None = None


class Orders(Data, frozen=True):
    """A node's orders for the messages from the block that it asked about, and before `until`."""

    until: int
    #: The plans that begin in those blocks.
    parts: list[Part]
    #: One for each block, where the Gaussian front end is in use.
    tunings: list[Tuning | None] = []  # noqa: RUF012
    #: Those of the blocks on whose pilots an estimating radio is to ask again.
    asks: list[int] = []  # noqa: RUF012


class OrdersFrom(Call[Orders], frozen=True):
    """Asks for the next orders. With soundings, they are decided once all four have asked."""

    block: int
    #: The air blocks since the last question, up to `block` less the control delay.
    soundings: tuple[Sounding, ...] = ()
