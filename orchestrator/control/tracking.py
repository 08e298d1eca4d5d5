"""Following one link's gain, and one receiver's noise, from their estimates block by block."""

from __future__ import annotations

import cmath
import math
from bisect import bisect_right
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orchestrator.control.forecast import LinkForecast
from orchestrator.control.prediction import DOPPLERS, LENGTHS, filters

#: A gain has jumped if it moves by this many times its usual mean square in one block.
_JUMP = 20.0
#: A jump of under this share of the power is a step. Two in so many blocks promise more.
_STEP, _STEP_BLOCKS = 0.25, 48
#: A link is off while its power is under this many times an estimate's variance.
_AUDIBLE = 12.0
#: The guess that stands until a prediction has been checked.
_FIRST_GUESS = DOPPLERS.index(1e-3)
_TRIALS = 48
#: The arrays are so short that `sum`, `mean` and `clip` would spend most of their time in Python.
_sum = np.add.reduce


class _Trial(NamedTuple):
    """Every guess's prediction for one block."""

    block: int
    gains: NDArray[np.complex64]
    #: Those from a short past count for little.
    weight: float


class _Record:
    """How wrong each guess was in the last trials."""

    def __init__(self) -> None:
        self._weights: deque[float] = deque(maxlen=_TRIALS)
        #: By trial, oldest first, each guess's squared error times the trial's weight.
        self._weighted = np.zeros((_TRIALS, len(DOPPLERS)))

    def add(self, trial: _Trial, gain: complex) -> None:
        misses = trial.gains.astype(complex) - gain
        self._weights.append(trial.weight)
        self._weighted[:-1] = self._weighted[1:]
        self._weighted[-1] = (misses.real**2 + misses.imag**2) * trial.weight

    def errors(self) -> NDArray[np.float64] | None:
        """Each guess's mean squared error. The last few trials can overrule the long run."""
        if not (weights := list(self._weights)):
            return None
        lately = _sum(self._weighted[-6:]) * (30 / math.fsum(weights[-6:]))
        worst = np.maximum.reduce(self._weighted[-8:]) / (2.5 * max(weights[-8:]))
        usual = _sum(self._weighted) / math.fsum(weights)
        found: NDArray[np.float64] = np.minimum(np.maximum(usual, worst), lately)
        return found


class LinkTracker:
    """It runs every guess at the Doppler rate, and follows the one that has been least wrong."""

    def __init__(self) -> None:
        self._block = -1
        #: Since the last jump.
        self._gains: deque[complex] = deque(maxlen=LENGTHS[-1])
        self._turns: deque[float] = deque(maxlen=LENGTHS[-1])
        self._variance = 0.0
        self._usual_move = 0.0
        #: The block and the squared size of each recent step.
        self._steps: deque[tuple[int, float]] = deque(maxlen=4)
        self._pending: deque[_Trial] = deque()
        self._record = _Record()

    @property
    def power(self) -> float:
        """The latest |gain|², or 0 for a link that is off."""
        power = abs(self._gains[-1]) ** 2 if self._gains else 0.0
        return power if power > _AUDIBLE * self._variance else 0.0

    def observe(self, gain: complex, turn: float, variance: float) -> None:
        """Take the next block's estimate, whose error has that variance."""
        self._block += 1
        self._variance = variance
        if self._gains:
            carried = self._gains[-1] * cmath.rect(1, (turn + self._turns[-1]) / 2)
            move, limit = abs(gain - carried) ** 2, _JUMP * max(self._usual_move, 5 * variance)
            if move > limit:
                self._jump(move, abs(carried) ** 2)
            self._usual_move += (min(move, limit) - self._usual_move) / 16
        self._gains.append(gain)
        self._turns.append(turn)
        if self._pending and self._pending[0].block == self._block:
            self._record.add(self._pending.popleft(), gain)

    def _jump(self, move: float, power: float) -> None:
        """The past no longer helps, and the predictions made from it were not at fault."""
        self._gains.clear()
        self._turns.clear()
        self._pending.clear()
        if move < _STEP * power:
            self._steps.append((self._block, move))

    def _stepping(self, horizon: int) -> float:
        """The error to expect of a gain that moves in steps, as a trace's does."""
        steps = [step for step in self._steps if self._block - step[0] < _STEP_BLOCKS]
        if len(steps) < 2:
            return 0.0
        gap = (steps[-1][0] - steps[0][0]) / (len(steps) - 1)
        return math.ceil(horizon / gap) ** 2 * max(move for _, move in steps) * 0.6

    def forecast(self, first: int, count: int) -> LinkForecast:
        """The `count` blocks from `first` after the last one observed."""
        length = LENGTHS[bisect_right(LENGTHS, len(self._gains)) - 1]
        gains = np.fromiter(self._gains, complex)[-length:]
        powers = gains.real**2 + gains.imag**2
        if (power := float(_sum(powers)) / length) <= _AUDIBLE * self._variance:
            return LinkForecast((0j,) * count, (0.0,) * count, error=power)
        turn, still = _derotated(gains, powers, np.fromiter(self._turns, float)[-length:])
        octaves = min(round(math.log(power / max(self._variance, 1e-30), 4)), 18)
        bank = filters(length, first - 1, count + 2, octaves)
        ahead = _sum(bank.taps * still.real, axis=2) + 1j * _sum(bank.taps * still.imag, axis=2)
        turning = np.exp(1j * turn * np.arange(first, first + count))
        predicted = (ahead[:, 1:-1] * turning).astype(np.complex64)
        weight = (length / LENGTHS[-1]) ** 4
        self._pending.append(_Trial(self._block + first + count - 1, predicted[:, -1], weight))

        floor = bank.noise_gain * self._variance
        if (learnt := self._record.errors()) is None:
            best, error = _FIRST_GUESS, power * bank.error[_FIRST_GUESS]
        else:
            errors = np.maximum(learnt, floor)
            best = int(errors.argmin())
            error = errors[best]
            if length < 12:  # Just after a jump, the guess is worse than its record.
                unsure = self._variance * _turn_error(length, first + count - 1)
                error = max(error, power * bank.error[best] + unsure)
        # What the estimates' own noise could account for is not counted as drift.
        moves = (still[1:] - still[:-1]).view(float)
        drift = float(_sum(moves * moves)) / max(length - 1, 1)
        # The blocks on either side are there only to give each block's turn.
        path = ahead[best].tolist()
        turns = [turn + cmath.phase(path[n + 2] * path[n].conjugate()) / 2 for n in range(count)]
        return LinkForecast(
            tuple(predicted[best].tolist()),
            tuple(np.array(turns, np.float32).tolist()),
            error=float(error) + self._stepping(first + count - 1),
            drift=max(drift - (2 + 8 / math.sqrt(length)) * self._variance, 0) / 12,
            floor=0.7 * float(powers.min()) if length >= 32 and error > power / 16 else 0.0,
        )


def _turn_error(length: int, horizon: int) -> float:
    """What a turn from so few blocks adds to a prediction's error, in an estimate's variances."""
    return horizon**2 / (length - 1) ** 2 if length > 1 else 6.0 * horizon**2


def _derotated(
    gains: NDArray[np.complex128], powers: NDArray[np.float64], turns: NDArray[np.float64]
) -> tuple[float, NDArray[np.complex128]]:
    """The mean turn a block, and the gains with it taken out, back from the last.

    The turns within blocks give it roughly, and then the steps between blocks give it finely.
    """
    turn = float(_sum(powers * turns) / _sum(powers))
    if len(gains) > 1:
        turn += cmath.phase(_sum(gains[1:] * gains[:-1].conj()) * cmath.rect(1, -turn))
    still = gains * np.exp(-1j * turn * np.arange(1 - len(gains), 1))
    return turn, still.astype(np.complex64).astype(complex)


class NoiseTracker:
    """The mean of the estimates since the noise last changed."""

    def __init__(self, pilot_symbols: int) -> None:
        #: Of one block's estimate, relative to the noise.
        self._deviation = 1 / math.sqrt(pilot_symbols)
        self._estimates: deque[float] = deque(maxlen=96)
        self._last = math.inf

    @property
    def power(self) -> float:
        return math.fsum(self._estimates) / len(self._estimates)

    def observe(self, noise: float) -> None:
        # A rise counts only once it has lasted, so that a burst does not lower the rate.
        sudden = noise > self._last * (1 + 6 * self._deviation)
        self._estimates.append(max(self._last if sudden else noise, 1e-30))
        self._last = noise

    def at_most(self) -> float:
        """A power that the noise is very unlikely to exceed."""
        estimates = np.array(self._estimates)
        if (count := len(estimates)) > 2:
            before = np.arange(1, count)
            sums = estimates.cumsum()
            old, new = sums[:-1] / before, (sums[-1] - sums[:-1]) / (count - before)
            spread = self._deviation * np.sqrt(1 / before + 1 / (count - before))
            surprise = abs(new - old) / (np.sqrt(new * old) * spread)
            if surprise.max() > 4.5:
                for _ in range(int(surprise.argmax()) + 1):
                    self._estimates.popleft()
        return self.power * (1 + 2 * self._deviation / math.sqrt(len(self._estimates)))
