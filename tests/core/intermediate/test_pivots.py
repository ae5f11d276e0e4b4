from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dppfast.core.intermediate import pivots
from dppfast.core.intermediate.functions import matrix_function, rbf_function
from dppfast.core.intermediate.kernel import ImplicitKernel
from tests.enumeration import assert_departs, assert_follows
from tests.kernels import gaussian, gram

L = gram(gaussian(5, 3, complex_=True))


def pivoting(matrix, rng):
    kernel = ImplicitKernel(*matrix_function(matrix))
    rows = kernel.rows(np.arange(len(matrix)))
    return lambda: pivots.Pivoting(pivots.Landmarks.none(kernel), rows, rng)


def sequences(count):
    """Each sequence of three as a single number, so that the order counts."""
    start = pivoting(L, np.random.default_rng(0))
    for _ in range(count):
        (run := start()).extend(3)
        yield [run.landmarks.rows.items @ [25, 5, 1]]


def one_at_a_time():
    distribution = {}
    for order in permutations(range(5), 3):
        chance, left = 1.0, L
        for item in order:
            chance *= left[item, item].real / left.trace().real
            left = left - np.outer(left[:, item], left[item]) / left[item, item]
        distribution[(int(np.dot(order, [25, 5, 1])),)] = chance
    return distribution


def test_blocks_have_the_distribution_of_one_pivot_at_a_time():
    assert_follows(sequences(3000), one_at_a_time())


def test_blocks_that_are_not_thinned_do_not(monkeypatch):
    thin = pivots._thin
    monkeypatch.setattr(pivots, "_thin", lambda block, u, *rest: thin(block, 0 * u, *rest))
    assert_departs(sequences(3000), one_at_a_time())


@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_it_stops_at_the_rank_with_a_factor(complex_, seed):
    matrix = gram(gaussian(700, 300, complex_=complex_))
    run = pivoting(matrix, np.random.default_rng(seed))()
    assert run.extend(700) == 300
    roots = np.sqrt(matrix.diagonal().real)
    assert_allclose(gram(run.coordinates.conj().T), matrix / roots / roots[:, None], atol=1e-10)


def test_rbf_copies_are_exact_far_from_the_origin():
    X = 1e9 + gaussian(70, 3)
    block = rbf_function(0.5, False, 3)(X[:5], X)
    assert_allclose(block, np.exp(-0.5 * ((X[:5, None] - X) ** 2).sum(axis=2)), rtol=1e-13)
    assert (block.diagonal() == 1).all()
