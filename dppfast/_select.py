"""The function `select`: greedy MAP straight from the input, with no decomposition."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dppfast.core import greedy
from dppfast.core.arrays import Array, Indices
from dppfast.core.greedy.cholesky import Row
from dppfast.core.greedy.rows import rbf_row
from dppfast.core.matrix_checks import check_finite, check_hermitian, check_semidefinite
from dppfast.validation.arrays import as_matrix, as_quality
from dppfast.validation.kernels import FACTORED, MATRICES, Kernel, check_kernel, pairwise_similarity
from dppfast.validation.parameters import as_amount, as_count

# A kernel's diagonal is read off blocks of this many items.
_BLOCK = 128
# A full check of more items would cost more than the selection.
_MAX_CHECKED_ITEMS = 500
# A kernel function may lose some digits, as when it takes distances from dot products.
_FUNCTION_NOISE = 1e-12


def select(
    X: Any,
    size: int,
    *,
    quality: ArrayLike | None = None,
    kernel: Kernel = "linear",
    gamma: float | None = None,
    kernel_params: Mapping[str, Any] | None = None,
    ridge: float = 0.0,
    window: int | None = None,
) -> Indices:
    """Pick good and diverse items, one at a time and without randomness.

    Each pick is the item that most raises the determinant of the picked part of
    ``L = diag(quality) (similarity + ridge * I) diag(quality)``. This greedy rule approximates the
    DPP's most likely subset. No matrix of items by items is formed.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_items, n_features)
        A row an item, read as `kernel` says.
    size : int
        How many items to return, at most `n_items`.
    quality : array-like of shape (n_items,), optional
        A weight of zero or more for each item, such as ``exp(relevance)``.
    kernel : str or callable, default="linear"
        As in `DPPSampler`. "marginal" and "projection" are handed to it; they alone may need a
        decomposition.
    gamma : float, optional
        The coefficient of a scikit-learn kernel; by default ``1 / n_features`` for "rbf".
    kernel_params : dict, optional
        Further keyword arguments of the kernel.
    ridge : float, default=0.0
        Added to the similarity's diagonal, so that the gain never reaches zero.
    window : int, optional
        Ask for diversity only among each run of this many consecutive picks, as in a feed: a pick
        is compared with the ``window - 1`` before it.

    Returns
    -------
    ndarray of shape (size,)
        Distinct item numbers, in the order picked.

    See Also
    --------
    DPPSampler : Draws random subsets under the same L.

    Notes
    -----
    Gains that are equal up to rounding go to the lowest item number.

    Once the picks span all other items, every gain is zero. Selection then starts afresh on the
    items that are left, so quality and diversity still count, and copies of earlier picks wait
    until only copies remain. Items with a zero quality or an all-zero row come last.

    The method is the incremental Cholesky factorisation of Chen, Zhang and Zhou (2018), evaluated
    lazily on dense features (Hemmi et al. 2022).

    Examples
    --------
    >>> from dppfast import select
    >>> X = [[1.0, 0.0], [0.99, 0.1], [0.0, 1.0]]
    >>> select(X, 2, quality=[3, 2.9, 1], kernel="cosine")
    array([0, 2])
    """
    check_kernel(kernel)
    size, ridge = as_count(size, "size"), as_amount(ridge, "ridge")
    window = None if window is None else as_count(window, "window", minimum=1)
    if kernel in ("marginal", "projection"):
        from dppfast.sampler import DPPSampler

        sampler = DPPSampler(kernel=kernel, ridge=ridge).fit(X, quality=quality)
        return sampler.select(size, window=window)

    X = as_matrix(X, keep_sparse=kernel not in MATRICES)
    if size > X.shape[0]:
        raise ValueError(f"size={size} is more than the {X.shape[0]} items. Lower the size.")
    request = size, as_quality(quality, X.shape[0]), ridge, window
    if kernel in FACTORED:
        return greedy.from_features(X, *request, cosine=kernel == "cosine")
    if kernel == "precomputed":
        _check_matrix(X)
        return greedy.from_rows(X.__getitem__, X.diagonal(), *request)
    if kernel == "rbf" and isinstance(X, np.ndarray) and X.dtype.kind == "f" and not kernel_params:
        check_finite(X)
        rate = 1 / X.shape[1] if gamma is None else as_amount(gamma, "gamma", positive=True)
        points = np.ascontiguousarray(X)
        return greedy.from_rows(lambda item: rbf_row(points, item, rate), np.ones(len(X)), *request)
    row, diagonal = _rows_on_demand(X, kernel, gamma, kernel_params)
    return greedy.from_rows(row, diagonal, *request, noise=_FUNCTION_NOISE)


def _check_matrix(matrix: Array) -> None:
    """Check every entry, and the definiteness of a spread of items; the picks' is checked later."""
    check_hermitian(matrix)
    items = np.arange(0, len(matrix), (len(matrix) - 1) // _MAX_CHECKED_ITEMS + 1)
    items = np.union1d(items, matrix.diagonal().real.argmin())
    check_semidefinite(matrix if len(items) == len(matrix) else matrix[items[:, None], items])


def _rows_on_demand(
    X: Any, kernel: Kernel, gamma: float | None, params: Mapping[str, Any] | None
) -> tuple[Row, Array]:
    X, similarity = pairwise_similarity(X, kernel, gamma, params)

    def finite(values: Array, first_item: int) -> Array:
        if not (is_finite := np.isfinite(values).all(axis=1)).all():
            raise ValueError(
                f"The kernel gave NaN or infinity for item {first_item + is_finite.argmin()}. "
                "Rescale the features, or change the kernel's parameters."
            )
        return values

    diagonals = []
    for start in range(0, X.shape[0], _BLOCK):
        rows = X[start : start + _BLOCK]
        block = finite(similarity(rows, rows), start)
        if start == 0:
            _check_matrix(block)
        diagonals.append(block.diagonal().copy())
    return lambda item: finite(similarity(X[item : item + 1], X), item)[0], np.hstack(diagonals)
