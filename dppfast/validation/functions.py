"""A user's `kernel`, as a function that the core can evaluate block by block."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from dppfast.core.arrays import Array
from dppfast.core.intermediate.functions import KernelFunction, rbf_function, unit_diagonal
from dppfast.validation.arrays import as_matrix
from dppfast.validation.parameters import as_amount


def as_function(
    X: Any, kernel: str | Callable[..., Any], gamma: float | None, params: Mapping[str, Any] | None
) -> KernelFunction:
    """For a callable, or one of scikit-learn's names. Only the shape and type of X are read."""
    params = dict(params or {})
    if callable(kernel):
        return KernelFunction(partial(_evaluate, kernel, params))
    if gamma is not None:
        params["gamma"] = as_amount(gamma, "gamma", positive=True)
    if kernel == "rbf" and set(params) <= {"gamma"} and not hasattr(X, "toarray"):
        rate = 1 / X.shape[1] if params.get("gamma") is None else params["gamma"]
        if rate > 0:
            return rbf_function(float(rate), X.shape[1])
    # Other parameters can make a named kernel indefinite, and it is then checked like a callable.
    is_trusted = params.get("degree", 3) % 1 == 0 and all(
        (params.get(name) or 0) >= 0 for name in ("gamma", "coef0", "degree")
    )
    diagonal = unit_diagonal if kernel == "laplacian" and is_trusted else None
    return KernelFunction(partial(_evaluate_named, kernel, params), is_trusted, diagonal)


def _evaluate(kernel: Callable[..., Any], params: Mapping[str, Any], X: Any, Y: Any) -> Any:
    block = kernel(X, Y, **params)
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
