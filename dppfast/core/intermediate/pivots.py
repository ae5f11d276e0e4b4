"""Randomly pivoted Cholesky factorisation, which chooses the landmarks of a Nyström approximation.

An item's *residual* is the part of its unit diagonal entry that the landmarks so far do not
explain. Each landmark is drawn in proportion to its *gain*, which is the residual times the squared
weight. Many landmarks are proposed at once and thinned by rejection. That gives the same
distribution as drawing them one at a time, at the speed of level 3 BLAS (Epperly, Tropp and Webber
2024). Choosing r landmarks among n items costs O(n r²).

Small pivots magnify the rounding errors of the entries. An item's *growth* estimates that factor,
and a residual below the noise times the growth counts as zero. An item is *heavy* if its weight is
so much larger than a landmark's that its noise could exceed that landmark's gain.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_blas_funcs, solve_triangular

from dppfast.core.arrays import Array, Floats, Indices
from dppfast.core.intermediate.kernel import Cosines, ImplicitKernel, Rows
from dppfast.core.matrix_checks import check_semidefinite
from dppfast.core.memory import require_memory

_MAX_PROPOSED = 96
# If a residual is this far below zero, the kernel is checked for being indefinite.
_CLEARLY_NEGATIVE = -1e-4
# Noise in a coordinate does no harm until its item is this much heavier than the landmark.
_LOG_FAR_HEAVIER = math.log(100)
# The running estimate of the growth can be a hundred times too low. So a residual within this
# factor of the noise is judged by the true growth, which costs a triangular solve.
_GROWTH_MARGIN = 1e3


class Landmarks(NamedTuple):
    """The landmarks so far, and the lower Cholesky factor of their block of S."""

    cosines: Cosines
    rows: Rows
    triangle: Array

    @classmethod
    def none(cls, kernel: ImplicitKernel) -> "Landmarks":
        """An empty set of landmarks."""
        return cls(kernel.cosines, kernel.rows(np.empty(0, np.int64)), np.empty((0, 0)))

    @classmethod
    def among(cls, cosines: Cosines, rows: Rows) -> "Landmarks":
        """Take these rows as landmarks in order, skipping any that earlier ones span."""
        count, block = len(rows.items), cosines.within(rows)
        kept, triangle = _thin(block, np.zeros(count), np.ones(count), cosines.noise, count)
        # Having been chosen for certain, they outweigh every other item.
        rows = rows.take(kept)._replace(log_weights=np.full(len(kept), np.inf))
        return cls(cosines, rows, triangle)

    def project(self, rows: Rows) -> tuple[Array, Floats, Floats]:
        """Project items on the span of the landmarks.

        The results are their coordinates, of shape (n_landmarks, n_items), their residuals, and
        their growth.
        """
        residuals, growth = np.ones(len(rows.items)), np.ones(len(rows.items))
        block = self.cosines.between(self.rows, rows)
        coordinates = self.explain(block, 0, rows, residuals, growth)
        self.remove_noise(coordinates, rows, residuals, growth)
        return coordinates, residuals, growth

    def remove_noise(
        self, coordinates: Array, rows: Rows, residuals: Floats, growth: Floats
    ) -> None:
        """Set to zero, in place, the small residuals that are only rounding noise.

        For such an item that is far heavier than a landmark, the coordinates that are noise become
        zero too. The arguments are the results of `project`, and its `rows`.
        """
        noise = self.cosines.noise
        uncertain = np.flatnonzero((residuals > 0) & (residuals < _GROWTH_MARGIN * noise * growth))
        if not len(uncertain) or not len(coordinates):
            return
        own = coordinates[:, uncertain]
        combinations = solve_triangular(self.triangle, own, trans="C", lower=True)
        floors = noise * (1 + np.sum(np.abs(combinations) ** 2, axis=0)) / 2
        tails = residuals[uncertain] + np.cumsum(np.abs(own[::-1]) ** 2, axis=0)[::-1]
        is_heavy = rows.log_weights[uncertain] > self.rows.log_weights[:, None] + _LOG_FAR_HEAVIER
        coordinates[:, uncertain] = np.where(is_heavy & (tails <= floors), 0.0, own)
        residuals[uncertain] *= residuals[uncertain] > floors

    def explain(
        self, block: Array, first: int, rows: Rows, residuals: Floats, growth: Floats
    ) -> Array:
        """Compute the items' coordinates along the landmarks from number `first` on.

        Parameters
        ----------
        block : ndarray of shape (n_landmarks - first, n_items)
            S between those landmarks and the items, less the part that earlier landmarks explain.
            It is overwritten.
        first : int
            The number of earlier landmarks.
        rows : Rows
            The items.
        residuals, growth : ndarray of shape (n_items,)
            The items' residuals and growth, which are updated in place.

        Returns
        -------
        ndarray of the shape of `block`
            The coordinates, which are new rows of the Cholesky factor.
        """
        if not block.size:
            return block
        triangle = self.triangle[first:, first:]
        (solve,) = get_blas_funcs(["trsm"], [triangle, block])
        coordinates: Array = solve(1.0, triangle.T, block.T, side=1, overwrite_b=1).T
        heavy_from = self.rows.log_weights[first:] + _LOG_FAR_HEAVIER
        pivots, noise = triangle.diagonal().real ** 2, self.cosines.noise
        odd = _subtract(coordinates, pivots, heavy_from, rows.log_weights, residuals, growth, noise)
        if len(odd) and not self.cosines.function.is_trusted:
            suspects = self.rows.followed_by(rows.take(odd[-1:]))
            check_semidefinite(self.cosines.within(suspects))
        return coordinates

    def unexplained(self, rows: Rows, columns: Rows | None = None) -> Array:
        """The block of S on these rows and columns that the landmarks do not explain.

        This is a Schur complement. By default, the columns are the rows.
        """
        block = (
            self.cosines.within(rows) if columns is None else self.cosines.between(rows, columns)
        )
        if len(self.triangle):
            left = self.project(rows)[0]
            block = block - left.conj().T @ (left if columns is None else self.project(columns)[0])
        return block


class Pivoting:
    """Randomly pivoted Cholesky of S on `rows`, starting from the `given` landmarks.

    If each row stands for several items, `log_counts` holds the logs of their numbers.
    """

    def __init__(
        self, given: Landmarks, rows: Rows, rng: np.random.Generator, log_counts: Floats | float = 0
    ) -> None:
        self.landmarks, self._rows, self._rng = given, rows, rng
        self._log_squares = 2 * rows.log_weights + log_counts
        self._factor, self._residuals, self._growth = given.project(rows)

    @property
    def coordinates(self) -> Array:
        """The Cholesky factor so far, of shape (n_landmarks, n_rows)."""
        return self._factor[: len(self.landmarks.triangle)]

    @np.errstate(divide="ignore")
    def log_gains(self) -> Floats:
        """The log of each row's gain, which is minus infinity if the landmarks span the row."""
        gains: Floats = self._log_squares + np.log(self._residuals)
        return gains

    def extend(self, count: int) -> int:
        """Add `count` landmarks, or fewer if every gain reaches zero, and return their number."""
        start = len(self.landmarks.triangle)
        stop = start + min(count, len(self._residuals))
        while (wanted := stop - len(self.landmarks.triangle)) > 0:
            log_gains = self.log_gains()
            if (top := log_gains.max()) == -np.inf:
                break
            running = np.cumsum(np.exp(log_gains - top))
            spots, uniforms = self._rng.random((2, _MAX_PROPOSED))
            proposed = np.searchsorted(running[:-1], spots * running[-1], side="right")
            if self._is_noise(proposed[:1]):
                self._remove_noise()
            else:
                self._take_some(proposed, uniforms, wanted, stop)
        self._remove_noise()
        return len(self.landmarks.triangle) - start

    def _is_noise(self, item: Indices) -> bool:
        """Whether the residual of this one row is only rounding noise. If so, it is set to zero.

        Near the numerical rank, a round adds about one landmark. Testing all the rows after each
        round would then cost O(n r³), so `extend` does that only if its first proposal is noise.
        """
        residual, rows = self._residuals[item], self._rows.take(item)
        self.landmarks.remove_noise(self.coordinates[:, item], rows, residual, self._growth[item])
        self._residuals[item] = residual
        return not residual[0]

    def _remove_noise(self) -> None:
        self.landmarks.remove_noise(self.coordinates, self._rows, self._residuals, self._growth)

    def _take_some(self, proposed: Indices, uniforms: Floats, wanted: int, capacity: int) -> None:
        """Accept at most `wanted` of the `proposed` rows as landmarks, and update the factor.

        `uniforms` has a random number for each. The factor gets room for `capacity` landmarks.
        """
        (cosines, old_rows, old_triangle), known = self.landmarks, self.coordinates
        along = known[:, proposed]
        block = cosines.within(self._rows.take(proposed)) - along.conj().T @ along
        np.fill_diagonal(block, self._residuals[proposed])
        growth = self._growth[proposed]
        # The first residual has been tested. Later ones near the noise are left for another round.
        growth[0] = 0.0
        kept, corner = _thin(block, uniforms, growth, _GROWTH_MARGIN * cosines.noise, wanted)
        new_rows, along, first = self._rows.take(proposed[kept]), along[:, kept], len(known)
        triangle = np.zeros((first + len(kept),) * 2, block.dtype)
        triangle[:first, :first], triangle[first:, :first] = old_triangle, along.conj().T
        triangle[first:, first:] = corner
        self.landmarks = Landmarks(cosines, old_rows.followed_by(new_rows), triangle)

        left = cosines.between(new_rows, self._rows)
        if first:
            left -= along.conj().T @ known
        if len(self._factor) < capacity:
            require_memory(
                capacity * left[0].nbytes,
                f"Choosing {capacity:,} landmarks among {left.shape[1]:,} items",
                "Pass a smaller size, or a random part of the items.",
            )
            self._factor = np.empty((capacity, left.shape[1]), left.dtype)
            self._factor[:first] = known
        self._factor[first : len(triangle)] = self.landmarks.explain(
            left, first, self._rows, self._residuals, self._growth
        )
        self._residuals[proposed[kept]] = 0.0
        lightest = self.landmarks.rows.log_weights.min()
        if self._rows.log_weights.max() > lightest + _LOG_FAR_HEAVIER:
            self._remove_noise()  # the noise of a heavy row could outweigh the next landmarks


def _thin(
    block: Array, uniforms: Floats, growth: Floats, noise: float, most: int
) -> tuple[Indices, Array]:
    """Accept each proposal in turn, by the fraction of its residual that the accepted ones leave.

    Parameters
    ----------
    block : ndarray of shape (n_proposed, n_proposed)
        The part of S on the proposals that the earlier landmarks leave unexplained.
    uniforms : ndarray of shape (n_proposed,)
        A random number in [0, 1) for each proposal.
    growth : ndarray of shape (n_proposed,)
        How much the noise in each residual has been magnified. It is overwritten.
    noise : float
        A residual below `noise * growth` counts as zero.
    most : int
        The largest number of proposals to accept.

    Returns
    -------
    kept : ndarray of shape (n_kept,)
        The positions of the accepted proposals.
    triangle : ndarray of shape (n_kept, n_kept)
        The lower Cholesky factor of `block` on those.
    """
    kept: list[int] = []
    residuals = block.diagonal().real.copy()
    thresholds = (uniforms * residuals).tolist()
    columns = np.empty((min(most, len(block)), len(block)), block.dtype)
    for j, threshold in enumerate(thresholds):
        if len(kept) < most and (pivot := residuals[j]) > max(threshold, noise * growth[j]):
            earlier, column = columns[: len(kept)], columns[len(kept)]
            np.subtract(block[:, j], earlier[:, j].conj() @ earlier, out=column)
            column[j] = pivot
            column /= math.sqrt(pivot)
            explained = (column * column.conj()).real
            residuals -= explained
            growth += explained / pivot
            kept.append(j)
    return np.array(kept, np.int64), np.tril(columns[: len(kept), kept].T)


def _subtract(
    coordinates: Array,
    pivots: Floats,
    heavy_from: Floats,
    log_weights: Floats,
    residuals: Floats,
    growth: Floats,
    noise: float,
) -> Indices:
    """Update the items' residuals for some new landmarks, and set pure noise to zero.

    Once the landmarks span an item, its further coordinates are noise. If the item is heavy, that
    noise could outweigh all the light items, so it is removed.

    Parameters
    ----------
    coordinates : ndarray of shape (n_new, n_items)
        The new rows of the Cholesky factor. Noise of heavy items is set to zero in place.
    pivots, heavy_from : ndarray of shape (n_new,)
        Each new landmark's residual, and the log weight above which an item is heavy beside it.
    log_weights : ndarray of shape (n_items,)
        The items' log weights.
    residuals, growth : ndarray of shape (n_items,)
        The items' residuals, and how much their noise has been magnified. Both are updated.
    noise : float
        The error of an entry of S.

    Returns
    -------
    ndarray
        The positions of the items whose residuals have become clearly negative.
    """
    explained = (coordinates * coordinates.conj()).real
    if len(heavy := np.flatnonzero(log_weights > heavy_from.min())):
        earlier = np.vstack([np.zeros(len(heavy)), explained[:-1, heavy]])
        magnified = growth[heavy] + np.cumsum(earlier / np.roll(pivots, 1)[:, None], axis=0)
        is_noise = residuals[heavy] - np.cumsum(earlier, axis=0) <= noise * magnified
        coordinates[:, heavy] *= ~(is_noise & (log_weights[heavy] > heavy_from[:, None]))
    residuals -= np.ones(len(pivots)) @ explained
    growth += (1 / pivots) @ explained
    negative = np.flatnonzero(residuals < (_CLEARLY_NEGATIVE - noise) * growth)
    residuals[residuals <= noise * growth] = 0.0
    return negative
