"""The similarity S as the blocked engine reads it: the rows of a few items at a time."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dppfast.core.arrays import (
    EPS_SINGLE,
    Array,
    Floats,
    Indices,
    double_type,
    precision,
    stored_precision,
    widened,
)
from dppfast.core.distances import LEAST_ACCURATE, squared_distances
from dppfast.core.native.jit import compiled, is_compiling
from dppfast.core.native.loops import double, every, squared, summed
from dppfast.core.spectra.factor import split_sparse_rows

# Takes the indices of some rows, and those of some columns or ALL, and returns those entries.
Reader: TypeAlias = Callable[[Indices, Indices | slice], Array]
ALL = slice(None)

# What double-precision arithmetic adds to the noise of a row of features, and of a kernel's entry.
FEATURE_NOISE, _KERNEL_NOISE = 1e-13, 2e-14
# A quantity counts as zero unless it is this many times its noise.
NOISE_MARGIN = 8.0
# Dense rows are converted and multiplied in parts of this many entries, which fit in the cache.
_PART_ENTRIES = 2**18
# With more entries than this, dense rows are worth compiled code, or single precision.
_LARGE_ENTRIES = 2**21
_NO_LENGTHS = np.empty(0), np.empty(0)


class Similarity(NamedTuple):
    """A way to read S, with what is known about it."""

    read: Reader
    norms: Floats  # the square roots of the diagonal of S
    noise: float  # the error of an entry, relative to the product of its two norms
    norm_noise: float = FEATURE_NOISE  # the relative error of a norm
    is_cosine: bool = False  # `read` gives cosines, and S is known to be semidefinite
    # About how many multiplications one entry takes. 0 means unknown, and turns prediction off.
    entry_cost: int = 0
    matrix: Array | None = None  # all that `read` can give, if that is in memory already
    eps: float = 0.0  # the precision in which the entries were stored
    distances: Reader | None = None  # for the RBF kernel, reads the squared distances
    gamma: float = 0.0  # for the RBF kernel


def of_entries(
    read: Reader,
    diagonal: Array,
    noise: float = 0.0,
    entry_cost: int = 0,
    matrix: Array | None = None,
) -> Similarity:
    """A similarity whose entries are given directly.

    Parameters
    ----------
    read, entry_cost, matrix
        As in `Similarity`.
    diagonal : ndarray of shape (n_items,)
        The diagonal of S.
    noise : float, default=0.0
        The relative error of an entry, if that exceeds the rounding of the type of `diagonal`.
    """
    noise = max(noise, NOISE_MARGIN * precision(diagonal), _KERNEL_NOISE)
    norms = np.sqrt(np.maximum(diagonal.real, 0.0), dtype=np.float64)
    return Similarity(
        read, norms, noise, entry_cost=entry_cost, matrix=matrix, eps=stored_precision(diagonal)
    )


def of_function(function: Any, points: Any, diagonal: Array, noise: float) -> Similarity:
    """The similarity that a `KernelFunction` gives to the rows of `points`. See `of_entries`."""

    def read(items: Indices, columns: Indices | slice) -> Array:
        others = points if columns is ALL else points[columns]
        return finite_entries(function(points[items], others), items)

    return of_entries(read, diagonal, noise, _entry_cost(points) * function.is_trusted)


def finite_entries(block: Array, items: Indices) -> Array:
    """Return a block of a kernel, or raise if it is not finite. Its rows are those of `items`."""
    if not (is_finite := np.isfinite(block).all(axis=1)).all():
        raise ValueError(
            f"The kernel gave NaN or infinity for item {items[is_finite.argmin()]}. "
            "Rescale the features, change the kernel's parameters, or remove that item."
        )
    return block


def of_dense_features(
    features: Array, inverses: Floats, norms: Floats, noise: float, allows_single: bool
) -> Similarity:
    """The products or the cosines of dense rows.

    Parameters
    ----------
    features : ndarray of shape (n_items, n_features)
        The rows, from `as_readable`.
    inverses, norms : ndarray of shape (n_items,)
        One over each row's length, or 0; and the square roots of the diagonal of S.
    noise : float
        The error of a row, relative to its length.
    allows_single : bool
        Whether a large float32 matrix may be multiplied in single precision.
    """
    dtype = _working_type(features, inverses) if allows_single else double_type(features)

    def read(items: Indices, columns: Indices | slice) -> Array:
        units = features.take(items, axis=0) * inverses[items, None]
        if len(items) == 1 and columns is ALL and _may_compile(features):
            return _cosine_row(features, inverses, units[0])
        return np.asarray(_products(units.astype(dtype), features[columns]) * inverses[columns])

    least = 16 * EPS_SINGLE if dtype.char in "fF" else _KERNEL_NOISE
    return Similarity(
        read, norms, max((NOISE_MARGIN * noise) ** 2, least), noise, True, _entry_cost(features)
    )


def of_sparse_features(features: Any, cosine: bool, zero_norm: float, noise: float) -> Similarity:
    """The products or the cosines of CSR rows. `noise` is the relative error of a row.

    With `cosine`, a row of zeros gets the norm `zero_norm`.
    """
    units, peaks, lengths = split_sparse_rows(features)
    norms = np.where(peaks > 0, 1.0, zero_norm) if cosine else peaks * lengths

    def read(items: Indices, columns: Indices | slice) -> Array:
        if len(items) > 1 or columns is not ALL:
            return np.asarray((units[columns].conj() @ units[items].T).T.toarray(order="C"))
        # For one row, a dense vector is much faster than a product of sparse matrices.
        where = slice(units.indptr[items[0]], units.indptr[items[0] + 1])
        vector = np.zeros(units.shape[1], units.dtype)
        vector[units.indices[where]] = units.data[where].conj()
        return np.asarray((units @ vector).conj()[None])

    return Similarity(
        read,
        norms,
        max((NOISE_MARGIN * noise) ** 2, _KERNEL_NOISE),
        noise,
        True,
        _entry_cost(units),
    )


def of_rbf(points: Any, gamma: float, allows_single: bool) -> Similarity:
    """exp(-gamma |x - y|²) on finite rows, dense or CSR. `allows_single` permits float32."""
    points = points if hasattr(points, "toarray") else as_readable(points)

    @cache
    def centred() -> tuple[Array, Floats]:
        """A centre for the rows, and each row's squared distance from it."""
        # These are found once, whereas `squared_distances` centres a copy of the rows in each call.
        # A median ignores outliers, and one that is a value of the data keeps integers exact.
        sample = np.sort(points[:: len(points) // 63 + 1], axis=0)
        centre = sample[None, len(sample) // 2]
        lengths = _distances(centre, points, np.empty((1, len(points))), *_NO_LENGTHS, 1.0)[0]
        return centre.astype(_working_type(points, lengths) if allows_single else float), lengths

    def distances(items: Indices, columns: Indices | slice, factor: float = 1.0) -> Array:
        if hasattr(points, "toarray") or not _may_compile(points):
            return squared_distances(points[items], points[columns]) * factor
        rows = points.take(items, 0)
        others = points if columns is ALL else as_readable(points[columns])
        if len(items) == 1:
            return _distances(rows, others, np.empty((1, len(others))), *_NO_LENGTHS, factor)
        centre, lengths = centred()
        with np.errstate(over="ignore", invalid="ignore"):  # differences replace what overflows
            products = _products(rows - centre, others, centre)
        return _distances(rows, others, products, lengths[items], lengths[columns], factor)

    def read(items: Indices, columns: Indices | slice) -> Array:
        block = widened(distances(items, columns, -gamma))
        return np.exp(block, out=block)

    return Similarity(
        read,
        np.ones(points.shape[0]),
        _KERNEL_NOISE,
        is_cosine=True,
        entry_cost=_entry_cost(points),
        distances=distances,
        gamma=gamma,
    )


def as_readable(array: Array) -> Array:
    """A contiguous, read-only view or copy, so that Numba compiles for one layout only."""
    array = np.ascontiguousarray(array).view()
    array.setflags(write=False)
    return array


def _entry_cost(rows: Any) -> int:
    """About how many multiplications one entry takes. Each stored sparse value counts as ten."""
    return int(
        20 + (rows.shape[1] if isinstance(rows, np.ndarray) else 10 * rows.nnz / rows.shape[0])
    )


def _working_type(rows: Array, sizes: Floats) -> Any:
    """The type in which to multiply the rows.

    It is their own type if the matrix is large, and the magnitudes in `sizes` are well within the
    range of float32. Otherwise it is double precision.
    """
    fits = np.all((sizes == 0) | ((sizes > 1e-20) & (sizes < 1e30)))
    return rows.dtype if fits and rows.size > _LARGE_ENTRIES else double_type(rows)


def _may_compile(rows: Array) -> bool:
    """Whether to use compiled loops on these rows. NumPy gives the same values, up to rounding."""
    return rows.size > _LARGE_ENTRIES or is_compiling()


def _products(left: Array, rows: Array, centre: Array | None = None) -> Array:
    """``left @ (rows - centre).conj().T`` in the type of `left`, with no copy of all the rows."""
    products = np.empty((len(left), len(rows)), left.dtype)
    for start in range(0, len(rows), step := _PART_ENTRIES // rows.shape[1] + 1):
        right = rows[start : start + step].astype(left.dtype, copy=centre is not None)
        if centre is not None:
            right -= centre
        np.matmul(left, right.conj().T, out=products[:, start : start + step])
    return products


@compiled()
def _cosine_row(features: Array, inverses: Floats, unit: Array) -> Array:
    """The cosines of the vector `unit` with all rows, of shape (1, n_items)."""
    cosines = np.empty((1, len(features)), unit.dtype)
    for i in range(len(features)):
        total = unit.dtype.type(0)
        for f in every(len(unit)):
            total += unit[f] * features[i, f].conjugate()
        cosines[0, i] = summed(total) * inverses[i]
    return cosines


@compiled()
def _distances(
    rows: Array, others: Array, block: Array, lengths: Floats, other_lengths: Floats, factor: float
) -> Array:
    """Fill `block` with squared distances times `factor`, and return it.

    They come from dot products where that is accurate, and otherwise from differences.

    Parameters
    ----------
    rows, others : ndarray of shape (n_rows, n_features) and (n_others, n_features)
        The rows to measure from, and to.
    block : ndarray of shape (n_rows, n_others)
        On entry, the dot products of those rows about a common centre.
    lengths, other_lengths : ndarray of shape (n_rows,) and (n_others,)
        Their squared distances from that centre. If these are empty, only differences are used.
    factor : float
        What to multiply the result by.
    """
    for i in range(len(rows)):
        for j in range(len(others)):
            total = lengths[i] + other_lengths[j] if len(lengths) else np.inf
            distance = total - 2 * double(block[i, j])
            if not distance > LEAST_ACCURATE * total:
                distance = 0.0
                for f in every(rows.shape[1]):
                    distance += squared(double(rows[i, f]) - double(others[j, f]))
            block[i, j] = factor * summed(distance)
    return block
