from itertools import islice

import numpy as np
import pytest

from dppfast.dppy._algorithms.chains.zonotope import walk
from tests.enumeration import assert_departs, assert_follows, likelihood_distribution, normalised

A = np.array([[1.0, 0.2, 2.0, -2.0], [0.0, 1.0, 1.5, 2.5]])


def test_bases_come_by_squared_volume_and_not_by_volume():
    distribution = likelihood_distribution(A.T @ A, 2)
    samples = list(islice(walk(A * 1e-30, np.random.default_rng(0)), 5, 2500, 5))
    assert_follows(samples, distribution)
    assert_departs(samples, normalised({basis: p**0.5 for basis, p in distribution.items()}))


def test_the_start_and_the_objective_choose_the_first_tile():
    rng, objective = np.random.default_rng(0), np.array([0.0, 0.0, 1.0, 1.0])
    assert next(walk(A, rng, objective, A @ [0.5, 0.5, 0, 0])) == [0, 1]
    with pytest.raises(ValueError, match="inside the zonotope"):
        next(walk(A, rng, objective, np.array([50.0, 0.0])))
