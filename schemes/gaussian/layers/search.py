"""Finding the best layout for any gains.

In log powers a layout's rates are nearly piecewise linear, with the deterministic model's levels
for corners. For one choice of layers and decoding order they are nearly concave too, so climbing
finds the best powers. The choices are many, though. So a crowd of random drafts climbs at once,
changing a layer now and then, and the better ones take over in rounds. The seed is fixed.
"""

import numpy as np

from schemes.gaussian.layers.candidates import KINDS, Drafts, Floats
from schemes.gaussian.layers.scoring import Scorer, merit

SLOTS = 3

#: Each round's number of drafts and of steps, and the longest step in bits of power.
_ROUNDS = ((768, 22, 5.0), (384, 28, 4.0), (128, 25, 1.5))
_POLISH = ((64, 15, 1.5), (64, 12, 0.2))

#: One more stream has to earn this much, since it costs time and a share of the error budget.
_STREAM_COST = 0.01


def explore(scorer: Scorer) -> Drafts:
    """Good drafts of any shape, best first."""
    random = np.random.default_rng(0)
    count = 4 * _ROUNDS[0][0]
    drafts = Drafts(
        random.integers(len(KINDS), size=(SLOTS, count)),
        _any_levels(random, (2, SLOTS, count)),
        random.normal(0, 3, count).astype(np.float32),
    )
    return _climb(scorer, drafts, _ROUNDS, random, restless=0.25)


def polish(scorer: Scorer, drafts: Drafts) -> Drafts:
    """The same layers with better powers, best first."""
    return _climb(scorer, drafts, _POLISH, np.random.default_rng(0), restless=0)


def _climb(
    scorer: Scorer,
    drafts: Drafts,
    rounds: tuple[tuple[int, int, float], ...],
    random: np.random.Generator,
    restless: float,
) -> Drafts:
    scores = _score(scorer, drafts)
    for count, steps, stride in rounds:
        # Each survivor goes on as two.
        chosen = np.resize(np.argsort(-scores, kind="stable")[: count // 2], count)
        drafts, scores = drafts[chosen], scores[chosen]
        for _ in range(steps):
            moved = _moved(scorer, drafts, stride, restless, random)
            new = _score(scorer, moved)
            better = new >= scores
            for kept, tried in zip((*drafts.arrays, scores), (*moved.arrays, new), strict=True):
                np.copyto(kept, tried, where=better)
    return drafts[np.argsort(-scores, kind="stable")]


def _score(scorer: Scorer, drafts: Drafts) -> Floats:
    up, down = scorer.hops(drafts)
    score: Floats = merit(np.minimum(up, down).sum(axis=0), scorer.request.weight)
    score -= _STREAM_COST * drafts.sent.sum(axis=(0, 1), dtype=np.float32)
    return score


def _any_levels(random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    return -14 * random.random(shape, np.float32) ** 2


def _moved(
    scorer: Scorer, drafts: Drafts, stride: float, restless: float, random: np.random.Generator
) -> Drafts:
    """Some powers of each draft go up or down by one amount, since that is how the ridges run."""
    count, slots = len(drafts), len(drafts.kinds)
    size = stride * random.random(count, np.float32) ** 2
    draw = random.random((2 * slots + 1, count), np.float32)
    steps = size * ((draw < 0.2).astype(np.float32) - (draw > 0.8))
    powers = drafts.powers(scorer.request.gains)
    levels = np.where(powers > 0, np.log2(np.maximum(powers, 1e-12)), drafts.levels)
    levels += steps[1:].reshape(levels.shape)

    kinds = drafts.kinds.copy()
    changed = random.integers(count, size=int(restless * count))
    slot = random.integers(slots, size=changed.size)
    kinds[slot, changed] = random.integers(len(KINDS), size=changed.size)
    fresh = slice(changed.size // 2)
    levels[:, slot[fresh], changed[fresh]] = _any_levels(random, (2, changed.size // 2))
    return Drafts(kinds, np.clip(levels, -40, 5), np.clip(drafts.tilt + steps[0], -40, 40))
