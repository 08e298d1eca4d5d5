"""What all messages have in common, and their form on the wire, which is msgpack."""

from __future__ import annotations

from functools import cache
from typing import Any, Generic, TypeVar, get_args

import msgspec

from transport.errors import FrameError

T = TypeVar("T")
Answer = TypeVar("Answer")


class Data(msgspec.Struct, frozen=True):
    """A part of a message."""


class Message(Data, frozen=True, tag_field="kind", tag=str.lower):
    """Its `kind` on the wire is its class's name in lower case. Unknown fields are passed over."""


class Call(Message, Generic[Answer], frozen=True):
    """A message that is repeated until it is answered, so it must be safe to take twice."""


def kind_of(message: type[Message]) -> str:
    return str(message.__struct_config__.tag)


@cache
def answer_type(call: type[Call[Any]]) -> Any:
    return get_args(call.__orig_bases__[0])[0]  # type: ignore[attr-defined]


def _to_pair(value: Any) -> tuple[float, float]:
    if not isinstance(value, complex):
        raise TypeError(f"{type(value).__name__} is not plain data")
    return float(value.real), float(value.imag)


def _from_pair(_: type, pair: Any) -> complex:
    if not isinstance(pair, list) or len(pair) != 2:
        raise TypeError("a complex number is a pair")
    return complex(*pair)


encode = msgspec.msgpack.Encoder(enc_hook=_to_pair).encode


@cache
def _decoder(expected: Any) -> msgspec.msgpack.Decoder[Any]:
    return msgspec.msgpack.Decoder(expected, dec_hook=_from_pair)


def decode(packed: bytes | memoryview | msgspec.Raw, expected: type[T]) -> T:
    """Parse and check any bytes, or raise `FrameError`.

    >>> decode(encode([1 + 2j]), list[complex])
    [(1+2j)]
    """
    try:
        value: T = _decoder(expected).decode(packed)  # type: ignore[arg-type]
    except (ValueError, TypeError, OverflowError, RecursionError, msgspec.DecodeError) as error:
        raise FrameError(f"it is malformed: {error}") from None
    return value
