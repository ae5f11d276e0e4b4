"""Small eigenvalues of F Fᴴ to full relative accuracy, however widely the rows' lengths differ.

This uses a rank-revealing decomposition, as in Demmel et al. (1999). Each *pivot* is the row that
lies furthest from the span of the pivots before it. With the pivots as axes, F = X D Qᴴ, where Q is
orthonormal, D is diagonal and X is well conditioned. D holds the whole range of scales, so the Gram
matrix of X is safe to form. The cost is O(n d²).

To read F only once, each block of rows finds its own pivots. The pivots of two blocks are merged by
pivoting again among those alone.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import cholesky, solve_triangular, svd

from dppfast.core.arrays import EPS, Array, Floats, Indices, resolution_of
from dppfast.core.distances import squared_lengths
from dppfast.core.spectra.factor import Block

_MAX_DECADES = 280
_TOLERATED_ERROR = 1e-8
_RECOMPUTE_BELOW = 1e-4
# Divide and conquer counts a workspace of up to 5 n² + 7 n in a 32-bit integer.
_LARGEST_DIVIDED = 20_000
# Exact pivoting leaves no entry of X above 1, and pivoting by blocks seldom leaves one above 2. So
# a residual that is larger than this is magnified noise.
_LARGEST_TRUE_REMAINDER = 4
# Thresholds below which a row's residual is set to zero, in units of the relative noise. The first
# is for residuals that are known to be noise. The second is lower than the level at which pivoting
# drops a row, so that no real residual is lost.
_CUT_FOR_NOISE, _CUT_FOR_OTHERS = 64, 0.5


class Pivots(NamedTuple):
    """Pivot rows in order, normalised, and the logs of their lengths."""

    directions: Array
    log_lengths: Floats


def block_pivots(row_space: Array, resolution: float, block: Block) -> Pivots:
    """The pivots of one block, in the coordinates of `row_space`."""
    directions, log_lengths = block.split()
    return _pivots(directions @ row_space, log_lengths, resolution)


def merge_pivots(resolution: float, first: Pivots, second: Pivots) -> Pivots:
    """The pivots of the union of two sets of rows, given the pivots of each."""
    directions, log_lengths = (np.concatenate(pair) for pair in zip(first, second, strict=True))
    return _pivots(directions, log_lengths, resolution)


def _pivots(directions: Array, log_lengths: Floats, resolution: float) -> Pivots:
    order = _pivot_order(directions.copy(), log_lengths, resolution)
    return Pivots(directions[order], log_lengths[order])


def _pivot_order(rows: Array, log_lengths: Floats, resolution: float) -> Indices:
    """The positions of the pivots among `rows`, which have length 1 or 0 and are overwritten.

    This is QR with pivoting. A row is dropped once only noise is left of it, however long it is.
    As in LAPACK, residual norms are downdated, and recomputed when they have lost four digits.
    """
    axes = np.empty((min(rows.shape), rows.shape[1]), rows.dtype)
    norms, order = squared_lengths(rows), []
    limits = _RECOMPUTE_BELOW * norms
    for step in range(len(axes)):
        is_live = norms > resolution**2
        scores = np.log(norms, out=np.full(len(rows), -np.inf), where=is_live) + 2 * log_lengths
        if scores[best := int(scores.argmax())] == -np.inf:
            break
        axis = _orthogonal_part(rows[best], axes[:step])
        axes[step] = axis / np.linalg.norm(axis)
        order.append(best)
        norms -= np.abs(rows @ axes[step].conj()) ** 2
        norms[best], is_live[best] = 0.0, False
        if step + 1 < len(axes) and len(stale := np.flatnonzero(is_live & (norms < limits))):
            rows[stale] = _orthogonal_part(rows[stale], axes[: step + 1])
            norms[stale] = squared_lengths(rows[stale])
            limits[stale] = _RECOMPUTE_BELOW * norms[stale]
    return np.array(order, np.int64)


def _orthogonal_part(rows: Array, axes: Array) -> Array:
    """Remove the components along orthonormal `axes`. A second pass removes the first's error."""
    for _ in range(2):
        rows = rows - rows @ axes.conj().T @ axes
    return rows


class Whitening(NamedTuple):
    """Q and D of F = X D Qᴴ, from which `apply` computes X. D is `scales` times exp(`log_unit`)."""

    rotation: Array
    scales: Floats
    log_unit: float
    resolution: float

    @classmethod
    def from_pivots(cls, pivots: Pivots, row_space: Array, resolution: float) -> Self:
        """Choose Q so that the pivots form a lower triangle, and take D from its diagonal."""
        rotation, triangle = np.linalg.qr(pivots.directions.conj().T)
        log_scales = pivots.log_lengths + np.log(np.abs(triangle.diagonal()))
        return cls(row_space @ rotation, *split_scales(log_scales), resolution)

    def apply(self, block: Block) -> Array:
        """The block's rows of X."""
        directions, log_lengths = block.split()
        rows = directions @ self.rotation
        gains = np.exp(log_lengths - self.log_unit)[:, None] / self.scales
        # Once the pivots span a long row, its residual is noise, which must not outweigh the short
        # rows. A true residual cannot exceed its pivot, so a larger one gets the higher threshold.
        tails = np.sqrt(np.cumsum(np.abs(rows[:, ::-1]) ** 2, axis=1))[:, ::-1]
        is_noise = tails * gains > _LARGEST_TRUE_REMAINDER
        threshold = self.resolution * np.where(is_noise, _CUT_FOR_NOISE, _CUT_FOR_OTHERS)
        return np.where(tails > threshold, rows * gains, 0.0)


def split_scales(log_scales: Floats) -> tuple[Floats, float]:
    """Convert log scales to scales relative to the largest, and return the largest log too."""
    if not len(log_scales):
        return log_scales, 0.0
    if is_too_wide(log_scales):
        raise ValueError(
            f"The items' weights span {np.ptp(log_scales) / math.log(10):.0f} orders of magnitude, "
            f"and floating point can hold {_MAX_DECADES}. Clip the qualities, or set the "
            "negligible ones to zero."
        )
    log_unit = float(log_scales.max())
    return np.exp(log_scales - log_unit), log_unit


def is_too_wide(log_weights: Floats) -> bool:
    """Whether the ratio of the largest to the smallest non-zero weight is beyond floating point."""
    lightest = log_weights.min(where=log_weights > -np.inf, initial=np.inf)
    return bool(log_weights.max() - lightest > _MAX_DECADES * math.log(10))


def thin_svd(matrix: Array, is_graded: bool = False) -> tuple[Array, Floats, Array]:
    """The reduced SVD, by the slower QR iteration if the matrix is graded or huge."""
    driver = "gesvd" if is_graded or min(matrix.shape) > _LARGEST_DIVIDED else "gesdd"
    left, values, right = svd(matrix, full_matrices=False, lapack_driver=driver)
    return left, values, right


def eigenpairs(gram: Array, scales: Floats, resolution: float = 0.0) -> tuple[Floats, Array]:
    """The log eigenvalues of X D² Xᴴ, and the matrix T for which X T holds its eigenvectors.

    `gram` is Xᴴ X. `scales` is the diagonal of D, whose largest entry is 1. `resolution` is the
    relative noise in the rows of X.
    """
    order = np.argsort(-scales, kind="stable")
    triangle = cholesky(gram[np.ix_(order, order)])
    core = triangle * scales[order]
    # Divide and conquer is far faster than QR iteration, but its errors are relative to the largest
    # singular value. That is enough if the input's own rounding causes errors as large.
    tolerance = max(_TOLERATED_ERROR, min(EPS * (resolution / resolution_of(EPS)) ** 2, 1e-5))
    left, singular_values, right = thin_svd(core, is_graded=EPS / scales.min() >= tolerance)
    # The eigenvector of a large eigenvalue has tiny entries along the small axes. This computes
    # them to full relative accuracy.
    below = np.tri(len(core), k=-1, dtype=bool)
    left[below] = (core @ right.conj().T / singular_values)[below]
    return 2 * np.log(singular_values), solve_triangular(triangle, left)[np.argsort(order)]
