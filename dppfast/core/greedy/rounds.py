"""Greedy MAP: pick, again and again, the item that multiplies the determinant the most.

L = diag(quality) (S + ridge I) diag(quality). An item's gain is its squared weight, the root of
its diagonal entry, times the share of it that the picks leave unexplained. Keeping the two apart
lets the share alone decide what is rounding noise, whatever the qualities and the scale.

Gains that are equal up to rounding go to the lowest index. When every gain is zero, a new round
starts on the remaining items, and copies of earlier picks wait until nothing else is left.
"""

from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from dppfast.core.arrays import Array, Floats, Indices, precision
from dppfast.core.greedy.cholesky import CholeskyGreedy, Row
from dppfast.core.greedy.lazy import NOISE_MARGIN, LazyGreedy
from dppfast.core.greedy.rows import cosine_row, sparse_cosine_row
from dppfast.core.matrix_checks import check_finite
from dppfast.core.spectra.factor import split_sparse_rows

# What double-precision arithmetic adds to an input's own noise.
_FEATURE_NOISE = 1e-13
_KERNEL_NOISE = 2e-14


class _Greedy(Protocol):
    lengths: Floats  # the roots of the diagonal of S + ridge I

    def round(self, weights: Floats, /, count: int) -> Indices:
        """Up to `count` picks from a fresh start; fewer if the gain reaches zero."""

    def mark_copies(self, picks: Indices, copies: NDArray[np.bool]) -> None:
        """Set the flag of every item that equals one of `picks`."""


def from_features(
    features: Any,
    size: int,
    quality: Floats | None = None,
    ridge: float = 0.0,
    window: int | None = None,
    *,
    cosine: bool = False,
    noise: float = 0.0,
) -> Indices:
    """Greedy picks for S = features featuresᴴ, or for the cosines of the rows; dense or CSR.

    `noise` is the error of a row relative to its length, where that exceeds its type's rounding.
    """
    noise = max(noise, precision(features), _FEATURE_NOISE)
    if not hasattr(features, "toarray") or features.shape[1] <= size:
        dense = features.toarray() if hasattr(features, "toarray") else features
        dense = np.ascontiguousarray(dense).view()
        dense.flags.writeable = False  # or Numba compiles again when it meets a read-only array
        lazy = LazyGreedy(dense, ridge, cosine, noise)
        # Gains rise again as picks leave a window, so there stale ones are no bounds.
        if window is None or window >= size:
            return _in_rounds(lazy, quality, size)
        cosines, norms = partial(cosine_row, dense, lazy.inverse_norms), lazy.norms
    else:
        check_finite(features)
        units, peaks, lengths = split_sparse_rows(features)
        cosines = partial(sparse_cosine_row, units)
        norms = np.sign(peaks) if cosine else peaks * lengths
    kernel_noise = max((NOISE_MARGIN * noise) ** 2, _KERNEL_NOISE)
    eager = CholeskyGreedy(cosines, norms, ridge, window, kernel_noise, noise)
    return _in_rounds(eager, quality, size)


def from_rows(
    row: Row,
    diagonal: Array,
    size: int,
    quality: Floats | None = None,
    ridge: float = 0.0,
    window: int | None = None,
    *,
    noise: float = 0.0,
) -> Indices:
    """Greedy picks for the similarity whose rows `row` returns; it is asked only for the picks'.

    `noise` is the error of S[i, j] relative to the root of S[i, i] S[j, j], where that exceeds the
    rounding of `diagonal`'s type.
    """
    noise = max(noise, NOISE_MARGIN * precision(diagonal), _KERNEL_NOISE)
    norms = np.sqrt(np.maximum(diagonal.real, 0.0), dtype=np.float64)
    inverses = 1 / np.where(norms > 0, norms, np.inf)

    def cosines(item: int) -> Array:
        scaled: Array = row(item) * inverses
        scaled *= inverses[item]
        return scaled

    eager = CholeskyGreedy(cosines, norms, ridge, window, noise, _FEATURE_NOISE)
    return _in_rounds(eager, quality, size)


def _in_rounds(greedy: _Greedy, quality: Floats | None, size: int) -> Indices:
    if size == 0:
        return np.empty(0, np.int64)
    weights = greedy.lengths / (greedy.lengths.max() or 1.0)
    if quality is not None:
        weights *= quality
    rounds = [greedy.round(weights, size)]
    wanted = size - len(rounds[0])
    if not wanted:
        return rounds[0]

    copies = np.zeros(len(weights), bool)
    weights[rounds[0]] = 0.0
    while wanted and weights.any():
        greedy.mark_copies(rounds[-1], copies)
        if not weights.any(where=~copies):
            copies[:] = False
        rounds.append(greedy.round(np.where(copies, 0.0, weights), wanted))
        weights[rounds[-1]] = 0.0
        wanted -= len(rounds[-1])
    if wanted:
        # Only items with a zero row or a zero quality are left.
        order = np.arange(len(weights)) if quality is None else np.argsort(-quality, kind="stable")
        rounds.append(order[~np.isin(order, np.concatenate(rounds))][:wanted])
    return np.concatenate(rounds)
