import numpy as np
import pytest
from numpy.testing import assert_allclose

from dppfast import DPPSampler
from dppfast.core.spectra import tridiagonal


def grouped(n_items, n_groups, seed):
    groups = np.random.default_rng(seed).integers(n_groups, size=n_items)
    return (np.equal.outer(groups, groups) + np.eye(n_items)) / 2


@pytest.mark.parametrize("seed", range(6))
def test_clustered_eigenvalues_give_a_batch(seed):
    sampler = DPPSampler(5, kernel="precomputed", method="ffs").fit(grouped(1000, 50, seed))
    assert sampler.sample(20).shape == (20, 5)


def test_the_workspace_fits_32_bits():
    n = tridiagonal._MAX_DIVIDED_ITEMS
    assert n**2 + 4 * n + 1 < 2**31


@pytest.mark.parametrize("fails", [False, True])
def test_past_that_size_other_drivers_give_the_eigenvectors(monkeypatch, fails):
    solve = tridiagonal.eigh_tridiagonal

    def picky(*arrays, lapack_driver, **options):
        assert lapack_driver != "stevd"
        if fails and lapack_driver == "stemr":
            raise np.linalg.LinAlgError
        return solve(*arrays, lapack_driver=lapack_driver, **options)

    monkeypatch.setattr(tridiagonal, "_MAX_DIVIDED_ITEMS", 10)
    monkeypatch.setattr(tridiagonal, "eigh_tridiagonal", picky)
    matrix = grouped(60, 5, 0)
    reduced = tridiagonal.Tridiagonal(matrix.copy())
    vectors = reduced.vectors(60, np.ones(60, bool), None)
    assert_allclose(vectors * reduced.values @ vectors.T, matrix, atol=1e-11)
