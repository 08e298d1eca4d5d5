"""The fast successive cancellation decoder for a binary polar code."""

import numpy as np
from numpy.typing import NDArray

from coding.polar.kernels import decode_blocks
from coding.polar.program import STEPS_PER_NAT, write_program
from coding.vectors.compiled import aligned


def quantise(ratios: NDArray[np.floating]) -> NDArray[np.int16]:
    """Log-likelihood ratios, log P(y | 0) / P(y | 1), in the decoder's units."""
    return np.clip(np.rint(ratios * STEPS_PER_NAT), -32767, 32767).astype(np.int16)


class PolarDecoder:
    """Decodes x = u·F^⊗k modulo 2, where u is zero except where `carries` is true.

    It works in memory of its own, so each thread needs its own decoder.
    """

    def __init__(self, carries: NDArray[np.bool_]) -> None:
        size = carries.size
        if carries.ndim != 1 or size.bit_count() != 1 or size < 256:
            raise ValueError(f"the length must be a power of two from 256, not {carries.shape}")
        self._carries = carries.astype(bool)
        self._program = write_program(self._carries)
        self._memory = aligned(3 * size, np.int16)

    def decode(self, ratios: NDArray[np.floating]) -> NDArray[np.bool_]:
        """The data bits of u, for each row of log-likelihood ratios."""
        if ratios.ndim != 2 or ratios.shape[1] != self._carries.size:
            raise ValueError(f"expected rows of {self._carries.size} ratios, not {ratios.shape}")
        positions = np.flatnonzero(self._carries).astype(np.uint32)
        messages = np.empty((len(ratios), positions.size), np.uint8)
        ratios = np.ascontiguousarray(ratios, np.float32)
        decode_blocks(ratios, self._program, positions, self._memory, messages)
        return messages.view(bool)
