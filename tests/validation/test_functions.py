"""Kernels that are given as functions, and the Tanimoto kernel."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.gaussian_process.kernels import RBF, DotProduct, WhiteKernel
from sklearn.metrics.pairwise import rbf_kernel

from dppfast import DPPSampler, select
from tests.enumeration import assert_follows, likelihood_distribution
from tests.kernels import gaussian

both_methods = pytest.mark.parametrize("method", ["auto", "intermediate"])


def assert_same_as_matrix(kernel, X, matrix, method):
    sampler = DPPSampler(2, kernel=kernel, method=method, random_state=0).fit(X)
    assert_follows(sampler.sample(1500), likelihood_distribution(matrix, 2))
    assert_array_equal(select(X, 3, kernel=kernel), select(matrix, 3, kernel="precomputed"))


@both_methods
def test_a_function_may_look_up_integers(method):
    table = rbf_kernel(gaussian(12, 2))
    assert_same_as_matrix(lambda A, B: table[A, B.T], np.arange(12)[:, None], table, method)
    pairs = [[0, 100 + item] for item in range(12)]
    assert_same_as_matrix(lambda A, B: table[A[:, 1:] - 100, B[:, 1] - 100], pairs, table, method)


def test_arithmetic_on_small_integers_does_not_wrap_round():
    pixels = np.random.default_rng(0).integers(256, size=(9, 3), dtype=np.uint8)

    def kernel(A, B):
        return np.exp(-((A[:, None] - B) ** 2).sum(axis=2) / 1e4)

    assert_same_as_matrix(kernel, pixels, rbf_kernel(pixels, gamma=1e-4), "auto")


@both_methods
@pytest.mark.parametrize("dtype", [np.uint8, np.bool_])
@pytest.mark.parametrize("kernel", [lambda A, B: A @ B.T, DotProduct(0)])
def test_a_function_gets_floats_from_a_file_of_integers(kernel, dtype, method, tmp_path):
    pixels = (90 * np.random.default_rng(0).integers(3, size=(9, 4))).astype(dtype)
    np.save(tmp_path / "pixels.npy", pixels)
    stored = np.load(tmp_path / "pixels.npy", mmap_mode="r")
    assert_same_as_matrix(kernel, stored, pixels.astype(float) @ pixels.T, method)


def test_a_function_may_look_up_a_file_of_integers(tmp_path):
    table = rbf_kernel(gaussian(12, 2))
    np.save(tmp_path / "items.npy", np.arange(12, dtype=np.int16)[:, None])
    stored = np.load(tmp_path / "items.npy", mmap_mode="r")
    assert_same_as_matrix(lambda A, B: table[A, B.T], stored, table, "auto")


@both_methods
def test_a_gaussian_process_kernel_keeps_its_noise(method):
    kernel, points = RBF(1) + WhiteKernel(1), np.array([[0.0], [0.0], [1.0]])
    sampler = DPPSampler(2, kernel=kernel, method=method).fit(points)
    assert_allclose(np.exp(sampler.log_prob([[0, 1]])), 0.292, atol=5e-4)
    points = gaussian(12, 1).round()
    assert_same_as_matrix(kernel, points, kernel(points), method)


@both_methods
def test_a_function_may_return_a_lazy_matrix(method):
    class Lazy:
        def __init__(self, A, B):
            self.to_dense = lambda: rbf_kernel(A, B)

    assert_same_as_matrix(Lazy, gaussian(12, 2), rbf_kernel(gaussian(12, 2)), method)


@both_methods
def test_tanimoto_is_jaccard_s_index_on_bits(method):
    bits = gaussian(12, 10) > 0
    expected = 1 - cdist(bits, bits, "jaccard")
    bits[4] = expected[4] = expected[:, 4] = 0
    assert_same_as_matrix("tanimoto", bits, expected, method)
    with pytest.raises(ValueError, match=r"non-negative.*cosine"):
        DPPSampler(2, kernel="tanimoto", method=method).fit(gaussian(12, 3))
