"""Checks, small linear algebra and example kernels, as in ``dppy.utils``.

Each ``is_*`` function returns its argument if that is valid or None, and else raises ValueError.

Examples
--------
>>> import numpy as np
>>> L = example_eval_L_linear(np.array([[1.0, 0.0], [1.0, 2.0]]))
>>> is_symmetric(L) is L
True
>>> round(float(det_ST(L, [0, 1])), 6)
4.0
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from dppfast.core.arrays import EPS_SINGLE, Array, precision, stored_precision
from dppfast.core.intermediate.functions import from_overloaded
from dppfast.core.matrix_checks import check_hermitian, check_orthonormal
from dppfast.core.rng import Random
from dppfast.validation.containers import as_dense, as_floats

Checked = TypeVar("Checked")

_RELATIVE_TOLERANCE = 1e-5


def check_random_state(seed: Any) -> Random:
    """Turn `seed` into a random number generator.

    None gives NumPy's global state, and an integer gives a new RandomState. A RandomState or a
    Generator is returned unchanged.
    """
    if seed is None or seed is np.random:
        return np.random.mtrand._rand
    if isinstance(seed, (int, np.integer)):
        return np.random.RandomState(seed)
    if isinstance(seed, (np.random.RandomState, np.random.Generator)):
        return seed
    raise ValueError(
        f"random_state must be None, an integer, a RandomState or a Generator; got {seed!r}."
    )


def inner1d(arr1: Any, arr2: Any = None, axis: int = 0) -> Any:
    """The inner products of two arrays along an axis. `arr2` is `arr1` by default."""
    first = np.moveaxis(as_dense(arr1), axis, -1)
    second = first if arr2 is None else np.moveaxis(as_dense(arr2), axis, -1)
    return np.einsum("...i,...i->...", first, second)


def det_ST(array: Any, S: Any, T: Any = None) -> Any:
    """The minor on rows S and columns T, which are S by default."""
    return np.linalg.det(as_dense(array)[np.ix_(S, S if T is None else T)])


def is_square(array: Checked) -> Checked:
    """Check for two dimensions of equal length."""
    if array is not None:
        shape = np.shape(array)  # type: ignore[call-overload]
        if len(shape) != 2 or shape[0] != shape[1]:
            raise ValueError(f"The array is not a square matrix: its shape is {shape}.")
    return array


def is_symmetric(array: Checked) -> Checked:
    """Check that the whole matrix is finite, and symmetric or Hermitian."""
    if is_square(array) is not None:
        matrix = as_floats(array)
        try:
            check_hermitian(matrix)
        except ValueError as error:
            # DPPy's tolerance is a little wider than the core's.
            if not (np.isfinite(matrix).all() and _is_nearly_hermitian(matrix)):
                raise ValueError(f"M.T != M. {error}") from None
    return array


def _is_nearly_hermitian(matrix: Array) -> bool:
    slack = 1e-8 * min(float(np.abs(matrix).max()), 1.0)
    return np.allclose(matrix, matrix.conj().T, rtol=_RELATIVE_TOLERANCE, atol=slack)


def is_projection(array: Checked, col_idx: Any = None) -> Checked:
    """Check that M² = M: on the columns `col_idx`, or else by applying M to a fixed vector."""
    if is_square(array) is not None:
        matrix = as_floats(array)
        probe = np.sin(np.arange(1, len(matrix) + 1) ** 2.0).astype(matrix.real.dtype)
        image = matrix @ probe if col_idx is None else matrix[:, col_idx]
        error = np.abs(matrix @ image - image).max(initial=0.0)
        tolerance = _RELATIVE_TOLERANCE * (10 if precision(matrix) == EPS_SINGLE else 2)
        if not error <= max(tolerance, 4 * stored_precision(matrix)):
            raise ValueError(f"M^2 != M: the matrix is not a projection, by about {error:.2g}.")
    return array


def is_orthonormal_columns(array: Checked, col_idx: Any = None) -> Checked:
    """Check that the columns `col_idx`, by default all, are orthonormal."""
    if array is not None:
        matrix = as_floats(array)
        if matrix.ndim != 2:
            raise ValueError(f"M.T M != I: the array has shape {matrix.shape}, not a matrix's.")
        try:
            check_orthonormal(matrix if col_idx is None else matrix[:, col_idx])
        except ValueError as error:
            raise ValueError(f"M.T M != I. {error}") from None
    return array


def _check_entries(
    array: Checked, excess: Callable[[Array], Array], tol: float, rule: str
) -> Checked:
    """Raise if any entry's `excess`, its distance from the valid values, is above `tol`."""
    if array is not None:
        entries = as_floats(array).ravel()
        distances = excess(entries)
        if not np.all(distances <= tol):
            raise ValueError(
                f"The values are not all {rule}: one is {entries[distances.argmax()]:.9g}."
            )
    return array


def is_equal_to_O_or_1(array: Checked, tol: float = 1e-8) -> Checked:
    """Check that every entry is within `tol` of zero or of one."""
    return _check_entries(array, lambda x: np.minimum(abs(x), abs(x - 1)), tol, "in {0,1}")


def is_in_01(array: Checked, tol: float = 1e-8) -> Checked:
    """Check that every entry is between zero and one, to within `tol`."""
    return _check_entries(array, lambda x: np.maximum(-x, x - 1), tol, "in [0,1]")


def is_geq_0(array: Checked, tol: float = 1e-8) -> Checked:
    """Check that no entry is below ``-tol``."""
    return _check_entries(array, np.negative, tol, ">= 0")


def is_full_row_rank(array: Checked) -> Checked:
    """Check that the rows are linearly independent."""
    if array is not None:
        matrix = as_floats(array)
        if matrix.ndim != 2 or not np.isfinite(matrix).all():
            raise ValueError(
                "The array is not full row rank: it is not a matrix of finite numbers."
            )
        if (rank := np.linalg.matrix_rank(matrix)) < len(matrix):
            raise ValueError(f"The matrix is not full row rank: {len(matrix)} rows, rank {rank}.")
    return array


def stable_filter(eigenvec: Any, eigenval: Any) -> tuple[Array, Array]:
    """Drop the eigenpairs of a semidefinite matrix whose eigenvalues are zero up to rounding."""
    vectors, values = as_floats(eigenvec), as_floats(eigenval)
    if vectors.shape != values.shape * 2:
        raise ValueError(
            f"Expected n x n vectors and n values; got {vectors.shape} and {values.shape}."
        )
    noise = len(values) * precision(values) * float(np.abs(values).max(initial=0.0))
    keep = is_geq_0(values, noise) > noise
    return vectors[:, keep], values[keep]


def stable_invert_root(eigenvec: Any, eigenval: Any) -> tuple[Array, Array]:
    """As `stable_filter`, with a column of inverse square roots in place of the eigenvalues."""
    vectors, values = stable_filter(eigenvec, eigenval)
    return vectors, values[:, None] ** -0.5


def get_progress_bar(total: float = -1, disable: bool = False, **kwargs: Any) -> Any:
    """A tqdm progress bar. A negative `total` means that the total is unknown."""
    from tqdm import tqdm

    return tqdm(total=None if total < 0 else total, disable=disable, **kwargs)


def evaluate_L_diagonal(eval_L: Callable[..., Any], X: Any) -> Array:
    """The diagonal of ``eval_L(X)``, computed without forming that matrix."""
    return from_overloaded(eval_L).diagonal_of(as_dense(X))


def example_eval_L_linear(X: Any, Y: Any = None) -> Array:
    """The dot products of the rows of X and of Y, which is X by default."""
    rows = np.atleast_2d(as_dense(X))
    return np.asarray(rows @ (rows if Y is None else np.atleast_2d(as_dense(Y))).T)


def example_eval_L_polynomial(X: Any, Y: Any = None, p: float = 2) -> Array:
    """The dot products, to the power p."""
    return example_eval_L_linear(X, Y) ** p


def example_eval_L_min_kern(X: Any, Y: Any = None) -> Array:
    """min(x, y), for one column of numbers in [0, 1]."""
    first, second = np.atleast_2d(as_dense(X), as_dense(X if Y is None else Y))
    for column in (first, second):
        if column.shape[1] != 1 or not np.all((column >= 0) & (column <= 1)):
            raise AssertionError("The minimum kernel takes one column of numbers in [0, 1].")
    return np.asarray(np.minimum(first, second.T))
