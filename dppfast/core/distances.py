"""Distances among a few rows that stand in for all of them, at a cost that ignores their number."""

from typing import Any

import numpy as np

from dppfast.core.arrays import Floats, Indices
from dppfast.core.matrix_checks import check_finite

# A squared distance from dot products is rounding noise below this share of the squared lengths.
_CANCELLATION = 1e-13


def spread(n_items: int, count: int) -> Indices:
    """One item from each of `count` equal stretches; the same ones on every call.

    The stretches serve a file that is sorted by class. Uneven places within them serve one whose
    classes take turns.
    """
    if count >= n_items:
        return np.arange(n_items)
    edges = np.arange(count + 1) * n_items // count
    # NumPy promises never to change this generator's stream.
    places = np.random.RandomState(0).random_sample(count)
    return edges[:-1] + (places * np.diff(edges)).astype(np.int64)


def read_rows(X: Any, items: Indices) -> Any:
    """A finite copy in double precision, dense or CSR, of rows that may be on disk or a cluster."""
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


def squared_distances(rows: Any, probes: Indices) -> Floats:
    """From each of the rows `probes` to every row. Copies are at a distance of exactly zero."""
    if not hasattr(rows, "toarray"):
        rows = rows - rows[0]  # a far-away origin would ruin the dot products
    products, lengths = rows[probes] @ rows.T, squared_lengths(rows)
    sums = lengths[probes, None] + lengths
    distances: Floats = sums - 2 * (products.toarray() if hasattr(rows, "toarray") else products)
    distances[distances <= _CANCELLATION * sums] = 0.0
    return distances
