"""Checks of matrices, qualities and item indices. Plain arrays pass without scikit-learn."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from dppfast.core.arrays import Floats, Indices, is_dask_array
from dppfast.validation.containers import as_dense, as_floats, unwrap


def as_matrix(X: Any, *, keep_sparse: bool = False) -> Any:
    """Convert X to a two-dimensional real or complex array, or with `keep_sparse` to a CSR matrix.

    It is copied only if necessary. NaN and infinity are not checked here, since the caller finds
    them when it reads the entries.
    """
    if hasattr(X, "__dask_graph__") and X.__dask_graph__() is not None:
        raise ValueError(
            "Only DPPSampler.fit reads Dask arrays, and only as features; for an xarray, pass "
            "X.data. For anything else pass X.compute(), if that fits in memory."
        )
    X = unwrap(X)
    if not (keep_sparse and hasattr(X, "toarray")):
        X = as_floats(X)
        if X.ndim == 2 and X.size:
            return X
    elif X.ndim == 2:
        X = _canonical(X)
    if X.dtype.kind != "c":
        from sklearn.utils import check_array  # converts sparse input, or raises for a wrong shape

        types = [np.float64, np.float32]
        return check_array(X, accept_sparse="csr", dtype=types, ensure_all_finite=False)
    if X.ndim != 2 or 0 in X.shape:
        raise ValueError(f"Expected a matrix with a row for each item; got shape {X.shape}.")
    return X


def _canonical(matrix: Any) -> Any:
    """The matrix as CSR with sorted indices, no entry stored twice, and the narrowest index type.

    Repeated entries are added up in the matrix's own number type, as `toarray` does, on a copy.
    """
    from scipy.sparse import csr_matrix

    rows = matrix.tocsr()
    # Only the constructor of csr_matrix narrows the indices, which scikit-learn's kernels need.
    rows = type(rows)(csr_matrix((rows.data, rows.indices, rows.indptr), rows.shape))
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    return rows


def is_stored(X: Any) -> bool:
    """Whether X is a memmap or a Dask array that should be read in place and not loaded."""
    if not is_dask_array(X):
        # joblib maps the arrays that it sends to workers, to files that it soon deletes.
        filename = getattr(X, "filename", None) if isinstance(X, np.memmap) else None
        is_mapped = filename is not None and "joblib_memmapping" not in str(filename)
        return is_mapped and X.ndim == 2 and 0 < X.shape[1] < len(X) and X.dtype.kind in "biuf"
    if np.isnan(X.shape).any():
        raise ValueError("The Dask array's shape is unknown. Call X.compute_chunk_sizes() first.")
    if X.ndim != 2 or not X.size or X.dtype.kind not in "biuf":
        raise ValueError(
            f"Expected real features, one row for each item; got {X.dtype} of shape {X.shape}."
        )
    if np.ma.isMaskedArray(X._meta) and X.map_blocks(np.ma.getmaskarray).any().compute():
        raise ValueError("The input has masked entries. Remove those items, or fill them in.")
    return True


def as_quality(quality: Any, n_items: int) -> Floats | None:
    """Convert `quality` to one finite, non-negative float for each item. None stays None."""
    if quality is None:
        return None
    if hasattr(type(quality), "predict") or callable(quality):
        call = "model.predict(features)" if hasattr(quality, "predict") else "function(X)"
        raise ValueError(
            f"quality must be one number for each item, not a {type(quality).__name__}. "
            f"Pass quality={call}."
        )
    if np.iscomplexobj(quality := as_floats(quality)):
        raise ValueError("quality must be real; pass its modulus.")
    weights = np.array(quality, dtype=np.float64)
    if weights.shape != (n_items,):
        raise ValueError(
            f"quality needs one value for each of the {n_items} items; got shape {weights.shape}."
        )
    if len(bad := np.flatnonzero(~((weights >= 0) & (weights < np.inf)))):
        raise ValueError(
            f"quality must be finite and not negative, but quality[{bad[0]}] is {weights[bad[0]]}. "
            "For scores that can be negative, pass numpy.exp(scores - scores.max())."
        )
    return weights


def as_items(items: Iterable[int], n_items: int, name: str) -> Indices:
    """Convert the argument `name` to an array of distinct indices below `n_items`."""
    items = as_dense(items) if hasattr(items, "__array__") else items
    if not np.iterable(items):
        raise ValueError(f"{name} must be a collection of item indices, such as [{items}].")
    indices = as_dense(items if isinstance(items, np.ndarray) else list(items))
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise ValueError(
            f"{name} must be a flat collection of integers; got {indices.dtype} of shape "
            f"{indices.shape}. For a mask, pass numpy.flatnonzero(mask)."
        )
    listed = indices.tolist()
    if listed and not 0 <= min(listed) <= max(listed) < n_items:
        outside = min(listed) if min(listed) < 0 else max(listed)
        raise ValueError(f"{name} names item {outside}, but items run from 0 to {n_items - 1}.")
    if len(set(listed)) < len(listed):
        values, counts = np.unique(indices, return_counts=True)
        raise ValueError(
            f"{name} repeats item {values[counts.argmax()]}. Name each item once. For a mask of "
            "zeros and ones, pass numpy.flatnonzero(mask)."
        )
    return indices.astype(np.int64)
