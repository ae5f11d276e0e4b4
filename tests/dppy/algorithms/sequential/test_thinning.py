import numpy as np
import pytest

from dppfast.dppy._algorithms.sequential.thinning import sample_by_thinning
from tests.enumeration import assert_departs, assert_follows, marginal_distribution


def skewed_kernel(n_items):
    rng = np.random.default_rng(0)
    factor, twist = rng.normal(size=(2, n_items, n_items)) / np.sqrt(n_items)
    L = factor @ factor.T + twist - twist.T
    return L @ np.linalg.inv(L + np.eye(n_items))


def test_samples_match_enumeration_and_independent_coins_do_not():
    K, uniforms = skewed_kernel(5), np.random.default_rng(1).random((5000, 5))
    assert_follows([sample_by_thinning(K, row)[0] for row in uniforms], marginal_distribution(K))
    assert_departs(
        [np.flatnonzero(row < K.diagonal()) for row in uniforms], marginal_distribution(K)
    )


@pytest.mark.parametrize("n_items", [96, 97, 250])
def test_blocks_make_the_decisions_of_plain_elimination(n_items):
    K, uniforms = skewed_kernel(n_items), np.random.default_rng(1).random(n_items)
    plain, expected = K.copy(), []
    for item in range(n_items):
        if uniforms[item] < plain[item, item]:
            expected.append(item)
        else:
            plain[item, item] -= 1
        rest = slice(item + 1, None)
        plain[rest, item] /= plain[item, item]
        plain[rest, rest] -= np.outer(plain[rest, item], plain[item, rest])
    sample, factors = sample_by_thinning(K, uniforms)
    assert sample.tolist() == expected
    np.testing.assert_allclose(factors, plain, atol=1e-9)
