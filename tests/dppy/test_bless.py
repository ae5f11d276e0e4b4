import numpy as np
import pytest

from dppfast.dppy import bless


def rbf(X, Y=None):
    return np.exp(-(((X[:, None] - (X if Y is None else Y)) ** 2).sum(axis=2)))


def test_bless_scores_are_close_with_a_small_dictionary():
    points = np.random.default_rng(0).normal(size=(1000, 1))
    dictionary, L = bless.bless(points, rbf, 3.0, 25, np.random.default_rng(1)), rbf(points)
    exact = np.linalg.solve(L + 3 * np.eye(1000), L).diagonal()
    ratios = bless.estimate_rls_bless(dictionary, points, rbf, 3.0) / exact
    assert len(dictionary.idx) < 300
    assert 0.5 < ratios.min() < ratios.max() < 2


def test_a_negative_number_of_steps_is_refused():
    with pytest.raises(ValueError, match="nb_iter_bless must not be negative"):
        bless.bless(np.eye(3), rbf, 1.0, 4.0, nb_iter_bless=-1)
