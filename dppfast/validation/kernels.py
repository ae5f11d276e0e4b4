"""The names of kernels, and their width: gamma from the data, and a warning if it is too large."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from dppfast._warnings import warn
from dppfast.core.arrays import Floats, Indices
from dppfast.core.distances import read_rows, spread, squared_distances, squared_lengths
from dppfast.validation.arrays import as_matrix
from dppfast.validation.parameters import as_amount, check_choice

Kernel: TypeAlias = str | Callable[..., Any]
Gamma: TypeAlias = float | str | None

FACTORED = ("linear", "cosine")
MATRICES = ("precomputed", "marginal", "projection")
_PAIRWISE = ("rbf", "laplacian", "poly", "polynomial", "chi2")
_INDEFINITE = ("sigmoid", "additive_chi2")
# The kernels that are exp(-gamma * distance), or are built from it.
_DECAYING = ("rbf", "laplacian", "chi2", "neighbors")

# gamma="scale" reads every entry up to this many, and gamma="median" every pair of this many rows.
_MAX_READ_ENTRIES, _MAX_PAIRED_ROWS = 2**25, 1024
# The width is judged on this many items. Each is compared with as many others as a subset has, but
# with no fewer than the second figure, and no more than the third.
_N_PROBES, _MIN_OTHERS, _MAX_OTHERS = 32, 32, 2048
# Repulsion is proportional to the square of a similarity. It is negligible if the similarity of an
# item to its nearest neighbour is below the first figure. It is also negligible if that similarity
# is below the second figure, and the similarity of a typical pair is below the third.
_NEGLIGIBLE, _SLIGHT, _ROUNDING = 1e-4, 0.05, 1e-13


def check_kernel(kernel: Any) -> None:
    """Raise unless `kernel` is a callable or a known name."""
    if callable(kernel):
        return
    if getattr(kernel, "ndim", 0):
        raise ValueError(
            "kernel must be a name or a function, but it is an array. Pass a similarity matrix as "
            "X, with kernel='precomputed'."
        )
    if kernel in _INDEFINITE:
        raise ValueError(
            f"kernel={kernel!r} is not positive semidefinite, so it defines no DPP. Try 'rbf'."
        )
    check_choice(kernel, "kernel", (*FACTORED, "neighbors", "tanimoto", *_PAIRWISE, *MATRICES))


def marginal_conflict(kernel: Kernel, fault: str) -> ValueError:
    """The error for an argument that would change L, when the kernel argument gives K."""
    return ValueError(
        f"{fault}, but kernel={kernel!r} gives K. Leave that out, or use kernel='precomputed'."
    )


def resolve_gamma(
    X: Any, kernel: Kernel, gamma: Gamma, params: Mapping[str, Any] | None
) -> float | None:
    """`gamma` as a number; None if it was left out, or if this kernel has none.

    X is a real matrix: dense, CSR, a memmap or a Dask array. A large one is read only in part.
    """
    if kernel == "neighbors" and params:
        raise ValueError("kernel='neighbors' takes no kernel_params. Its one setting is gamma.")
    if gamma is None and kernel in _PAIRWISE and isinstance((params or {}).get("gamma"), str):
        raise ValueError(
            "A gamma in kernel_params must be a number. For 'scale' or 'median', use the argument "
            "gamma, as in gamma='median'."
        )
    if gamma is None or kernel not in (*_PAIRWISE, "neighbors"):
        return None
    if not isinstance(gamma, str):
        return as_amount(gamma, "gamma", positive=True)
    if gamma not in ("scale", "median"):
        raise ValueError(f"gamma must be a number above 0, 'scale' or 'median'; got {gamma!r}.")
    width = _total_variance(X) if gamma == "scale" else _median_squared_distance(X)
    return as_amount(1 / (width or 1.0), f"gamma, which {gamma!r} takes from X,", positive=True)


def _total_variance(X: Any) -> float:
    """The number of features times the variance of all entries."""
    n_items, n_features = X.shape
    row_entries = X.nnz // n_items + 1 if hasattr(X, "toarray") else n_features
    rows = read_rows(X, spread(n_items, _MAX_READ_ENTRIES // row_entries + 1))
    if hasattr(rows, "toarray"):
        mean, n_zeros = rows.mean(), rows.shape[0] * n_features - rows.nnz
        return float(np.sum((rows.data - mean) ** 2) + n_zeros * mean**2) / int(rows.shape[0])
    rows -= rows.mean()
    return float(squared_lengths(rows).mean())


def _median_squared_distance(X: Any) -> float:
    """The median squared distance between rows. If most pairs are copies, those are left out."""
    rows = read_rows(X, spread(X.shape[0], _MAX_PAIRED_ROWS))
    n_rows = rows.shape[0]
    distances = squared_distances(rows, rows)[np.triu_indices(n_rows, 1)]
    if not distances.any():
        return 0.0
    return float(np.median(distances) or np.median(distances[distances > 0]))


def warn_if_narrow(
    X: Any,
    kernel: Kernel,
    gamma: float | None,
    params: Mapping[str, Any] | None,
    size: float | None,
) -> None:
    """Warn if the kernel is so narrow that the items of a subset of this size hardly repel.

    `gamma` comes from `resolve_gamma`. A few thousand rows of X are read at most.
    """
    gamma = gamma or (params or {}).get("gamma")
    if kernel not in _DECAYING or (gamma is None and kernel == "neighbors"):
        return
    if X.shape[0] < 3 or (size is not None and size < 2):
        return
    gamma = gamma or (1.0 if kernel == "chi2" else 1 / X.shape[1])
    n_others = _MAX_OTHERS if size is None else min(max(int(size), _MIN_OTHERS), _MAX_OTHERS)
    if kernel == "neighbors":
        n_others = _MAX_OTHERS  # this kernel compares an item with the anchors, not with a subset
    rows = read_rows(X, spread(X.shape[0], n_others))
    probes = np.arange(0, rows.shape[0], max(rows.shape[0] // _N_PROBES, 1))
    distances = _distances(rows, probes, kernel)
    if not (is_apart := distances > 0).any():
        return
    nearest = _middle(distances.min(axis=1, where=is_apart, initial=np.inf))
    typical = _middle(distances[is_apart])
    closest, usual = np.exp([-gamma * nearest, -gamma * typical])
    if closest < _NEGLIGIBLE or (closest < _SLIGHT and usual < _ROUNDING):
        remedy = {
            "rbf": f"Pass gamma='median' (about {1 / typical:.2g}), or standardise the features",
            "neighbors": "Leave gamma out",
        }.get(str(kernel), f"Pass a gamma near {1 / typical:.2g}")
        warn(
            f"With gamma={gamma:.3g}, kernel={kernel!r} finds every item unlike every other (a "
            f"typical pair's similarity is {usual:.2g}), so the subsets are not diverse. {remedy}."
        )


def _middle(values: Floats) -> float:
    """The upper median, which is ten times faster than numpy.median on a few values."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _distances(rows: Any, probes: Indices, kernel: Kernel) -> Floats:
    """What this kernel multiplies by -gamma, from each of the rows `probes` to every row."""
    if kernel in ("rbf", "neighbors"):
        return squared_distances(rows[probes], rows)
    from sklearn.metrics.pairwise import additive_chi2_kernel, manhattan_distances

    if kernel == "laplacian":
        return np.asarray(manhattan_distances(rows[probes], rows))
    rows = as_matrix(rows)
    return -np.asarray(additive_chi2_kernel(rows[probes], rows))
