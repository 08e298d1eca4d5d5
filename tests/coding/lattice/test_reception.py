import msgpack
import numpy as np
import pytest
from lattice_air import transmit
from scipy import stats

from coding.lattice.code import LatticeCode
from coding.lattice.reception import Reception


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
def test_the_noise_that_a_decoder_sees_is_gaussian_at_the_stated_sinr(reception):
    code, unit = LatticeCode.of(2**15, 2**16), Reception((1,) * len(reception.wanted))
    heard, wanted = (transmit(code, x, 0, np.random.default_rng(0)) for x in (reception, unit))
    errors = (reception.scale * heard[3] - wanted[2]).view(np.float32)
    assert stats.kstest(errors, stats.norm(0, (2 * reception.sinr) ** -0.5).cdf).statistic < 0.008


def test_a_reception_survives_the_wire():
    reception = Reception((np.complex128(1 + 2j), 3), (np.float32(4),), noise=5)
    assert Reception.from_data(msgpack.unpackb(msgpack.packb(reception.to_data()))) == reception


@pytest.mark.parametrize("arguments", [((),), ((np.nan,),), ((1,), (np.inf,)), ((1,), (), 0)])
def test_a_reception_that_makes_no_sense_is_refused(arguments):
    with pytest.raises(ValueError):
        Reception(*arguments)
