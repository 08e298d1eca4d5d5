import msgpack
import numpy as np
import pytest
from lattice_air import transmit
from scipy import stats

from coding.lattice.code import LatticeCode
from coding.lattice.levels import likelihood_ratios
from coding.lattice.modem import demodulate, point_of
from coding.lattice.reception import NoiseLaw, Reception


@pytest.mark.parametrize(
    "reception",
    [
        Reception((1j,)),
        Reception((3, 3)),
        Reception((30, 27 + 2j), noise=2),
        Reception((300,), (40, 40)),
        Reception((300j,), (30 + 30j,)),
    ],
)
def test_the_noise_that_a_decoder_sees_follows_the_law(reception):
    code, cells = LatticeCode([2] * 2**16), 4096
    word, dithers, _, heard = transmit(code, reception, 0, np.random.default_rng(0))
    errors = demodulate(heard, reception.scale, dithers) - point_of(word)
    seen = np.bincount(errors >> 20, minlength=cells) / errors.size
    # Kolmogorov and Smirnov's bound, at 0.1%.
    assert abs(np.cumsum(seen - reception.law.wrapped(1, cells))).max() < 1.95 / errors.size**0.5


def test_tails_match_the_closed_forms():
    assert NoiseLaw(4.0).tail(12) == pytest.approx(stats.norm.sf(6), rel=1e-4)
    triangle = NoiseLaw(0.0, (1 / 12, 1 / 12))
    assert triangle.tail(0.5) == pytest.approx(1 / 8, rel=1e-2)
    assert triangle.tail(1.2) < 1e-13


def test_a_level_that_the_noise_drowns_looks_useless():
    assert abs(likelihood_ratios(NoiseLaw(gaussian=1.0), level=0)).max() < 1e-7


def test_a_reception_survives_the_wire():
    reception = Reception((np.complex128(1 + 2j), 3), (np.float32(4),), noise=5)
    assert Reception.from_data(msgpack.unpackb(msgpack.packb(reception.to_data()))) == reception


@pytest.mark.parametrize("arguments", [((),), ((np.nan,),), ((1,), (np.inf,)), ((1,), (), 0)])
def test_a_reception_that_makes_no_sense_is_refused(arguments):
    with pytest.raises(ValueError):
        Reception(*arguments)
