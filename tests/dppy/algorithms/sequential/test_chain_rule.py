import numpy as np
import pytest

from dppfast.dppy._algorithms.sequential.chain_rule import sample_from_basis, sample_from_kernel
from tests.enumeration import assert_departs, assert_follows, likelihood_distribution


def orthonormal(n_items, rank, dtype=float):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(n_items, rank))
    if dtype is complex:
        matrix = matrix + 1j * rng.normal(size=matrix.shape)
    return np.linalg.qr(matrix)[0]


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("size", [2, 5])
def test_samples_and_marginals_match_enumeration(dtype, size):
    U = orthonormal(8, 5, dtype)
    uniforms = np.random.default_rng(1).random((20_000, size))
    assert_follows(sample_from_basis(U, uniforms), likelihood_distribution(U @ U.conj().T, size))


def test_drawing_by_leverage_alone_is_rejected():
    U, rng = orthonormal(8, 5), np.random.default_rng(1)
    samples = [rng.choice(8, 5, replace=False, p=(U**2).sum(axis=1) / 5) for _ in range(2000)]
    assert_departs(samples, likelihood_distribution(U @ U.T, 5))


@pytest.mark.parametrize("dtype", [float, complex])
def test_kernel_and_basis_give_the_same_sample(dtype):
    U = orthonormal(150, 11, dtype)
    K = U @ U.conj().T
    uniforms = np.random.default_rng(2).random((20, 11))
    for row, expected in zip(uniforms, sample_from_basis(U, uniforms), strict=True):
        sample, factor = sample_from_kernel(K, row)
        np.testing.assert_array_equal(sample, expected)
        np.testing.assert_allclose(factor @ factor.conj().T, K[np.ix_(sample, sample)], atol=1e-12)


@pytest.mark.parametrize("fraction", [0.0, 1 - 2**-53, 1.0])
def test_extreme_uniforms_never_pick_an_item_of_zero_weight(fraction):
    U = np.zeros((100, 3))
    U[40:43] = orthonormal(3, 3)
    assert sorted(sample_from_basis(U, np.full((1, 3), fraction))[0]) == [40, 41, 42]


def test_a_kernel_of_too_low_a_rank_is_refused():
    with pytest.raises(ValueError, match="not a projection of this rank"):
        sample_from_kernel(np.diag([1.0, 0.0]), np.full(2, 0.5))
