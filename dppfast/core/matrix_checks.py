"""Checks of kernel matrices and of orthonormal columns, with their tolerances for rounding."""

import math
from decimal import ROUND_UP, Context
from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs

from dppfast._warnings import warn
from dppfast.core.arrays import (
    EPS,
    EPS_SINGLE,
    Array,
    Floats,
    double_type,
    precision,
    stored_precision,
    widened,
)
from dppfast.core.tiles import block_length

_STRIP = 64  # symmetry is checked on this many rows at a time
_N_PROBES = 2  # random vectors in the check of orthonormal columns
_MIN_SINGLE_ITEMS = 512  # from this many items, the Cholesky test is tried in float32 first
# Far below float32's rounding. Adding it keeps subnormal numbers, which are slow, out of a factor.
_ABOVE_SUBNORMAL = 1e-14
# `eigenvalue_noise` assumes that entries were rounded once, but real kernels come from long sums.
# So a matrix is refused only if an eigenvalue is this many times further below zero.
_REFUSAL_MARGIN = 25
# The margin for a matrix that shows no sign of having been computed in single precision.
_MARGIN_IN_DOUBLE = 2


class NotSemidefiniteError(ValueError):
    """A kernel has a negative eigenvalue that rounding does not explain.

    The message ends with `remedy`, in which ``{shift}`` stands for an amount that, added to the
    diagonal, would make the kernel positive semidefinite.
    """

    def __init__(
        self, lowest: float, highest: float, remedy: str = "add {shift} to its diagonal"
    ) -> None:
        super().__init__(lowest, highest, remedy)

    def with_remedy(self, remedy: str) -> "NotSemidefiniteError":
        """A copy of this error whose message gives another remedy."""
        return NotSemidefiniteError(self.args[0], self.args[1], remedy)

    def __str__(self) -> str:
        lowest, highest, remedy = self.args
        shift = float(Context(3, ROUND_UP).create_decimal(-1.001 * float(lowest)))
        return (
            f"The kernel is not positive semidefinite: it has the eigenvalue {lowest:.6g} (the "
            f"largest is {highest:.6g}). Use a semidefinite similarity such as 'linear', 'cosine' "
            f"or 'rbf', or {remedy.format(shift=shift)}."
        )


def check_finite(rows: Any, start: int = 0) -> None:
    """Raise, naming the first entry of a dense or CSR matrix that is NaN or infinite.

    The message counts the rows from `start`.
    """
    if hasattr(rows, "toarray"):
        for position in np.flatnonzero(~np.isfinite(rows.data))[:1]:
            row = int(np.searchsorted(rows.indptr, position, side="right")) - 1
            check_finite(rows[[row]].toarray(), start + row)
    elif not np.isfinite(rows).all():
        row, column = np.argwhere(~np.isfinite(rows))[0]
        value = "NaN" if np.isnan(rows[row, column]) else "infinity"
        raise ValueError(
            f"The input contains {value} at row {start + row}, column {column}. "
            "Remove that item or fill the value in."
        )


def absolute_noise(largest: float, eps: float) -> float:
    """The absolute error that is tolerated in a kernel whose largest entry is `largest`.

    A row of pure noise cannot be told from an item of very low quality. So entries count as noise
    only if they are also negligible compared with the identity in L + I.
    """
    return min(64 * eps * largest, math.sqrt(eps))


def check_not_distances(matrix: Array, ridge: float = 0.0) -> None:
    """Refuse a square matrix with zeros on its diagonal and positive entries elsewhere.

    If `ridge` makes it positive semidefinite it does define a DPP, and this only warns.
    """
    if not 2 < matrix.shape[0] == matrix.shape[1] or np.iscomplexobj(matrix):
        return
    noise = 1e-3 * float(matrix[0].max())
    if not (np.abs(matrix.diagonal()).max() < noise and matrix.min() >= -noise):
        return
    if np.mean(matrix > noise) <= 0.5:  # more like the adjacency matrix of a graph
        return
    message = (
        "The matrix looks like distances, with zeros on its diagonal, so it is not positive "
        "semidefinite. A kernel holds similarities. For Euclidean distances D, pass "
        "numpy.exp(-D / numpy.median(D)), and for cosine distances 1 - D."
    )
    if not (ridge and is_semidefinite(matrix, ridge, EPS_SINGLE)):
        raise ValueError(message)
    warn(message)


@np.errstate(invalid="ignore", over="ignore")
def check_hermitian(matrix: Array) -> None:
    """Raise unless the matrix is square, finite and Hermitian up to rounding, naming an entry."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"A kernel matrix must be square; got shape {matrix.shape}. "
            "For features, with one row for each item, use kernel='linear'."
        )
    if len(matrix) <= 2 * _STRIP and not (matrix - matrix.conj().T).any():
        return
    eps, roots = precision(matrix), np.sqrt(np.abs(matrix.diagonal()), dtype=np.float64)
    tolerance = 1e-6 if eps == EPS else 1e-5  # many a float64 kernel was computed in float32
    tolerance = max(tolerance, 2 * stored_precision(matrix))
    slack = absolute_noise(roots.max(initial=0.0) ** 2, eps)
    for start in range(0, len(matrix), _STRIP):
        rows, stop = slice(start, start + _STRIP), start + _STRIP
        mirror = matrix[:stop, rows].T
        gaps = matrix[rows, :stop] - (mirror.conj() if np.iscomplexobj(matrix) else mirror)
        if not gaps.any():
            continue
        is_close = np.abs(gaps) <= tolerance * roots[rows, None] * roots[:stop] + slack
        if not is_close.all():
            check_finite(matrix)
            i, j = np.argwhere(~is_close)[0] + [start, 0]
            kind = "Hermitian" if np.iscomplexobj(matrix) else "symmetric"
            raise ValueError(
                f"The kernel is not {kind}: entry ({i}, {j}) is {matrix[i, j]} but entry "
                f"({j}, {i}) is {matrix[j, i]}. If that is harmless, pass (M + M.conj().T) / 2."
            )


@np.errstate(invalid="ignore", over="ignore")
def check_orthonormal(columns: Array) -> None:
    """Raise unless the columns are orthonormal, tested with random vectors in O(n_items * rank)."""
    n_items, n_columns = columns.shape
    if n_columns > n_items:
        raise ValueError(
            f"{n_columns} columns of length {n_items} cannot be orthonormal. "
            "Items go in rows: pass the transpose."
        )
    # Fixed, so that the result is always the same and the user's generator does not advance.
    probes = np.random.default_rng(0).standard_normal((n_columns, _N_PROBES))
    products = np.zeros_like(probes, dtype=np.result_type(columns, probes))
    length = block_length(n_columns)
    for start in range(0, n_items, length):
        block = columns[start : start + length].astype(products.dtype, copy=False)
        products += ((block @ probes).conj().T @ block).conj().T
    error = np.abs(products - probes).max(initial=0.0)
    if not error <= max(1e-5 if precision(columns) == EPS else 1e-4, 4 * stored_precision(columns)):
        check_finite(columns)
        raise ValueError(
            f"The columns are not orthonormal: U^H U is about {error:.2g} from the identity. "
            "numpy.linalg.qr(U)[0] has the same span and is orthonormal."
        )


def eigenvalue_noise(top: float, n_items: int, eps: float) -> float:
    """How large an eigenvalue rounding can produce, in a matrix whose entries are at most 1.

    `top` is the largest eigenvalue, and `eps` is the precision of the entries.
    """
    # Half precision is too coarse to allow a safety factor. Its bound is `eps` times the largest
    # possible norm of a row.
    spread = math.sqrt(top) if eps > EPS_SINGLE else 4 * math.sqrt(n_items) + top / 4
    return float(eps * spread + max(n_items, 16) * EPS * top)


def tolerated_negative(norm: float, n_items: int, eps: float) -> float:
    """How far below zero an eigenvalue may lie, in a matrix whose diagonal is at most 1.

    `norm` is the Frobenius norm, and `eps` is the precision of the entries. Similarities are often
    computed in single precision and then converted, so the tolerance always covers that.
    """
    margin = _REFUSAL_MARGIN if eps >= EPS_SINGLE else _MARGIN_IN_DOUBLE
    from_sums = margin * eigenvalue_noise(norm, n_items, EPS_SINGLE)
    return from_sums + eps * norm / 2  # the most that storing the entries can have added


@np.errstate(over="ignore")
def was_single(matrix: Array) -> bool:
    """Whether the entries seem to have been computed in single precision and then converted."""
    narrow = matrix.astype(np.complex64 if np.iscomplexobj(matrix) else np.float32)
    return np.array_equal(narrow, matrix) and not np.array_equal(matrix.round(), matrix)


def rescaled(kernel: Array, weights: Floats, dtype: Any = None) -> Array:
    """diag(weights) kernel diag(weights), as a new C-ordered array, by default of doubles."""
    result = np.empty(kernel.shape, dtype or double_type(kernel))
    length = block_length(len(kernel))
    for start in range(0, len(kernel), length):
        rows = slice(start, start + length)
        scaled = kernel[rows] * weights[rows, None]
        np.multiply(scaled, weights, out=result[rows], casting="same_kind")
    return result


def is_semidefinite(matrix: Array, ridge: float = 0.0, eps: float = 0.0) -> bool:
    """Whether `matrix` + `ridge` I is positive semidefinite up to rounding, by a Cholesky test.

    `eps` is the precision of the data that `matrix` was computed from, if that is coarser than its
    own.
    """
    diagonal = np.abs(matrix.diagonal() + np.float64(ridge))
    floor = absolute_noise(diagonal.max(), precision(matrix)) or 1e-300
    scale = np.where(diagonal > 0, diagonal, floor) ** -0.5
    shifts = ridge * scale * scale + np.minimum(floor * scale * scale, 1e100)
    eps = max(eps, stored_precision(matrix))
    # The tolerance covers float32's noise. So on a large matrix, a factorisation in float32 with a
    # quarter of the tolerance can show the same thing in half the time.
    single = np.complex64 if np.iscomplexobj(matrix) else np.float32
    attempts = [(single, 0.25)] * (len(matrix) >= _MIN_SINGLE_ITEMS) + [(double_type(matrix), 1.0)]
    for dtype, fraction in attempts:
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = rescaled(matrix, scale, dtype)
            if fraction < 1:
                scaled += _ABOVE_SUBNORMAL
            # The norm exceeds the number of items only if some entries are above 1. Those show that
            # the matrix is indefinite, so they must not raise the tolerance.
            norm = min(len(matrix), float(np.linalg.norm(scaled)))
            tolerance = fraction * tolerated_negative(norm, len(matrix), eps)
            scaled.ravel()[:: len(matrix) + 1] += shifts + tolerance
        (cholesky,) = get_lapack_funcs(["potrf"], [scaled])
        factor, failed = cholesky(scaled.T, lower=1, clean=0, overwrite_a=1)
        if not failed and np.isfinite(factor.diagonal()).all():
            return True
    return eps < EPS_SINGLE and was_single(matrix) and is_semidefinite(matrix, ridge, EPS_SINGLE)


def check_semidefinite(matrix: Array, ridge: float = 0.0, eps: float = 0.0) -> None:
    """Raise `NotSemidefiniteError` unless `is_semidefinite` with single precision's tolerance."""
    if not is_semidefinite(matrix, ridge, max(eps, EPS_SINGLE)):
        values = np.linalg.eigvalsh(widened(matrix))
        raise NotSemidefiniteError(min(values[0], matrix.diagonal().real.min()), values[-1])
