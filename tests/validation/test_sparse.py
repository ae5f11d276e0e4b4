"""Every kernel and entry point gives on a sparse matrix what it gives on the dense array."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist

from dppfast import DPPSampler, FiniteDPP, LogLinearQuality, rerank, select
from dppfast.core import distances
from tests.enumeration import assert_departs, assert_follows, likelihood_distribution

KERNELS = ["linear", "cosine", "rbf", "laplacian", "polynomial", "chi2", "tanimoto", "neighbors"]
FORMATS = ["csr", "csc", "coo", "bsr", "lil", "dok", "dia"]
pytestmark = pytest.mark.filterwarnings("ignore::dppfast.DPPWarning", "ignore:Constructing a DIA")


def untidy(dense, form, rng):
    """Each entry is stored as two halves, unsorted, with explicit zeros and 64-bit indices."""
    major = dense.T if form == "csc" else dense
    rows, columns = np.nonzero((major != 0) | (rng.random(major.shape) < 0.2))
    order = np.argsort(np.tile(rows, 2) + rng.random(2 * len(rows)))
    rows, columns = np.tile(rows, 2)[order], np.tile(columns, 2)[order]
    halves, starts = major[rows, columns] / 2, np.searchsorted(rows, np.arange(len(major) + 1))
    if form in ("csr", "csc"):
        return getattr(sparse, f"{form}_array")((halves, columns, starts), dense.shape)
    if form == "bsr":
        return sparse.bsr_array((halves[:, None, None], columns, starts), dense.shape)
    return sparse.coo_array((halves, (rows, columns)), dense.shape).asformat(form)


def converted(dense, form, style, rng):
    if style == "untidy":
        return untidy(dense, form, rng)
    return getattr(sparse, f"{form}_{style}")(dense)


forms = st.sampled_from(FORMATS), st.sampled_from(["array", "matrix", "untidy", "untidy"])


@pytest.mark.parametrize("kernel", KERNELS)
@settings(max_examples=20)
@given(
    *forms, st.sampled_from([4, 20]), st.sampled_from([None, "scale", "median"]), st.integers(0, 99)
)
def test_every_kernel(kernel, form, style, width, gamma, seed):
    rng = np.random.default_rng(seed)
    dense = rng.random((12, width)) * (rng.random((12, width)) < 0.4)
    dense[np.arange(12), np.arange(12) % width] += 0.5
    if kernel in ("rbf", "laplacian"):
        dense[:, 0] += 1e9 * (rng.random(12) < rng.choice([0.0, 0.2, 1.0]))
    matrix, quality = converted(dense, form, style, rng), 1 + rng.random(12)
    stored = matrix.nnz
    options = {"kernel": kernel, "gamma": gamma, "ridge": 0.01}
    results = []
    for X in (matrix, dense):
        samplers = [DPPSampler(3, method=m, **options).fit(X, None, quality) for m in METHODS]
        chances = [sampler.inclusion_probabilities() for sampler in samplers]
        results.append((chances, *select(X, 3, quality=quality, return_gains=True, **options)))
    for ours, expected in zip(*results, strict=True):
        assert_allclose(ours, expected, rtol=1e-6)
    assert matrix.nnz == stored
    assert_array_equal(matrix.toarray(), dense)


METHODS = ("ffs", "intermediate")


@given(*forms, st.integers(0, 99))
def test_the_other_entry_points(form, style, seed):
    rng = np.random.default_rng(seed)
    dense, scores = rng.random((8, 9)) * (rng.random((8, 9)) < 0.5) + np.eye(8, 9), rng.random(8)

    def results(convert):
        X, L = convert(dense), convert(dense @ dense.T)
        return [
            rerank(X, scores, 3),
            select(L, 3, kernel="precomputed"),
            DPPSampler(3, kernel="precomputed").fit(L).inclusion_probabilities(),
            FiniteDPP("likelihood", L=L).sample_exact_k_dpp(3, random_state=0),
            FiniteDPP("likelihood", L_gram_factor=convert(dense.T)).sample_exact(random_state=0),
            LogLinearQuality(alpha=1.0).fit([(X, L)] * 2, [[0, 1], [2]]).predict(X),
        ]

    for pair in zip(
        results(lambda M: converted(M, form, style, rng)), results(np.array), strict=True
    ):
        assert_allclose(*pair, rtol=1e-5)


def test_a_bag_of_words_built_token_by_token():
    counts = sparse.csr_array((np.ones(4), [0, 0, 1, 2], [0, 2, 3, 4]))
    chance = np.exp(DPPSampler(2, kernel="rbf").fit(counts).log_prob([[1, 2]]))
    assert_allclose(chance, 0.276, atol=5e-4)
    assert counts.nnz == 4


def test_intermediate_draws_from_timestamps_and_one_hot_columns():
    rng = np.random.default_rng(0)
    rows = np.column_stack([1.7e9 + 30 * rng.random(30), np.eye(12)[rng.integers(12, size=30)]])
    sampler = DPPSampler(2, kernel="rbf", gamma=0.1, method="intermediate", random_state=0)
    samples = sampler.fit(sparse.csr_array(rows)).sample(3000)
    assert_follows(
        samples, likelihood_distribution(np.exp(-0.1 * cdist(rows, rows, "sqeuclidean")), 2)
    )
    lengths = np.sum(rows**2, axis=1)
    cancelled = (lengths[:, None] + lengths - 2 * rows @ rows.T).clip(0) * (1 - np.eye(30))
    assert_departs(samples, likelihood_distribution(np.exp(-0.1 * cancelled), 2))


@given(
    st.sampled_from([0.0, 1e3, 1e9, 1e200]),
    st.sampled_from([0.02, 0.2, 0.5, 1.0]),
    st.sampled_from([0.0, 20.0]),
    st.booleans(),
    st.integers(0, 99),
)
def test_distances_do_not_cancel(offset, fraction, width, is_sparse, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(160, 20)) * (rng.random((160, 20)) < 0.2)
    X[:, 3] += offset * (rng.random(160) < fraction)
    X[100:110] = X[:10]
    rows = sparse.csr_array(X) if is_sparse else X
    for count, others in ((160, rows), (90, rows[:90])):
        expected, found = (
            cdist(X[:count], X, "sqeuclidean"),
            distances.squared_distances(others, rows, width),
        )
        assert_allclose(found, expected, rtol=5e-14, atol=5e-14 * width)
        assert_array_equal(found == 0, expected == 0)
