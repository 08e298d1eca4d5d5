"""Successive cancellation for one binary polar code, written out as a list of vector steps.

The steps work on one int16 array. A subtree of `size` positions finds its likelihood ratios at
[size, 2·size), so the channel's are at [N, 2N). Decisions on the codeword gather at [2N, 3N), as
sign bits. Empty, full, repetition and single-parity subtrees are decided without entering them.
"""

import numpy as np
from numpy.typing import NDArray

#: Log-likelihood ratios are int16, in steps of 1/128. They saturate at ±256.
STEPS_PER_NAT = 128

# The steps. Each is a row (step, count, out, source, decisions), of which the last three are
# addresses. A source of two halves is 2·count long.
CHECK = 0  # the left child's ratios, from the halves
GIVEN = 1  # the right child's, given the left child's decisions
ADD = 2  # the same when the left child is empty
XOR = 3  # the left half of a codeword
COPY = 4  # the same when the left child is empty
REPEAT = 5  # decide a repetition code, in place
PARITY = 6  # decide a single parity check, in place
CLEAR = 7  # decide an empty code


def write_program(carries: NDArray[np.bool_]) -> NDArray[np.int32]:
    """The steps for the code whose position i carries data where `carries[i]`.

    >>> write_program(np.array([0, 0, 0, 1, 0, 1, 1, 1], bool))[:, 0].tolist() == [
    ...     CHECK, REPEAT, GIVEN, PARITY, XOR
    ... ]
    True
    """
    total = carries.size
    before: list[int] = [0, *np.cumsum(carries).tolist()]
    steps: list[tuple[int, int, int, int, int]] = []

    def decode(start: int, size: int, feed: int, source: int) -> None:
        """Decode a subtree, whose ratios the step `feed` makes from `source`."""
        stop, half, out = start + size, size // 2, 2 * total + start
        data = before[stop] - before[start]
        repeats = data == 1 and before[stop - 1] == before[start]
        checks = data == size - 1 and before[start + 1] == before[start]
        if data == 0:
            steps.append((CLEAR, size, out, 0, 0))
        elif data == size or repeats or checks:
            # A ratio's sign bit is already the hard decision on it.
            steps.append((feed, size, out, source, out - size))
            if data < size:
                steps.append((REPEAT if repeats else PARITY, size, out, 0, 0))
        else:
            if size < total:
                steps.append((feed, size, size, source, out - size))
            if before[start + half] == before[start]:
                decode(start + half, half, ADD, size)
                steps.append((COPY, half, out, out + half, 0))
            else:
                decode(start, half, CHECK, size)
                decode(start + half, half, GIVEN, size)
                steps.append((XOR, half, out, out, 0))

    decode(0, total, COPY, total)
    return np.array(steps, np.int32)
