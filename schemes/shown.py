"""How a scenario, a plan or a result shows itself in a notebook.

Nothing at this depth draws. `diamondlab` names what does, and it is loaded when first needed.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar, Protocol


class Presenter(Protocol):
    def html(self, shown: Any) -> str: ...

    def figure(self, result: Any) -> Any: ...


class Shown:
    presenter: ClassVar[Callable[[], Presenter]]

    def _repr_html_(self) -> str:
        return Shown.presenter().html(self)
