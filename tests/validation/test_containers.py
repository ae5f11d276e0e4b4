"""The same matrix, in every container and type, through every entry point."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from dppfast import DPPSampler, LogLinearQuality, sample_projection, select
from dppfast.core.arrays import EPS, EPS_SINGLE, stored_precision
from dppfast.dppy import utils
from dppfast.dppy.finite_dpps import FiniteDPP
from dppfast.fermions import jastrow_log_weights, reweighted_mean
from dppfast.validation.arrays import as_items, as_matrix, as_quality
from dppfast.validation.containers import as_floats


class Tensor:
    """Stands in for PyTorch's, which gives its values only once it is detached."""

    layout = "torch.strided"

    def __init__(self, values, dtype=None, requires_grad=True):
        self.values, self.shape, self.requires_grad = values, values.shape, requires_grad
        self.dtype = f"torch.{dtype or values.dtype}"

    def detach(self):
        return Tensor(self.values, self.dtype.removeprefix("torch."), False)

    def float(self):
        return Tensor(self.values.astype(np.float32), None, self.requires_grad)

    def cpu(self):
        return self

    resolve_conj = resolve_neg = cpu

    def numpy(self):
        if self.requires_grad or self.dtype == "torch.bfloat16":
            raise RuntimeError("NumPy cannot have these values.")
        return self.values

    __array__ = numpy


def named(X):
    return {f"c{number}": column.copy() for number, column in enumerate(X.T)}


def torch_tensor(X):
    return pytest.importorskip("torch").tensor(X, requires_grad=X.dtype.kind == "f")


CONTAINERS = {
    "fortran": np.asfortranarray,
    "big-endian": lambda X: X.astype(X.dtype.newbyteorder(">")),
    "masked": np.ma.masked_array,
    "csc": lambda X: sparse.csc_array(X.astype(np.promote_types(X.dtype, "f4"))),
    "pandas": lambda X: pd.DataFrame(named(X)),
    "pandas on arrow": lambda X: pa.table(named(X)).to_pandas(types_mapper=pd.ArrowDtype),
    "pandas nullable": lambda X: pd.DataFrame(X).astype("Float64"),
    "column of vectors": lambda X: pd.Series(list(X)),
    "polars": lambda X: pl.DataFrame(named(X.astype(np.promote_types(X.dtype, "f4")))),
    "arrow": lambda X: pa.table(named(X)),
    "xarray": xr.DataArray,
    "stand-in": Tensor,
    "list of stand-ins": lambda X: list(map(Tensor, X)),
    "torch": torch_tensor,
    "torch sparse": lambda X: torch_tensor(X).to_sparse(),
}


def answers(hold, seed, dtype):
    """What each entry point makes of small whole numbers, which every type holds exactly."""
    rng = np.random.default_rng(seed)
    X = np.vstack([rng.integers(-2, 3, (3, 3)), np.diag([3, 4, 5])]).astype(dtype)
    L = (X @ X.T + np.diag(range(9, 15))).astype(dtype)
    U = np.eye(6, dtype=dtype)[:, rng.permutation(6)[:2]]
    model = LogLinearQuality(1.0, tol=1e-8).fit([(hold(X), hold(L))] * 2, [[0, 1], [2]])
    dpp = FiniteDPP("likelihood", L=hold(L))
    dpp.compute_K()
    return [
        DPPSampler(2).fit(hold(X)).inclusion_probabilities(),
        DPPSampler(2, kernel="rbf").fit(hold(X)).inclusion_probabilities(),
        DPPSampler(kernel="precomputed").fit(hold(L)).inclusion_probabilities(),
        select(hold(L), 3, kernel="precomputed", quality=1.1 ** rng.random(6)),
        sample_projection(hold(U)),
        dpp.K,
        utils.det_ST(hold(L), [0, 1]),
        model.predict(hold(X)),
        reweighted_mean(hold(X), np.arange(6) / 6).estimate,
    ]


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("dtype", ["float64", "float32", "float16", "int32"])
@settings(max_examples=2)
@given(seed=st.integers(0, 999))
def test_every_container_and_type_gives_the_same_distribution(container, dtype, seed):
    expected = answers(np.asarray, seed, "float64")
    found = answers(CONTAINERS[container], seed, dtype)
    for ours, right in zip(found, expected, strict=True):
        assert_allclose(ours, right, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("container", CONTAINERS)
def test_single_precision_features_keep_their_rank(container):
    rng = np.random.default_rng(0)
    X = (rng.normal(size=(40, 4)) @ rng.normal(size=(4, 9))).astype(np.float32)
    held = (
        pd.DataFrame(X).astype("Float32") if "nullable" in container else CONTAINERS[container](X)
    )
    assert len(DPPSampler().fit(held).eigenvalues_.nonzero()[0]) == 4


def test_precision_is_remembered_by_slices_copies_and_pickles():
    X = np.full((3, 3), 0.5)
    cases = [(X, EPS), (X.astype("f4"), EPS_SINGLE), (X.astype("f2"), 2**-10)]
    cases += [(Tensor(X, "bfloat16"), 2**-7), ([Tensor(X[0], "bfloat16")] * 3, 2**-7)]
    for held, eps in cases:
        matrix = as_matrix(held)
        copies = [matrix.diagonal(), matrix[[0, 2]], np.ascontiguousarray(matrix.T)]
        copies += [as_matrix(matrix), pickle.loads(pickle.dumps(matrix))]
        assert {stored_precision(copy) for copy in copies} == {eps}
        assert_array_equal(matrix, X)


def test_bfloat16_and_lazily_conjugated_tensors_are_their_values():
    torch = pytest.importorskip("torch")
    matrix = as_matrix(torch.tensor([[1.5, -2e30]], dtype=torch.bfloat16, requires_grad=True))
    assert_allclose(matrix, [[1.5, -2e30]], rtol=2**-8)
    assert stored_precision(matrix) == torch.finfo(torch.bfloat16).eps
    assert as_matrix(torch.tensor([[1j]]).conj()) == -1j


def test_bfloat16_as_jax_holds_it():
    bfloat16 = pytest.importorskip("ml_dtypes").bfloat16
    matrix = as_matrix(np.array([[1.5, 3]], bfloat16))
    assert (matrix.tolist(), stored_precision(matrix)) == ([[1.5, 3]], 2**-7)


def test_no_container_is_imported():
    code = (
        "import sys; from dppfast.validation.arrays import as_matrix; as_matrix([[1, 2]]);"
        "print(*{'torch', 'pandas', 'polars', 'pyarrow', 'xarray', 'sklearn'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@pytest.mark.parametrize("hold", [pd.Series, pl.Series, pa.array, xr.DataArray, Tensor])
def test_vectors_come_by_the_same_door(hold):
    assert as_quality(hold(np.array([1.0, 2.0])), 2).tolist() == [1, 2]
    assert as_items(hold(np.array([2, 0])), 3, "include").tolist() == [2, 0]
    assert jastrow_log_weights(hold(np.array([0, 1])), hold(np.array([1, 2])), 0.5) == -0.5


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"a": pd.array([1, None], "Int64"), "b": [True, False]}),
        pl.DataFrame({"a": [1, None], "b": [1.0, 0.0]}),
        pa.table({"a": [1, None], "b": [1.0, 0.0]}),
    ],
)
def test_a_missing_value_is_named(frame):
    with pytest.raises(ValueError, match="NaN at row 1, column 0"):
        DPPSampler().fit(frame)


def test_what_needs_no_conversion_is_not_copied_or_filled_in():
    X = np.eye(3, dtype=np.float32)
    assert as_floats(X) is X
    assert np.shares_memory(as_matrix(xr.DataArray(X)), X)
    frame = pd.DataFrame(X).astype(pd.SparseDtype("float32", 0))
    assert sparse.issparse(as_matrix(frame, keep_sparse=True))


def test_columns_may_be_named_like_methods():
    frame = pd.DataFrame(np.eye(3), columns=["detach", "toarray", "tocsr"])
    assert_array_equal(as_matrix(frame), np.eye(3))
