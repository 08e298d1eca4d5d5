"""The fast successive cancellation decoder for a binary polar code."""

import numpy as np
from numpy.typing import NDArray

from coding.compiled import aligned
from coding.kernels import run_program
from coding.program import STEPS_PER_NAT, write_program


def quantise(ratios: NDArray[np.floating]) -> NDArray[np.int16]:
    """Log-likelihood ratios, log P(y | 0) / P(y | 1), in the decoder's units."""
    return np.clip(np.rint(ratios * STEPS_PER_NAT), -32767, 32767).astype(np.int16)


class PolarDecoder:
    """Decodes x = u·F^⊗k modulo 2, where u is zero except where `carries` is true.

    It works in memory of its own, so each thread needs its own decoder.

    >>> decoder = PolarDecoder(np.array([0, 1, 1, 1], bool))
    >>> decoder.decode(quantise(np.array([-2.0, 3.0, 0.5, 1.0]))).astype(int)
    array([1, 0, 1, 0])
    """

    def __init__(self, carries: NDArray[np.bool_]) -> None:
        size = carries.size
        if carries.ndim != 1 or size.bit_count() != 1:
            raise ValueError(f"a polar code's length must be a power of two, not {carries.shape}")
        self._program = write_program(carries.astype(bool))
        self._memory = aligned(3 * size, np.int16)
        #: Where `run` takes its ratios from, and leaves its codeword: negative for a 1.
        self.ratios = self._memory[size : 2 * size]
        self.signs = self._memory[2 * size : 3 * size]

    def run(self) -> None:
        run_program(self._program, self._memory)

    def decode(self, ratios: NDArray[np.int16]) -> NDArray[np.bool_]:
        """The codeword x, from one quantised ratio for each of its bits."""
        self.ratios[:] = ratios
        self.run()
        return self.signs < 0
