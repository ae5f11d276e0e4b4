import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist
from sklearn.datasets import load_digits

from dppfast import select
from dppfast.validation import kernels
from dppfast.validation.kernels import resolve_gamma

pytestmark = pytest.mark.filterwarnings("error")

PIXELS = load_digits().data[:600]


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array, np.float32])
@pytest.mark.parametrize(
    ("name", "value"),
    [("scale", 1 / (64 * PIXELS.var())), ("median", 1 / np.median(pdist(PIXELS, "sqeuclidean")))],
)
def test_named_gammas(convert, name, value):
    X = convert(PIXELS)
    assert resolve_gamma(X, "rbf", name, None) == pytest.approx(value)
    picks = select(X, 8, kernel="rbf", gamma=name)
    np.testing.assert_array_equal(picks, select(PIXELS, 8, kernel="rbf", gamma=value))


@pytest.mark.parametrize("name", ["scale", "median"])
def test_a_part_of_a_large_sorted_input_serves(name, monkeypatch):
    X = np.sort(np.random.default_rng(0).normal(size=(1000, 4)), axis=0)
    exact = resolve_gamma(X, "rbf", name, None)
    monkeypatch.setattr(kernels, "_MAX_READ_ENTRIES", 1000)
    monkeypatch.setattr(kernels, "_MAX_PAIRED_ROWS", 250)
    chunked = pytest.importorskip("dask.array").from_array(X, chunks=(300, 4))
    assert 0 < abs(resolve_gamma(chunked, "rbf", name, None) / exact - 1) < 0.05


def test_named_gammas_on_copies():
    X = np.r_[np.full((9, 1), 0.1), [[2.1]]]
    assert resolve_gamma(X, "rbf", "median", None) == pytest.approx(1 / 4)
    assert resolve_gamma(np.ones((3, 2)), "rbf", "scale", None) == 1
    assert resolve_gamma(np.ones((1, 2)), "rbf", "median", None) == 1
    with pytest.raises(ValueError, match="'scale' or 'median'"):
        select(X, 2, kernel="rbf", gamma="auto")


@pytest.mark.parametrize(
    ("kernel", "gamma", "remedy", "cure"),
    [
        ("rbf", None, "gamma='median'", "median"),
        ("laplacian", 1.0, r"a gamma near 0\.004", 0.004),
        ("chi2", None, r"a gamma near 0\.005", 0.005),
        ("neighbors", 1.0, "Leave gamma out", None),
    ],
)
def test_a_narrow_width_warns_with_a_remedy_that_works(kernel, gamma, remedy, cure):
    with pytest.warns(UserWarning, match=f"unlike every other.*{remedy}") as caught:
        select(PIXELS, 10, kernel=kernel, gamma=gamma)
    assert caught[0].filename == __file__
    assert select(PIXELS, 10, kernel=kernel, gamma=cure).max() > 100


def test_a_width_that_suits_the_size_does_not_warn():
    X = np.random.default_rng(0).random((2000, 2))
    assert select(X, 500, kernel="rbf", gamma=2000).max() > 1000
