"""The neighbors kernel, under which likely subsets are representative of the data.

An item's features are its closeness to some anchors, F[i, a] = exp(-gamma |x_i - c_a|²), and the
similarity is F Fᵀ. Two rows of F are parallel if the items have the same neighbours, and a row is
long where the data are dense. So a subset with a large determinant has one item in the middle of
each cluster, whereas under the RBF kernel it has the outliers.

An anchor is the mean of a few nearby items from a fixed sample, and is weighted by their number.
That works as well as making every item of the sample an anchor, with a fraction of the columns. For
n items with d features and m anchors, F takes O(n m d) time and O(n m) memory.

The kernel is a heuristic of this package, and follows no paper.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from dppfast.core.arrays import EPS, EPS_SINGLE, Array, Floats, Indices
from dppfast.core.distances import (
    dense_columns,
    read_rows,
    spread,
    squared_distances,
    squared_lengths,
)
from dppfast.core.memory import require_memory

# Anchors for each item of a drawn subset, and the fewest to use. More give better subsets, but a
# draw decomposes F, at a cost that grows with the square of their number.
_ANCHORS_PER_DRAWN_ITEM, _MIN_ANCHORS = 4, 512
# Rows in the sample for each item of a subset, and the fewest to use. With half as many, accuracy
# on Banking77 falls by a point.
_SAMPLED_PER_ITEM, _MIN_SAMPLED = 32, 4096
# The centre, the width and the typical length of a row are estimated on this many rows.
_N_PROBES = 128
# A clump is a tight cluster that holds much of the data. It is suspected if the squared radii in
# `_squared_width` differ by the first factor. Rows outside it count as outliers, and do not affect
# the width, whenever they are at most the second figure as a fraction of all rows.
_CLUMP_RATIO, _MAX_OUTLIERS = 2.5, 0.05
# Rows have structure if shuffling their columns raises squared distances by this factor.
_STRUCTURE_RATIO = 1.7
# The length of a row is raised to this power, so that dense regions weigh even more.
_DENSITY_POWER = 1.5
# No row is shorter than this fraction of a typical one. So a remote item can be drawn, and a high
# quality can get it picked. With a larger fraction, outliers would be picked without a quality.
_MIN_LENGTH = 1 / 30
# Lower exponents are raised to this one, which is below rounding, since subnormal numbers are slow.
_MIN_EXPONENT = -40.0
# Single precision halves time and memory. It is used beyond this many entries of F, if their
# relative error stays below the second figure. If dot products in double precision would have an
# error above the third figure, the slower `squared_distances` is used.
_MAX_DOUBLE_ENTRIES, _MAX_SINGLE_NOISE, _MAX_DOUBLE_NOISE = 2**20, 1e-5, 1e-10
# Rows are clipped to this many times the sample's extent, so that nothing overflows.
_FARTHEST = 1e12
_BLOCK_ENTRIES = 2**22


class Neighbors:
    """The neighbors kernel of the rows of X.

    Parameters
    ----------
    X : ndarray, CSR matrix, memmap or Dask array of shape (n_items, n_features)
        Real rows. Only those that are needed are read.
    size : int
        The size of the subsets. Unless `gamma` is given, the width of the kernel is the radius of
        a ball that holds one `size`-th of the data.
    n_anchors : int
        The most anchors to use.
    gamma : float, optional
        One over the squared width.

    Attributes
    ----------
    noise : float
        The error of a row of F, relative to its length.
    """

    def __init__(self, X: Any, size: int, n_anchors: int, gamma: float | None = None) -> None:
        self._X, n_items = X, X.shape[0]
        items = spread(n_items, max(_SAMPLED_PER_ITEM * size, _MIN_SAMPLED))
        probes = items[spread(len(items), _N_PROBES)]
        self._centre = _median(read_rows(X, probes))
        sample = self._centred(read_rows(X, items))
        self._extent = float(max(sample.max(), -sample.min())) or 1.0
        sample /= self._extent
        if gamma is None:
            width, typical = _squared_width(sample, size)
            self._gamma, probes = 1 / width, items[typical]
        else:
            self._gamma = min(gamma * self._extent * self._extent, 1e200)
        # From dot products, an exponent is a difference of terms this large.
        loss = 2 * (1 + self._gamma * float(squared_lengths(sample).max()))
        is_single = (
            n_items * min(n_items, n_anchors) > _MAX_DOUBLE_ENTRIES
            and loss * EPS_SINGLE <= _MAX_SINGLE_NOISE
        )
        self._type = np.float32 if is_single else np.float64
        self._cancels = loss * EPS > _MAX_DOUBLE_NOISE
        self.noise = loss * EPS_SINGLE if is_single else min(loss * EPS, _MAX_DOUBLE_NOISE)
        self._anchors, counts = self._cell_means(sample, n_anchors)
        self._log_weights, self._log_unit = np.log(counts) / 2, 0.0
        self._log_unit = math.log(np.median(squared_lengths(self.features(probes)))) / 2

    def features(self, items: Indices) -> Array:
        """These rows of F, scaled so that a typical item's has length 1."""
        features = np.empty((len(items), len(self._log_weights)), self._type)
        n_columns = max(features.shape[1], 0 if sparse.issparse(self._centre) else self._X.shape[1])
        for start in range(0, len(items), step := _BLOCK_ENTRIES // n_columns + 1):
            rows = self._centred(read_rows(self._X, items[start : start + step]))
            values = rows.data if sparse.issparse(rows) else rows
            np.clip(np.divide(values, self._extent, out=values), -_FARTHEST, _FARTHEST, out=values)
            self._fill(features[start : start + step], rows)
        return features

    def _centred(self, rows: Any) -> Any:
        """The rows minus the centre. Dense rows are overwritten."""
        if sparse.issparse(rows):
            return rows - self._centre[np.zeros(rows.shape[0], int)]
        return np.subtract(rows, self._centre, out=rows)

    def _exponents(self, rows: Any, others: Any, log_weights: Any) -> tuple[Array, Any]:
        """``log_weights - gamma * squared distance``, as a matrix plus a term for each row."""
        if self._cancels:
            return log_weights - self._gamma * squared_distances(rows, others, 1 / self._gamma), 0.0
        block = rows.astype(self._type) @ (2 * self._gamma * others).astype(self._type).T
        block = block.toarray() if sparse.issparse(block) else block
        block -= (self._gamma * squared_lengths(others) - log_weights).astype(self._type)
        return block, -self._gamma * squared_lengths(rows)

    def _fill(self, features: Array, rows: Any) -> None:
        """Fill `features` with the rows of F for these centred and scaled rows of X."""
        block, own_terms = self._exponents(rows, self._anchors, self._log_weights)
        # Each row is first found relative to its largest entry, which cannot underflow.
        peaks = block.max(axis=1)
        block -= peaks[:, None]
        np.exp(np.maximum(block, _MIN_EXPONENT, out=block), out=block)
        log_norms = np.log(np.vecdot(block, block), dtype=np.float64) / 2
        log_peaks = np.minimum(peaks + own_terms, self._log_weights.max())
        log_lengths = _DENSITY_POWER * (log_peaks + log_norms) - self._log_unit
        factors = np.exp(np.maximum(log_lengths, math.log(_MIN_LENGTH)) - log_norms)
        np.multiply(block, factors.astype(self._type)[:, None], out=features)

    def _cell_means(self, sample: Any, n_anchors: int) -> tuple[Any, Indices]:
        """The means of the Voronoi cells of `n_anchors` distinct rows, and the cells' sizes."""
        if (n_rows := sample.shape[0]) <= n_anchors:
            return sample, np.ones(n_rows, np.int64)
        # Copies are found by a hash: each row's product with a fixed, irregular vector. Unlike
        # BLAS, einsum sums every row in the same order, so that copies get equal hashes.
        vector = np.sin(np.arange(1, sample.shape[1] + 1))
        hashes = sample @ vector if sparse.issparse(sample) else np.einsum("ij,j", sample, vector)
        distinct = np.sort(np.unique(hashes, return_index=True)[1])
        seeds = sample[distinct[spread(len(distinct), n_anchors)]]
        step = _BLOCK_ENTRIES // n_anchors + 1
        nearest = [
            self._exponents(sample[start : start + step], seeds, 0.0)[0].argmax(axis=1)
            for start in range(0, n_rows, step)
        ]
        _, cells, counts = np.unique(
            np.concatenate(nearest), return_inverse=True, return_counts=True
        )
        return sparse.csr_array((1 / counts[cells], (cells, np.arange(n_rows)))) @ sample, counts


def neighbor_features(
    X: Any,
    size: float | None,
    gamma: float | None,
    items: Indices | None = None,
    n_anchors: int | None = None,
) -> tuple[Array, float]:
    """The rows of F for subsets of about `size` items, and their noise.

    Parameters
    ----------
    X, gamma
        As in `Neighbors`.
    size : float or None
        With None, the size is taken to be the square root of the number of items.
    items : ndarray of shape (n_rows,), optional
        The rows to compute. By default, all.
    n_anchors : int, optional
        The most columns of F. By default, the number that suits a draw.
    """
    items = np.arange(X.shape[0]) if items is None else items
    count = max(math.ceil(math.sqrt(X.shape[0]) if size is None else size), 1)
    n_anchors = n_anchors or max(_ANCHORS_PER_DRAWN_ITEM * count, _MIN_ANCHORS)
    require_memory(
        8 * len(items) * min(n_anchors, X.shape[0]),
        f"kernel='neighbors' for {count:,} of {X.shape[0]:,} items",
        "Lower the size, or call select with kernel='rbf' and method='farthest', which fits at any "
        "size.",
    )
    kernel = Neighbors(X, count, n_anchors, gamma)
    return kernel.features(items), kernel.noise


def _median(rows: Any) -> Any:
    """A median of each column, as one row. A sparse column gets 0, so centring keeps it sparse."""
    if not sparse.issparse(rows):
        return np.sort(rows, axis=0)[None, len(rows) // 2]
    columns = np.flatnonzero(dense_columns(rows))
    values = _median(rows[:, columns].toarray())[0]
    return sparse.csr_array((values, columns, [0, len(columns)]), (1, rows.shape[1]))


def _squared_width(sample: Any, size: int) -> tuple[float, Indices]:
    """The squared width of the kernel, and the indices of some rows that are typical of the sample.

    The width is the median radius of a ball that holds one `size`-th of the sample. But if a tight
    clump holds about half the rows or more, that is the clump's radius, at which no other row has
    neighbours. So a weighted median is also taken, in which each squared radius is its own weight.
    It replaces the plain median if it is much larger.

    Ordinary data among far outliers have the same radii as a clump among ordinary data. So the rows
    with large radii are left out if they are a minority without cluster structure, while the other
    rows have such structure. `_structure` measures that.
    """
    typical, radii = _sorted_radii(sample, size, _N_PROBES)
    width = float(np.median(radii))
    if radii[int(0.98 * len(radii))] <= _CLUMP_RATIO * width:
        return width, typical
    # More probes, because the outcome depends on how many rows lie outside the clump.
    probes, radii = _sorted_radii(sample, size, 4 * _N_PROBES)
    while True:
        radii = np.minimum(radii, radii[int((1 - _MAX_OUTLIERS) * (len(radii) - 1))])
        weighted = float(radii[np.searchsorted(radii.cumsum(), radii.sum() / 2)])
        if weighted <= _CLUMP_RATIO * width:
            return width, typical
        # The outer rows are those whose squared radius is above about a sixth of `weighted`.
        inner, outer = np.split(probes, [np.searchsorted(radii, weighted / _CLUMP_RATIO**2)])
        if not (
            1 < len(outer) < len(inner)
            and _structure(sample[outer]) < _STRUCTURE_RATIO < _structure(sample[inner])
        ):
            return weighted, outer
        typical, probes, radii = inner, inner, radii[: len(inner)]
        width = float(np.median(radii))


def _sorted_radii(sample: Any, size: int, n_probes: int) -> tuple[Indices, Floats]:
    """Measure the local density at `n_probes` rows that are spread through `sample`.

    It returns those rows' indices, and for each the squared radius of the ball around it that holds
    the fraction 1 / `size` of the sample.

    Both are sorted by radius. Rows with so many copies that their radius is zero are left out. If
    that is every row, the first is returned, with the smallest positive distance as its radius.
    """
    n_rows, probes = sample.shape[0], spread(sample.shape[0], n_probes)
    distances = squared_distances(sample[probes], sample)
    rank = min(max(round(n_rows / size), 1), n_rows - 1)
    radii = np.partition(distances, rank, axis=1)[:, rank]
    if not radii.any():
        radii[0] = distances[distances > 0].min() if distances.any() else 1.0
    order = np.argsort(radii, kind="stable")[-np.count_nonzero(radii) :]
    return probes[order], radii[order]


def _structure(rows: Any) -> float:
    """The factor by which shuffling each column raises the squared distance to the nearest row.

    It is about 1 if the columns are independent, as in noise, and larger if the rows form clusters.
    Sparse rows are made dense, on as many of their non-zero columns as fit in a block.
    """
    if sparse.issparse(rows):
        rows = rows[:, np.union1d(0, rows.indices)[: _BLOCK_ENTRIES // rows.shape[0]]].toarray()
    both = rows, np.random.default_rng(0).permuted(rows, axis=0)
    before, after = (
        np.log(distances.min(axis=1, where=distances > 0, initial=_FARTHEST)).mean()
        for distances in map(squared_distances, both, both)
    )
    return math.exp(after - before)
