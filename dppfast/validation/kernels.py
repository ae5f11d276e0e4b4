"""Similarities computed from features, other than the linear ones that the core knows."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from dppfast.core.arrays import Array
from dppfast.core.matrix_checks import check_finite
from dppfast.validation.arrays import as_matrix
from dppfast.validation.parameters import as_amount, check_choice

Kernel: TypeAlias = str | Callable[..., Any]

FACTORED = ("linear", "cosine")
MATRICES = ("precomputed", "marginal", "projection")
_PAIRWISE = ("rbf", "laplacian", "poly", "polynomial", "chi2")
_INDEFINITE = ("sigmoid", "additive_chi2")


def check_kernel(kernel: Any) -> None:
    """Raise unless `kernel` is a callable or a known name."""
    if kernel in _INDEFINITE:
        raise ValueError(
            f"kernel={kernel!r} is not positive semidefinite, so it defines no DPP. Try 'rbf'."
        )
    if not callable(kernel):
        check_choice(kernel, "kernel", FACTORED + _PAIRWISE + MATRICES)


def pairwise_similarity(
    X: Any, kernel: Kernel, gamma: float | None, params: Mapping[str, Any] | None
) -> tuple[Any, Callable[[Any, Any], Array]]:
    """The features, checked and made ready, and the similarity of two sets of their rows."""
    check_finite(X)
    params = dict(params or {})
    if not callable(kernel):
        from sklearn.metrics.pairwise import kernel_metrics

        if gamma is not None:
            params["gamma"] = as_amount(gamma, "gamma", positive=True)
        X = X.astype(np.float64) if X.dtype == np.float32 else X
        if kernel == "rbf" and isinstance(X, np.ndarray):
            # Distances come from dot products, which a far-away origin would ruin.
            X = X - X.mean(axis=0)
        if kernel == "chi2":
            X = as_matrix(X).copy()  # scikit-learn's loop takes only dense, writable arrays
        return X, partial(_evaluate, kernel_metrics()[kernel], params)
    return X, partial(_evaluate, kernel, params)


def _evaluate(kernel: Callable[..., Any], params: Mapping[str, Any], X: Any, Y: Any) -> Array:
    similarity, shape = kernel(X, Y, **params), (X.shape[0], Y.shape[0])
    if np.shape(similarity) != shape:
        raise ValueError(
            f"The kernel must take two matrices and return their rows' similarities, here of shape "
            f"{shape}; it returned shape {np.shape(similarity)}."
        )
    return np.asarray(as_matrix(similarity))
