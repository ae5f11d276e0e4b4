import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dppfast import sample_projection
from tests.enumeration import assert_follows, likelihood_distribution
from tests.kernels import gaussian, gram, orthonormal


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.complex128])
@pytest.mark.parametrize("method", ["ffs", "rejection"])
@pytest.mark.parametrize("size", [None, 2])
def test_samples_and_marginals_match_enumeration(dtype, method, size):
    U = orthonormal(9, 4, complex_=dtype == np.complex128)
    samples = sample_projection(U.astype(dtype), 20_000, size=size, method=method, random_state=0)
    assert samples.shape == (20_000, size or 4)
    assert (np.diff(samples) > 0).all()
    assert_follows(samples, likelihood_distribution(gram(U), size or 4))


def test_a_marginal_that_reads_only_its_own_columns():
    U = orthonormal(10, 8)
    samples = [sample_projection(U, size=2, random_state=seed) for seed in range(3000)]
    assert_follows(samples, likelihood_distribution(gram(U), 2))


def test_edge_shapes():
    U = orthonormal(6, 3)
    assert sample_projection(U, 0).shape == (0, 3)
    assert sample_projection(U, 4, size=0).shape == (4, 0)
    assert sample_projection(U[:, :0]).shape == (0,)
    assert_array_equal(sample_projection(orthonormal(5, 5), 40), [range(5)] * 40)
    assert_array_equal(sample_projection([[1]]), [0])


def test_items_of_weight_zero_are_never_drawn():
    U = np.zeros((100, 3))
    U[[0, 31, 32, 99]] = orthonormal(4, 3)
    for method in ("ffs", "rejection"):
        assert set(sample_projection(U, 5000, method=method).ravel()) == {0, 31, 32, 99}


@pytest.mark.parametrize(
    ("U", "arguments", "message"),
    [
        (gaussian(6, 3), {}, "not orthonormal.*qr"),
        (orthonormal(6, 3) * [1, 1, 1.001], {}, "not orthonormal"),
        (orthonormal(6, 3).T, {}, "transpose"),
        (np.full((3, 1), np.nan), {}, "NaN at row 0, column 0"),
        (orthonormal(6, 3), {"size": 4}, "size=4.*3 columns"),
        (orthonormal(6, 3), {"n_samples": 1.5}, "n_samples must be an integer"),
        (orthonormal(6, 3), {"n_samples": 10**13}, "GB.*smaller batches"),
        (orthonormal(6, 3), {"method": "GS"}, "method must be one of"),
        (orthonormal(6, 3), {"n_jobs": 0}, "n_jobs"),
        (orthonormal(6, 3), {"random_state": "seed"}, "random_state"),
    ],
)
def test_bad_input(U, arguments, message):
    with pytest.raises(ValueError, match=message):
        sample_projection(U, **arguments)


@pytest.mark.parametrize("method", ["ffs", "rejection"])
@pytest.mark.parametrize("value", [0.0, np.nan])
def test_unchecked_nonsense_ends_in_an_error_not_a_hang(method, value):
    with pytest.raises(ValueError, match="check_input=True"):
        sample_projection(np.full((50, 3), value), method=method, check_input=False)
