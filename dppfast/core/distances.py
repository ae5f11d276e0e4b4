"""Accurate distances between rows, and fixed subsamples on which to estimate typical ones.

The distances between n and m rows with d features take O(n m d) time, mostly in one matrix product.
"""

from typing import Any

import numpy as np

from dppfast.core.arrays import Array, Floats, Indices
from dppfast.core.matrix_checks import check_finite

# A squared distance from dot products is computed again if it is below this fraction of the sum of
# the rows' squared lengths. For a wide kernel the second, much smaller fraction is enough.
LEAST_ACCURATE, _NEAR_COPY = 1 / 32, 1e-6
# All distances are computed from differences, which is then faster, if the rows or features are at
# most the first number, the subtractions at most the second, or if the fraction of inaccurate
# entries reaches the third.
_MAX_DIRECT_ROWS, _MAX_DIRECT_WORK, _MAX_INACCURATE_FRACTION = 5, 250_000, 0.1
# A column of a sparse matrix is held as a dense one if more than this fraction of it is stored.
_DENSE_FRACTION = 1 / 4
_BLOCK_ENTRIES = 2**18


def spread(n_items: int, count: int) -> Indices:
    """The indices of `count` items that are spread over all `n_items`, and the same on every call.

    One item is taken from each of `count` equal ranges, which suits a file that is sorted by class.
    Its place in the range varies, which suits a file whose classes alternate.
    """
    if count >= n_items:
        return np.arange(n_items)
    edges = np.arange(count + 1) * n_items // count
    # NumPy promises never to change this generator's stream.
    places = np.random.RandomState(0).random_sample(count)
    return edges[:-1] + (places * np.diff(edges)).astype(np.int64)


def read_rows(X: Any, items: Indices) -> Any:
    """Copy these rows of X into memory as float64, dense or CSR, and raise if one is not finite."""
    is_sparse = hasattr(X, "toarray")
    rows = X[items].astype(np.float64) if is_sparse else np.asarray(X[items], np.float64)
    if not np.isfinite(rows.data if is_sparse else rows).all():
        for position, item in enumerate(items.tolist()):
            check_finite(rows[position : position + 1], item)
    return rows


def squared_lengths(rows: Any) -> Floats:
    """The squared length of each dense or sparse row."""
    if hasattr(rows, "toarray"):
        return np.asarray(rows.multiply(rows.conj()).sum(axis=1)).real.ravel()
    lengths: Floats = np.einsum("ij,ij->i", rows.conj(), rows).real
    return lengths


@np.errstate(over="ignore", invalid="ignore")  # where lengths overflow, differences are used
def squared_distances(X: Any, Y: Any, width: float = 0.0) -> Floats:
    """The squared Euclidean distance from each row of X to each row of Y, without cancellation.

    Dot products are fast, but their error grows with the rows' squared lengths and not with the
    distance. So the rows are centred first, and every distance that is still small compared with
    those lengths is computed again from differences. Copies are at a distance of exactly zero.

    Parameters
    ----------
    X, Y : ndarray or CSR matrix of shape (n_x, n_features) and (n_y, n_features)
        Real rows, both dense or both sparse with no repeated entries.
    width : float, default=0.0
        The squared distance over which the caller's kernel decays, if it has one. An error that is
        negligible compared with this is accepted, which saves work on tight clusters.

    Returns
    -------
    ndarray of shape (n_x, n_y)
        In double precision. The error of an entry is about 32 roundings of the larger of the
        entry and `width`, at most.
    """
    if hasattr(X, "toarray"):
        return _sparse_distances(X.astype(np.float64), Y.astype(np.float64), width)
    n_rows, n_features = min(len(X), len(Y)), X.shape[1]
    if min(n_rows, n_features) > _MAX_DIRECT_ROWS and len(X) * Y.size > _MAX_DIRECT_WORK:
        centre = np.full(n_rows, 1 / n_rows) @ min(X, Y, key=len)
        left = X - centre
        distances, inaccurate = _from_products(left, left if Y is X else Y - centre, width)
        if len(inaccurate) < _MAX_INACCURATE_FRACTION * distances.size:
            return _recomputed(X, Y, distances, inaccurate)
    from scipy.spatial.distance import cdist  # slow to import

    return np.asarray(cdist(X, Y, "sqeuclidean"))


def dense_columns(rows: Any) -> Array:
    """A mask of the columns of a CSR matrix that are full enough to be held as dense ones.

    Only a dense column can be centred, and a column with a large offset is usually one of these.
    """
    counts = np.bincount(rows.indices, minlength=rows.shape[1])
    return np.asarray(counts > _DENSE_FRACTION * rows.shape[0])


def _sparse_distances(X: Any, Y: Any, width: float) -> Floats:
    """`squared_distances` for CSR rows, as the sum over their sparse and their dense columns."""
    is_dense = dense_columns(max(X, Y, key=lambda rows: rows.shape[0]))
    left, right = X[:, ~is_dense], Y[:, ~is_dense]
    distances = _recomputed(left, right, *_from_products(left, right, width))
    if is_dense.any():
        distances += squared_distances(X[:, is_dense].toarray(), Y[:, is_dense].toarray(), width)
    return distances


def _from_products(X: Any, Y: Any, width: float) -> tuple[Floats, Indices]:
    """Squared distances from dot products, and the flat positions of those that are inaccurate."""
    lengths = squared_lengths(X)
    others = lengths if Y is X else squared_lengths(Y)
    if hasattr(X, "toarray"):
        distances = lengths[:, None] + others - 2.0 * (X @ Y.T).toarray()
    else:
        # Two more columns add the lengths within the product, which saves two passes over it.
        left, right = np.ones((len(X), X.shape[1] + 2)), np.ones((len(Y), X.shape[1] + 2))
        left[:, 0], left[:, 2:] = lengths, -2.0 * X
        right[:, 1], right[:, 2:] = others, Y
        distances = left @ right.T
    longest = lengths.max() + others.max()
    if longest * LEAST_ACCURATE <= width:
        is_accurate = distances >= _NEAR_COPY * longest
    else:
        is_accurate = distances > LEAST_ACCURATE * (lengths[:, None] + others)
    if Y is X:
        diagonal = slice(None, None, len(lengths) + 1)
        distances.ravel()[diagonal], is_accurate.ravel()[diagonal] = 0.0, True
    return distances, (~is_accurate).ravel().nonzero()[0]


def _recomputed(X: Any, Y: Any, distances: Floats, positions: Indices) -> Floats:
    """Compute the entries of `distances` at these flat positions again, from differences."""
    row_entries = X.nnz // X.shape[0] + Y.nnz // Y.shape[0] if hasattr(X, "nnz") else X.shape[1]
    step = _BLOCK_ENTRIES // (row_entries + 1) + 1
    for start in range(0, len(positions), step):
        rows, columns = np.divmod(positions[start : start + step], Y.shape[0])
        distances[rows, columns] = squared_lengths(X[rows].astype(np.float64) - Y[columns])
    return distances
