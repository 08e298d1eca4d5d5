"""Reed–Solomon codes over GF(256), for all of a block's codewords at once.

A codeword is a row of up to 255 bytes: its data and then its parity, the highest power first. The
generator's roots are α^0 to α^(parity − 1), in the field of x^8 + x^4 + x^3 + x^2 + 1.

>>> sent = encode(np.frombuffer(b"diamond", np.uint8)[None], 4)
>>> heard = sent.copy()
>>> heard[0, [1, 8]] ^= 0x55
>>> corrected(heard, 4)[0, :7].tobytes()
b'diamond'
"""

from __future__ import annotations

from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Octets: TypeAlias = NDArray[np.uint8]

LONGEST = 255
MAX_PARITY = 128
#: Codewords in one pass, so that a large block's tables of products stay in the cache.
_BATCH = 64


def _powers_of_alpha() -> Octets:
    powers = [1]
    while len(powers) < LONGEST:
        powers.append(powers[-1] << 1 ^ (0x11D if powers[-1] & 0x80 else 0))
    return np.array(powers, np.uint8)


_POWER = _powers_of_alpha()
_LOG = np.zeros(256, np.intp)
_LOG[_POWER] = np.arange(LONGEST)
_PRODUCT = _POWER[(_LOG[:, None] + _LOG) % LONGEST]
_PRODUCT[0] = _PRODUCT[:, 0] = 0
_INVERSE = _POWER[-_LOG % LONGEST]
#: The power of x that each byte of a full-length codeword stands for.
_DEGREES = np.arange(LONGEST)[::-1]


def _times(left: Octets, right: Octets) -> Octets:
    return _PRODUCT.take(left.astype(np.intp) << 8 | right)


class _Matrix:
    """A fixed matrix over the field, with each row's product by every half-byte worked out."""

    def __init__(self, rows: Octets) -> None:
        self._height, self._width = rows.shape
        halves = np.concatenate([np.arange(16), np.arange(16) << 4]).astype(np.uint8)
        padded = np.pad(rows, ((0, 0), (0, -self._width % 8)))
        products = _times(halves[:, None], padded[:, None, :])
        self._table = products.reshape(32 * self._height, -1).view(np.uint64)

    def after(self, vectors: Octets) -> Octets:
        """Each vector times the matrix. Short vectors meet its last rows."""
        rows = 32 * np.arange(self._height - vectors.shape[1], self._height)[:, None]
        products = []
        for start in range(0, len(vectors), _BATCH):
            columns = vectors[start : start + _BATCH].T
            halves = np.concatenate([rows + (columns & 15), rows + 16 + (columns >> 4)])
            products.append(np.bitwise_xor.reduce(self._table.take(halves, axis=0)))
        return np.concatenate(products).view(np.uint8)[:, : self._width]


@cache
def _remainders(parity: int) -> _Matrix:
    """For each byte of data, its power of x modulo the generator."""
    generator = np.ones(1, np.uint8)
    for root in _POWER[:parity]:
        generator = np.pad(generator, (0, 1)) ^ np.pad(_PRODUCT[root, generator], (1, 0))
    rows = np.zeros((LONGEST - parity, parity + 1), np.uint8)
    rows[0, :-1] = generator[1:]
    for power in range(1, len(rows)):
        rows[power, :-1] = rows[power - 1, 1:] ^ _PRODUCT[rows[power - 1, 0], generator[1:]]
    return _Matrix(rows[::-1, :-1])


@cache
def _at_the_roots(parity: int) -> _Matrix:
    return _Matrix(_POWER[np.outer(_DEGREES, np.arange(parity)) % LONGEST])


@cache
def _at_each_place() -> _Matrix:
    """Evaluates a polynomial, highest power first, at the inverse of each byte's locator."""
    return _Matrix(_POWER[-np.outer(np.arange(MAX_PARITY // 2, -1, -1), _DEGREES) % LONGEST])


def encode(data: Octets, parity: int) -> Octets:
    """Rows of data, with `parity` bytes added to each."""
    return np.concatenate([data, _remainders(parity).after(data)], axis=1)


def corrected(heard: Octets, parity: int) -> Octets:
    """The rows, with up to `parity` / 2 wrong bytes in each put right.

    A row with more is left as it is or, rarely, made another codeword: a checksum must tell.
    """
    syndromes = _at_the_roots(parity).after(heard)
    locator, errors = _berlekamp_massey(syndromes)
    most = int(errors[errors <= parity // 2].max(initial=0))
    locator = locator[:, : most + 1]
    evaluator = np.zeros_like(locator)
    for power in range(most):
        evaluator[:, power:most] ^= _times(locator[:, power, None], syndromes[:, : most - power])
    odd_terms = locator.copy()
    odd_terms[:, ::2] = 0
    whole, odd, value = (
        _at_each_place().after(polynomial[:, ::-1])[:, -heard.shape[1] :]
        for polynomial in (locator, odd_terms, evaluator)
    )
    # Chien's search, and Forney's formula.
    wrong = whole == 0
    wrong[wrong.sum(axis=1) != errors] = False
    right = heard.copy()
    right[wrong] ^= _times(value[wrong], _INVERSE[odd[wrong]])
    return right


def _berlekamp_massey(syndromes: Octets) -> tuple[Octets, NDArray[np.intp]]:
    """Each row's error locator, lowest power first, and the number of errors that it implies."""
    count, parity = syndromes.shape
    terms = parity // 2 + 1
    locator = np.zeros((count, terms), np.uint8)
    locator[:, 0] = 1
    # A window that slides to the left multiplies the earlier locator by x.
    earlier = np.zeros((count, parity + terms), np.uint8)
    earlier[:, parity] = 1
    errors = np.zeros(count, np.intp)
    quiet = 0
    for step in range(parity):
        used = min(step + 1, terms)
        products = _times(locator[:, :used], syndromes[:, step::-1][:, :used])
        discrepancy = np.bitwise_xor.reduce(products, axis=1)
        if not discrepancy.any():
            # Locators that foretell six syndromes running are right, but for a chance of 2^−48.
            if (quiet := quiet + 1) >= 6 and step >= 2 * errors.max() + 5:
                break
            continue
        quiet = 0
        shifted = earlier[:, parity - step - 1 :][:, :terms]
        better = locator ^ _times(discrepancy[:, None], shifted)
        grows = np.flatnonzero((discrepancy != 0) & (2 * errors <= step))
        shifted[grows] = _times(_INVERSE[discrepancy[grows], None], locator[grows])
        errors[grows] = step + 1 - errors[grows]
        locator = better
    return locator, errors
