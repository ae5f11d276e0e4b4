"""Inputs on which samplers commonly fail, or go wrong in silence."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from dppfast import DPPSampler
from tests.enumeration import assert_follows, likelihood_distribution, normalised, subsets
from tests.kernels import conditional, gaussian, gram, inclusion, orthonormal

pytestmark = pytest.mark.filterwarnings("error")
both_forms = pytest.mark.parametrize("form", ["features", "kernel"])


def fitted(form, X, size=None, quality=None, **params):
    kernel, matrix = ("linear", X) if form == "features" else ("precomputed", gram(X))
    return DPPSampler(size, kernel=kernel, random_state=0, **params).fit(matrix, quality=quality)


def rational_determinant(rows):
    if not rows:
        return Fraction(1)
    first, *rest = rows
    if first[0] == 0:  # the matrix is semidefinite
        return Fraction(0)
    reduced = [[a - row[0] * b / first[0] for a, b in zip(row, first, strict=True)] for row in rest]
    return first[0] * rational_determinant([row[1:] for row in reduced])


def rational_distribution(X, size, quality=None, ridge=0):
    """The distribution in exact arithmetic, which no scale or conditioning can upset."""
    exact = np.vectorize(lambda value: Fraction(float(value)))
    weights = exact(np.ones(len(X)) if quality is None else quality)
    L = weights[:, None] * (exact(X) @ exact(X).T + exact(ridge * np.eye(len(X)))) * weights
    minors = {s: rational_determinant(L[np.ix_(s, s)].tolist()) for s in subsets(len(X), size)}
    return normalised(minors)


def assert_has_distribution(sampler, distribution, atol=1e-8, n_samples=4000):
    distribution = {subset: float(chance) for subset, chance in distribution.items()}
    assert_allclose(
        np.exp(sampler.log_prob(list(distribution))), list(distribution.values()), atol=atol
    )
    assert_allclose(
        sampler.inclusion_probabilities(), inclusion(distribution, sampler.n_items_), atol=atol
    )
    if n_samples:
        assert_follows(sampler.sample(n_samples), distribution)


@pytest.mark.parametrize(
    "convert",
    [
        lambda X: gram(X.astype(np.float32)),
        lambda X: gram(X.astype(np.float32)).astype(np.float64),
        lambda X: 1e8 * gram(X),
    ],
)
def test_rounding_noise_is_neither_an_error_nor_rank(convert):
    sampler = DPPSampler(5, kernel="precomputed").fit(convert(gaussian(100, 20)))
    assert sampler.rank_ == 20
    assert len(set(sampler.sample())) == 5


@pytest.mark.parametrize("scale", [1e-300, 1e-100, 1, 1e100, 1e300])
def test_a_k_dpp_ignores_the_scale(scale):
    L = scale * np.diag(np.logspace(-3, 0, 300))
    sampler = DPPSampler(100, kernel="precomputed", random_state=0).fit(L)
    assert sampler.inclusion_probabilities() @ np.arange(300) / 100 == pytest.approx(
        226.2, abs=0.05
    )
    assert sampler.sample(300).mean() == pytest.approx(226.2, abs=0.8)


@both_forms
@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_a_large_size_at_any_scale(form, scale):
    sampler = fitted(form, scale * gaussian(784, 392), 200)
    assert sampler.rank_ == 392
    assert len(set(sampler.sample())) == 200


@pytest.mark.parametrize("scale", [1e-300, 1e-160, 1e160, 1e300])
@pytest.mark.parametrize("shape", [(7, 4), (7, 9)])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_features_whose_squares_leave_the_float_range(scale, shape, container):
    X = gaussian(*shape)
    sampler = DPPSampler(3).fit(container(scale * X))
    assert_has_distribution(sampler, likelihood_distribution(gram(X), 3), n_samples=0)
    cosine = DPPSampler(3, kernel="cosine").fit(container(scale * X))
    unit = X / np.linalg.norm(X, axis=1, keepdims=True)
    assert_has_distribution(cosine, likelihood_distribution(gram(unit), 3), n_samples=0)


@both_forms
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("n_features", [12, 60])
def test_a_size_above_the_rank_needs_a_ridge(form, dtype, n_features):
    X = gaussian(40, 5).astype(dtype) @ gaussian(5, n_features, seed=1).astype(dtype)
    with pytest.raises(ValueError, match=r"size=8 .* rank, 5,.*ridge.*diagonal"):
        fitted(form, X, 8).sample()
    assert len(set(fitted(form, X, 8, ridge=1e-9).sample())) == 8


@pytest.mark.parametrize("heavy", [1e3, 1e8, 1e40])
@pytest.mark.parametrize("n_features", [6, 10])
@pytest.mark.parametrize("form", ["features", "kernel", "graded features", "graded kernel"])
def test_two_heavy_items_leave_the_exact_distribution_on_the_rest(form, n_features, heavy):
    X, quality = gaussian(8, n_features), np.array([1, 1, heavy, 1, 2, 1, heavy, 0.5])
    distribution = rational_distribution(X, 5, quality)
    if form.startswith("graded"):
        sampler = fitted(form.split()[1], X * quality[:, None], 5)
    else:
        sampler = fitted(form, X, 5, quality)
    assert_has_distribution(sampler, distribution)
    assert_has_distribution(
        sampler.condition([0], [2]), conditional(distribution, [0], [2]), n_samples=0
    )


@both_forms
@pytest.mark.parametrize("heavy", [1e8, 1e30])
def test_heavy_duplicates_still_exclude_each_other(form, heavy):
    X = gaussian(7, 4)[[0, 1, 2, 3, 4, 5, 0, 1]]
    quality = np.array([heavy, heavy, 1, 1, 2, 1, 2 * heavy, heavy])
    assert_has_distribution(fitted(form, X, 3, quality), rational_distribution(X, 3, quality))


@pytest.mark.parametrize("decades", [5, 10])
def test_an_ill_conditioned_factor(decades):
    X = orthonormal(8, 4) * np.logspace(0, -decades, 4) @ orthonormal(4, 4, seed=1)
    for features in (X, X @ orthonormal(10, 4).T):
        assert_has_distribution(
            fitted("features", features, 4), rational_distribution(features, 4), atol=1e-5
        )


@pytest.mark.parametrize("n_items", [3000, 70_000])
def test_heavy_rows_in_different_blocks(n_items):
    X, quality = gaussian(n_items, 3), np.ones(n_items)
    X[-1] = X[0]
    quality[[0, n_items // 2, -1]] = 1e25, 1e12, 2e25
    chances = DPPSampler(3).fit(X, quality=quality).inclusion_probabilities()
    heights = (X @ np.cross(X[0], X[n_items // 2])) ** 2
    heights[[0, n_items // 2, -1]] = 0
    expected = heights / heights.sum()
    expected[[0, n_items // 2, -1]] = 0.2, 1, 0.8
    assert_allclose(chances, expected, atol=1e-10)


def test_weights_beyond_the_float_range_are_refused():
    with pytest.raises(ValueError, match=r"orders of magnitude.*Clip"):
        DPPSampler(2).fit(np.eye(3), quality=[1e200, 1, 1e-200])


def test_a_far_origin_does_not_upset_the_rbf_kernel():
    X = gaussian(7, 2)
    near, far = (DPPSampler(3, kernel="rbf").fit(X + shift) for shift in (0, 1e8))
    assert_allclose(far.inclusion_probabilities(), near.inclusion_probabilities(), atol=1e-6)


def test_rows_of_pure_noise_in_a_schur_complement():
    L = gram(gaussian(12, 6))
    L = L - L[:, :2] @ np.linalg.solve(L[:2, :2], L[:2])
    distribution = likelihood_distribution(L, 3)
    assert_has_distribution(
        DPPSampler(3, kernel="precomputed", random_state=0).fit(L), distribution
    )


def test_a_complex_marginal_kernel():
    sampler = DPPSampler(kernel="marginal").fit([[0.5, 0.3j], [-0.3j, 0.5]])
    assert_allclose(sampler.inclusion_probabilities(), [0.5, 0.5])
    assert_allclose(np.exp(sampler.log_prob([[0, 1]])), [0.16])


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
@pytest.mark.parametrize("heavy", [1, 1e18])
def test_an_indefinite_kernel_is_refused_every_time(scale, heavy):
    L = np.diag([0.0, 0, 0, heavy if scale >= 1 else 1.0])
    L[:3, :3] = [[1, 0.9, 0.1], [0.9, 1, 0.9], [0.1, 0.9, 1]]
    sampler = DPPSampler(2, kernel="precomputed")
    for _ in range(2):
        with pytest.raises(ValueError, match=r"eigenvalue -(0\.22377|2\.2377)"):
            sampler.fit(scale * L)


@pytest.mark.parametrize("kernel", ["precomputed", "marginal"])
@pytest.mark.parametrize(
    ("where", "value", "message"),
    [
        ((140, 75), 0.01, r"not symmetric: entry \(140, 75\)"),
        ((75, 140), 0.01, r"not symmetric: entry \(140, 75\)"),
        ((75, 140), np.nan, "NaN at row 75, column 140"),
        ((149, 149), np.inf, "infinity at row 149, column 149"),
        ((149, 149), -0.5, "eigenvalue -0.5"),
    ],
)
def test_one_bad_entry_anywhere_is_named(kernel, where, value, message):
    matrix = np.eye(150) / 2
    matrix[where] = value
    with pytest.raises(ValueError, match=message):
        DPPSampler(kernel=kernel).fit(matrix)


@pytest.mark.parametrize("kernel", ["linear", "cosine", "rbf"])
@pytest.mark.parametrize("shape", [(9, 3), (9, 12)])
@pytest.mark.parametrize("container", [np.asarray, sparse.csc_array])
def test_nan_in_features_is_named(kernel, shape, container):
    X = gaussian(*shape)
    X[7, 2] = np.nan
    with pytest.raises(ValueError, match="NaN at row 7, column 2"):
        DPPSampler(kernel=kernel).fit(container(X), quality=np.arange(9) % 7)


@pytest.mark.parametrize("kernel", ["linear", "cosine", "rbf"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_one_copy_of_each(kernel, dtype):
    X = np.tile(gaussian(5, 8), (4, 1)).astype(dtype)
    sampler = DPPSampler(5, kernel=kernel).fit(X)
    assert sampler.rank_ == 5
    assert (np.sort(sampler.sample(500) % 5) == np.arange(5)).all()
    assert sampler.log_prob([[0, 1, 2, 3, 5]]) == -np.inf
    with pytest.raises(ValueError, match="never occur together"):
        sampler.condition(include=[0, 5])


@both_forms
@pytest.mark.parametrize("ridge", [0, 0.5])
def test_edge_sizes(form, ridge):
    sampler = fitted(form, gaussian(5, 5), ridge=ridge)
    assert [len(sampler.sample(size=size)) for size in (2, 3, 0, 5, 1)] == [2, 3, 0, 5, 1]
    assert_array_equal(sampler.log_prob([[]], size=0), [0])
    assert_array_equal(sampler.inclusion_probabilities(size=0), np.zeros(5))
    assert_array_equal(fitted(form, np.ones((1, 1)), 1, ridge=ridge).sample(), [0])
    decided = sampler.condition(include=[3, 1], exclude=[0, 2, 4])
    assert_array_equal(decided.sample(), [1, 3])
    assert_array_equal(decided.select(2), [3, 1])
    assert_allclose(decided.log_prob([[1, 3], [1]]), [0, -np.inf])


@both_forms
@pytest.mark.parametrize("shape", [(4, 2), (4, 6)])
def test_an_all_zero_kernel(form, shape):
    sampler = fitted(form, np.zeros(shape))
    assert [len(sample) for sample in sampler.sample(3)] == [0, 0, 0]
    assert_array_equal(sampler.log_prob([[], [1]]), [0, -np.inf])
    assert_array_equal(sampler.select(2), [0, 1])
    with pytest.raises(ValueError, match="rank, 0"):
        sampler.sample(size=1)
    assert_has_distribution(
        fitted(form, np.zeros(shape), 2, ridge=1), likelihood_distribution(np.eye(4), 2)
    )


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


CONTAINERS = [
    np.ndarray.tolist,
    pd.DataFrame,
    sparse.coo_matrix,
    sparse.csr_array,
    read_only,
    np.asfortranarray,
    lambda X: X.astype(np.int32),
    lambda X: X.astype(">f8"),
    lambda X: X.astype(object),
    lambda X: np.repeat(X, 2, axis=1)[:, ::2],
]


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("kernel", ["linear", "cosine", "rbf", "precomputed"])
def test_any_container_gives_the_clean_result_and_stays_unchanged(kernel, container):
    clean = np.round(4 * gaussian(12, 5))
    clean = gram(clean) if kernel == "precomputed" else clean
    sampler, X = DPPSampler(3, kernel=kernel, random_state=0), container(clean.copy())
    assert_array_equal(sampler.fit(X).sample(20), sampler.fit(clean).sample(20))
    assert_array_equal(X.toarray() if sparse.issparse(X) else X, clean)


@settings(max_examples=150)
@given(
    seed=st.integers(0, 10**6),
    n_items=st.integers(1, 6),
    rank=st.integers(1, 4),
    n_features=st.integers(1, 8),
    dtype=st.sampled_from([np.float32, np.float64]),
    form=st.sampled_from(["features", "kernel"]),
    log2_scale=st.integers(-40, 40),
    decades=st.sampled_from([0, 1, 6, 30]),
    ridge=st.sampled_from([0, 0, 2**-10, 1]),
    data=st.data(),
)
def test_any_shape_type_scale_and_rank(
    seed, n_items, rank, n_features, dtype, form, log2_scale, decades, ridge, data
):
    rng = np.random.default_rng(seed)
    # Small integers keep every product exact, and make duplicates and zero rows common.
    whole = rng.integers(-2, 3, (n_items, rank)) @ rng.integers(-2, 3, (rank, n_features))
    X, ridge = (whole * 2.0**log2_scale).astype(dtype), ridge * 4.0**log2_scale
    quality = 10.0 ** rng.uniform(-decades, decades, n_items) * (rng.random(n_items) > 0.1)
    largest = int(
        np.count_nonzero(quality)
        if ridge
        else np.linalg.matrix_rank(whole * np.sign(quality)[:, None])
    )
    size = data.draw(st.none() | st.integers(0, largest))
    sampler, distribution = (
        fitted(form, X, size, quality, ridge=ridge),
        rational_distribution(X, size, quality, ridge),
    )
    assert sampler.rank_ == largest
    atol = 1e-7 if dtype == np.float64 else 1e-4
    assert_has_distribution(sampler, distribution, atol, n_samples=0)
    assert all(distribution[tuple(sample)] > 1e-9 for sample in sampler.sample(20))
    subset = data.draw(
        st.sampled_from([subset for subset in distribution if distribution[subset] > 0])
    )
    include, exclude = subset[:1], sorted(set(range(n_items)) - set(subset))[:1]
    conditioned = sampler.condition(include, exclude)
    assert_has_distribution(
        conditioned, conditional(distribution, include, exclude), atol, n_samples=0
    )


@pytest.mark.parametrize("n_features", [181, 182])
def test_both_ways_of_forming_eigenvectors(n_features):
    X = gaussian(1000, n_features)
    leverage = np.sum(np.linalg.qr(X)[0] ** 2, axis=1)
    assert_allclose(DPPSampler(n_features).fit(X).inclusion_probabilities(), leverage)
