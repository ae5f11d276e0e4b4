"""A user's `kernel`, as a function that the core can evaluate block by block."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from dppfast._warnings import warn
from dppfast.core.arrays import Array
from dppfast.core.intermediate.functions import (
    KernelFunction,
    rbf_function,
    tanimoto_function,
    unit_diagonal,
)
from dppfast.validation.arrays import as_matrix
from dppfast.validation.containers import as_dense, as_floats
from dppfast.validation.parameters import as_amount


def as_function(
    X: Any, kernel: str | Callable[..., Any], gamma: float | None, params: Mapping[str, Any] | None
) -> KernelFunction:
    """The `KernelFunction` of a callable or a kernel's name.

    A memmap or Dask array keeps its own number type, so it is converted to floats block by block.
    """
    params = dict(params or {})
    if callable(kernel):
        # A Gaussian process kernel of scikit-learn has its noise term in `diag`, not in k(X, X).
        is_process = hasattr(kernel, "is_stationary") and hasattr(kernel, "diag")
        diagonal = getattr(kernel, "diag", None) if is_process else None
        evaluate = partial(_evaluate, kernel, params, diagonal=diagonal)
        if X.dtype.kind in "biu" and not _needs_integers(kernel, params, X):
            evaluate = partial(_on_floats, evaluate)
            diagonal = diagonal and partial(_on_floats, diagonal)
        return KernelFunction(evaluate, False, diagonal)
    if kernel == "tanimoto":
        if params:
            raise ValueError("kernel='tanimoto' takes no kernel_params. Leave them out.")
        return tanimoto_function(hasattr(X, "toarray"), X.shape[1])
    if gamma is not None:
        params["gamma"] = as_amount(gamma, "gamma", positive=True)
    if kernel == "rbf" and set(params) <= {"gamma"}:
        rate = 1 / X.shape[1] if params.get("gamma") is None else params["gamma"]
        if rate > 0:
            return rbf_function(float(rate), hasattr(X, "toarray"), X.shape[1])
    # Other parameters can make a named kernel indefinite, and it is then checked like a callable.
    is_trusted = params.get("degree", 3) % 1 == 0 and all(
        (params.get(name) or 0) >= 0 for name in ("gamma", "coef0", "degree")
    )
    diagonal = unit_diagonal if kernel == "laplacian" and is_trusted else None
    return KernelFunction(partial(_evaluate_named, kernel, params), is_trusted, diagonal)


def as_points(X: Any, kernel: Any, params: Mapping[str, Any] | None) -> Any:
    """As `as_matrix` with sparse rows kept, but integers stay integers if `kernel` needs that."""
    points = as_matrix(X, keep_sparse=True)
    if kernel == "linear" and _looks_like_kernel(points):
        warn(
            "X is square and symmetric, but its rows are taken as features. If it is a similarity "
            "matrix, pass kernel='precomputed'."
        )
    if not callable(kernel) or hasattr(points, "toarray"):
        return points
    given = as_dense(X)
    return given if given.dtype.kind in "iu" and _needs_integers(kernel, params, given) else points


def _needs_integers(kernel: Callable[..., Any], params: Mapping[str, Any] | None, X: Any) -> bool:
    """Whether `kernel` must get the rows of the integer matrix X without conversion.

    A function may treat integers as identifiers, and look them up. So it gets integers if X is the
    column 0, 1, 2, ..., or if it fails on two rows of floats. Any other function gets floats, with
    which its arithmetic cannot overflow.
    """

    def accepts(rows: Array) -> bool:
        with suppress(Exception):  # if both types fail, the error is raised when the kernel is used
            kernel(rows.copy(), rows.copy(), **(params or {}))
            return True
        return False

    rows = np.asarray(X[:2])
    is_column = X.dtype == np.int64 and X.shape[1] == 1
    is_index = is_column and np.array_equal(np.asarray(X[:, 0]), np.arange(len(X)))
    return (is_index or not accepts(as_floats(rows))) and accepts(rows)


def _on_floats(function: Callable[..., Any], *blocks: Array) -> Any:
    """Call `function` on the blocks as floats. A block that is passed twice stays one object."""
    floats = {id(block): as_floats(block) for block in blocks}
    return function(*(floats[id(block)] for block in blocks))


def _looks_like_kernel(X: Any) -> bool:
    """Whether a corner of a square X is symmetric, positive on its diagonal, and not diagonal."""
    if X.shape[0] != X.shape[1] or X.shape[0] < 5 or hasattr(X, "toarray"):
        return False
    corner = X[:32, :32]
    is_coupled = corner.diagonal().real.min() > 0 and np.triu(corner, 1).any()
    return bool(is_coupled and np.allclose(corner, corner.conj().T, atol=0))


def _evaluate(
    kernel: Callable[..., Any],
    params: Mapping[str, Any],
    X: Any,
    Y: Any,
    diagonal: Callable[[Any], Array] | None = None,
) -> Any:
    block = kernel(X, Y, **params)
    if hasattr(block, "to_dense"):  # a lazy matrix, as GPyTorch's kernels return
        block = block.to_dense()
    if diagonal is not None and Y is X:
        block = np.array(block)
        np.fill_diagonal(block, diagonal(X))
    return as_matrix(block) if np.ndim(block) == 2 else block


def _evaluate_named(name: str, params: Mapping[str, Any], X: Any, Y: Any) -> Array:
    from sklearn import config_context
    from sklearn.metrics.pairwise import kernel_metrics

    def ready(rows: Any) -> Any:
        # A copy, since scikit-learn's chi2 takes only dense, writable arrays.
        return (as_matrix(rows) if name == "chi2" else rows).astype(np.float64)

    rows = ready(X)
    with config_context(assume_finite=True):
        return np.asarray(kernel_metrics()[name](rows, rows if Y is X else ready(Y), **params))
