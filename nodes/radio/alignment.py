"""The one scale and rotation with which a receiver brings two signals nearest to their plan."""

from __future__ import annotations

import cmath
from collections.abc import Sequence


def correction(
    gains: Sequence[complex],
    turns: Sequence[float],
    planned: Sequence[complex],
    powers: Sequence[float],
) -> tuple[complex, float]:
    """The scale to multiply by, and the turn to take out. The louder signal counts for more.

    The scale keeps the total power as planned, and has the phase of the least-squares fit.

    >>> scale, turn = correction([4j, 2j], [0.5, 0.5], [2, 1], [1, 1])
    >>> round(scale.imag, 9), turn
    (-0.5, 0.5)
    """
    heard = wanted = turning = 0.0
    fit = 0j
    for gain, turn, plan, power in zip(gains, turns, planned, powers, strict=True):
        if plan:
            heard += power * abs(gain) ** 2
            wanted += power * abs(plan) ** 2
            turning += power * abs(gain) ** 2 * turn
            fit += power * gain.conjugate() * plan
    if not heard:
        return 0j, 0.0
    return cmath.rect((wanted / heard) ** 0.5, cmath.phase(fit)), turning / heard
