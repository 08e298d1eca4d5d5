from itertools import product

import linear_reference as reference
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coding.gf2 import Matrix, isolated

seeded = settings(derandomize=True, deadline=None, max_examples=60)


@st.composite
def arrays(draw, most=70):
    shape = draw(st.integers(0, most)), draw(st.integers(0, most))
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    return (random.random(shape) < draw(st.sampled_from([0.05, 0.2, 0.5]))).astype(int)


def packed(array):
    return Matrix.from_lists(array.tolist(), array.shape[1])


@seeded
@given(arrays())
def test_the_algebra_agrees_with_numpy_modulo_two(array):
    matrix = packed(array)
    assert matrix.to_lists() == array.tolist()
    assert matrix.supports() == [np.flatnonzero(row).tolist() for row in array]
    assert matrix.weight == array.sum()
    assert matrix.transposed() == packed(array.T)
    assert matrix @ matrix.transposed() == packed(array @ array.T % 2)
    assert matrix ^ packed(array[::-1]) == packed(array ^ array[::-1])
    assert matrix.beside(packed(1 - array)) == packed(np.hstack((array, 1 - array)))
    assert matrix.then(matrix) == packed(np.kron(np.eye(2, dtype=int), array))
    assert matrix.rank() == reference.rank(array)


@seeded
@given(arrays())
def test_pivot_columns_keep_the_rank_and_have_a_left_inverse(array):
    basis = packed(array[:, packed(array).pivot_columns()])
    assert basis.width == reference.rank(array)
    assert basis.left_inverse() @ basis == Matrix.identity(basis.width)


@seeded
@given(arrays(most=8))
def test_an_unknown_is_isolated_exactly_when_some_sum_of_equations_holds_it_alone(array):
    sums = {0}
    for row in packed(array).rows:
        sums |= {each ^ row for each in sums}
    assert isolated(packed(array).rows) == sum(each for each in sums if each.bit_count() == 1)


@seeded
@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=4, max_size=9))
def test_the_inverse_is_the_lightest_when_no_equation_has_more_than_two_unknowns(pairs):
    array = np.array([[int(column in pair) for column in range(5)] for pair in pairs])
    array = array[:, packed(array).pivot_columns()]
    sums = np.array(list(product((0, 1), repeat=len(array))))
    lightest = [
        sums[(sums @ array % 2 == unit).all(axis=1)].sum(axis=1).min()
        for unit in np.eye(array.shape[1])
    ]
    assert [row.bit_count() for row in packed(array).left_inverse().rows] == lightest


def test_the_inverse_avoids_equations_that_carry_a_penalty():
    twice = Matrix((1, 1), width=1)
    assert twice.left_inverse(Matrix((0b11, 0b00), 2)).to_lists() == [[0, 1]]
    assert twice.left_inverse(Matrix((0b00, 0b11), 2)).to_lists() == [[1, 0]]


def test_impossible_operations_are_refused():
    with pytest.raises(ValueError, match="rank 1 is too low"):
        Matrix((0b11, 0b11), 2).left_inverse()
    with pytest.raises(ValueError, match="2 columns by 3 rows"):
        Matrix.identity(2) @ Matrix.identity(3)
    with pytest.raises(ValueError, match="2 and 3 columns"):
        Matrix.zeros(1, 2) ^ Matrix.zeros(1, 3)
