from itertools import islice

import numpy as np
import pytest

from dppfast.dppy._algorithms.chains import mcmc
from tests.enumeration import assert_departs, assert_follows, likelihood_distribution

X = np.random.default_rng(0).normal(size=(6, 7)) * 0.4
L = X @ X.T


def thinned(chain, mode, n_steps, every=60, size=None):
    rng = np.random.default_rng(1)
    chain.start_anywhere(size, rng)
    return list(islice(chain.states(mode, n_steps, rng), every, None, every))


@pytest.mark.parametrize("is_features", [False, True])
@pytest.mark.parametrize(("mode", "size"), [("E", 3), ("AD", None), ("AED", None)])
def test_chains_match_enumeration(mode, size, is_features):
    chain = mcmc.Chain(X if is_features else L, is_features)
    assert_follows(thinned(chain, mode, 300_000, size=size), likelihood_distribution(L, size))


def test_a_complex_kernel_matches_enumeration():
    Z = X + 1j * X[::-1, ::-1]
    hermitian = Z @ Z.conj().T
    assert_follows(
        thinned(mcmc.Chain(hermitian), "AED", 300_000), likelihood_distribution(hermitian)
    )


def test_leaving_out_the_odds_of_the_reverse_move_is_rejected(monkeypatch):
    propose = mcmc._propose
    monkeypatch.setattr(mcmc, "_propose", lambda *arguments: (*propose(*arguments)[:2], 1.0))
    assert_departs(thinned(mcmc.IndefiniteChain(L), "AED", 40_000, 40), likelihood_distribution(L))


@pytest.mark.parametrize(("mode", "size"), [("E", 3), ("AED", None)])
def test_an_indefinite_matrix_is_weighted_by_its_positive_minors(mode, size):
    matrix = L[:5, :5] - np.linalg.eigvalsh(L[:5, :5])[:2].mean() * np.eye(5)
    assert not mcmc.looks_semidefinite(matrix)
    samples = thinned(mcmc.IndefiniteChain(matrix), mode, 40_000, size=size)
    assert_follows(samples, likelihood_distribution(matrix, size))


def test_the_factor_stays_accurate_on_an_ill_conditioned_kernel():
    points = np.linspace(0, 1, 200)
    kernel = np.exp(-((points[:, None] - points) ** 2) / 0.02)
    chain = mcmc.Chain(kernel)
    states = thinned(chain, "E", 100_000, size=24)
    members, factor = chain.members, np.triu(chain._factor[:24, :24])
    assert len({frozenset(state) for state in states}) > 1000
    assert np.linalg.cond(factor) ** 2 > 1e6
    np.testing.assert_allclose(factor.T @ factor, kernel[np.ix_(members, members)], atol=1e-12)


def test_a_chain_grows_far_beyond_its_start():
    chain, rng = mcmc.Chain(1e9 * np.eye(400)), np.random.default_rng(0)
    *_, last = chain.states("AD", 12_000, rng)
    assert sorted(last) == sorted(chain.members) == list(range(400))
