"""`register`, for a strategy that is defined in a notebook or a script."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar, get_args

from channel.gains import Model
from schemes import registry
from schemes.base import Strategy

Kind = TypeVar("Kind", bound=type[Strategy])


def register(name: str, model: Model | None = None) -> Callable[[Kind], Kind]:
    """Decorate a `Strategy` to give it a name in this process, for one model or for both.

    `plan` and `run(..., in_process=True)` can then use it. Registering a name again replaces it.
    """
    models = get_args(Model)
    if not isinstance(name, str) or not name or name != name.strip().lower():
        raise ValueError(
            f'a strategy is named in lower case, as in @register("mine"), not {name!r}'
        )
    if model not in (None, *models):
        raise ValueError(f"model must be {' or '.join(map(repr, models))}, not {model!r}")

    def named(kind: Kind) -> Kind:
        if not (isinstance(kind, type) and issubclass(kind, Strategy)):
            raise TypeError(f"register takes a subclass of diamondlab.Strategy, not {kind!r}")
        registry.define([model] if model else models, name, kind())
        return kind

    return named
