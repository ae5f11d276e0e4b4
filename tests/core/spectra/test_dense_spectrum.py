"""The shortcuts for large dense kernels, against a plain eigendecomposition."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics.pairwise import rbf_kernel

from dppfast import DPPSampler
from dppfast.core.spectra import dense_spectrum
from dppfast.core.spectra.low_rank import thin_factor
from tests.enumeration import assert_follows, subsets
from tests.kernels import CASES, assert_inclusions, gaussian, gram, orthonormal

N = dense_spectrum.LARGE
KERNELS = {
    "thin": lambda n: gram(gaussian(n, 30)),
    "thin-complex": lambda n: gram(gaussian(n, 30, complex_=True)),
    "half-rank": lambda n: gram(gaussian(n, n // 2)),
    "full": lambda n: rbf_kernel(gaussian(n, 20)),
    "full-complex": lambda n: gram(gaussian(n, 2 * n, complex_=True)) / n,
    "smooth": lambda n: rbf_kernel(gaussian(n, 1)),
    "clustered": lambda n: gram(gaussian(n, 5)) + 0.01 * np.eye(n),
    "identity": np.eye,
}


def fitted(L, size=None, quality=None):
    return DPPSampler(size, kernel="precomputed").fit(L, quality=quality)


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("n_items", [N - 1, N])
@pytest.mark.parametrize("spread", [1, 300])
def test_marginals_match_a_linear_solve(name, n_items, spread):
    similarity, quality = KERNELS[name](n_items), np.geomspace(1 / spread, 1, n_items)
    L = quality[:, None] * similarity * quality
    K = np.linalg.solve(L + np.eye(n_items), L)
    sampler = fitted(similarity, quality=quality)
    assert_allclose(sampler.inclusion_probabilities(), K.diagonal().real, atol=1e-9)
    subset = [3, 90, 200]
    expected = np.linalg.slogdet(L[np.ix_(subset, subset)])[1]
    expected -= np.linalg.slogdet(L + np.eye(n_items))[1]
    assert sampler.log_prob([subset])[0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("name", KERNELS)
def test_a_first_draw_equals_a_later_one_with_its_seed(name):
    L = KERNELS[name](N)
    used = fitted(L, 8)
    used.sample(50)
    for seed in range(3):
        assert_array_equal(fitted(L, 8).sample(random_state=seed), used.sample(random_state=seed))


def test_a_sampler_pickles_before_its_eigenvectors_are_computed():
    sampler = fitted(KERNELS["full"](N), 8)
    twin = pickle.loads(pickle.dumps(sampler))
    assert_array_equal(twin.sample(random_state=0), sampler.sample(random_state=0))


@pytest.mark.parametrize("name", ["rbf", "precomputed-complex", "precomputed-repeated"])
def test_the_tridiagonal_method_matches_enumeration(name, monkeypatch):
    monkeypatch.setattr(dense_spectrum, "LARGE", 0)
    case = CASES[name]
    assert_follows(case.sampler(3).sample(8000), case.distribution(3))
    L = case.L()
    first_draws = [fitted(L, 1).sample(random_state=seed) for seed in range(500)]
    assert_follows(first_draws, case.distribution(1))


def test_the_thin_method_has_the_right_pair_frequencies():
    root = gaussian(N, 12, complex_=True) / 8
    root[:6] = 6 * (root[:6] + root[0])
    L = gram(root)
    assert thin_factor(L, L.diagonal().real ** -0.5, 1e-16).shape == (N, 12)
    values, vectors = np.linalg.eigh(L)
    marginal_root = vectors * np.sqrt(values.clip(0) / (1 + values))
    assert_inclusions(fitted(L).sample(4000, random_state=0), marginal_root, np.arange(8))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("rank", [1, 20, 150])
def test_rounding_noise_is_not_rank(dtype, rank):
    assert fitted(gram(gaussian(400, rank).astype(dtype))).rank_ == rank


@pytest.mark.parametrize("name", ["thin", "full"])
def test_one_indefinite_pair_cannot_hide_from_a_shortcut(name):
    L = KERNELS[name](N)
    L[100, 200] = L[200, 100] = L[100, 200] + 0.1 * L[100, 100] + (name == "full")
    with pytest.raises(ValueError, match="not positive semidefinite"):
        fitted(L)


@pytest.mark.parametrize("rank", [10, 200])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_large_projection_as_a_marginal_kernel(rank, dtype):
    K = gram(orthonormal(N, rank).astype(dtype))
    sampler = DPPSampler(kernel="marginal").fit(K)
    assert_array_equal(sampler.eigenvalues_, np.ones(rank))
    assert_allclose(sampler.inclusion_probabilities(), K.diagonal(), atol=1e-5)


@pytest.mark.parametrize("size", [None, 2, 4])
@pytest.mark.parametrize("heavy", [1e3, 1e8])
def test_a_large_graded_kernel_is_refined_only_for_sizes_that_need_it(size, heavy, monkeypatch):
    monkeypatch.setattr(dense_spectrum, "LARGE", 0)
    similarity, quality = gram(gaussian(8, 6)), np.array([heavy, 1, 1, heavy, 1, 1e-6, heavy, 1])
    sampler = fitted(similarity, size, quality)
    first = sampler.sample(6000, random_state=0)
    assert ("spectrum" in vars(sampler._dpp)) == (size != 2)
    expected = DPPSampler(size).fit(gaussian(8, 6), quality=quality).log_prob(subsets(8))
    assert_follows(first, dict(zip(subsets(8), np.exp(expected), strict=True)))
    assert_allclose(np.exp(sampler.log_prob(subsets(8))), np.exp(expected), atol=1e-9)
    assert_array_equal(np.hstack(sampler.sample(6000, random_state=0)), np.hstack(first))


def test_heavy_items_cannot_hide_an_indefinite_block_of_a_large_kernel():
    L = np.diag(np.geomspace(1, 1e20, N))
    L[0, 1] = L[1, 0] = 2
    with pytest.raises(ValueError, match="not positive semidefinite"):
        fitted(L)
