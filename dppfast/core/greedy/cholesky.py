"""Greedy picks from kernel rows, by incremental Cholesky (Chen, Zhang and Zhou 2018).

Each pick costs one row of the kernel and adds one row to the factor. In a window, rotations take
the oldest pick out again. The kernel is scaled so that S + ridge I has a unit diagonal.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from dppfast.core.arrays import EPS_SINGLE, Array, Floats, Indices
from dppfast.core.greedy.lazy import NOISE_MARGIN
from dppfast.core.matrix_checks import absolute_noise, check_semidefinite
from dppfast.core.memory import require_memory
from dppfast.core.native.jit import compiled
from dppfast.core.tiles import squared

Row: TypeAlias = Callable[[int], Array]

# A share this far below zero calls for a closer look at the kernel.
_CLEARLY_NEGATIVE = -1e-4


class CholeskyGreedy:
    """The engine for S[i, j] = norms[i] norms[j] cosines(i)[j].

    `noise` is the error of one minus a cosine, and `norm_noise` the relative error of a norm.
    """

    def __init__(
        self,
        cosines: Row,
        norms: Floats,
        ridge: float,
        window: int | None,
        noise: float,
        norm_noise: float,
    ) -> None:
        self._cosines, self._norms, self._noise = cosines, norms, noise
        self._norm_noise = norm_noise
        self._window = window or len(norms)
        self.lengths: Floats = np.hypot(norms, math.sqrt(ridge))
        lengths = np.where(self.lengths > 0, self.lengths, 1.0)
        self._shares = norms / lengths
        self._ridges = (math.sqrt(ridge) / lengths) ** 2
        # A row that is negligible beside the others may be all noise, and so a little negative.
        with np.errstate(over="ignore"):
            self._floors = absolute_noise(norms.max() ** 2, noise) / lengths / lengths

    def round(self, given: Floats, /, count: int) -> Indices:
        """Up to `count` picks by the `given` weights; fewer if the gain reaches zero."""
        weights, picks = given.copy(), np.empty(count, np.int64)
        # The unexplained share of each item's similarity, and how much the picks magnify its noise.
        residuals, growth = self._shares**2, self._shares**2
        factor, oldest = np.empty((0, len(weights))), 0
        for n_picked in range(count + 1):
            best = _choose(
                weights,
                residuals,
                growth,
                self._ridges,
                self._floors,
                self._noise,
                self._norm_noise,
            )
            if best < -1:
                self._explain_negative([*picks[oldest:n_picked].tolist(), -2 - best])
                return self.round(given, count)
            if best < 0 or n_picked == count:
                break
            picks[n_picked], weights[best] = best, 0.0
            row = self._cosines(best)
            if n_picked == 0:
                factor = self._allocate(min(count, self._window), row)
            depth = n_picked - oldest
            row *= self._shares * self._shares[best]
            row -= factor[:depth, best].conj() @ factor[:depth]
            _extend(factor[depth], row, best, residuals, growth, self._ridges[best], self._noise)
            if depth + 1 == self._window and n_picked + 1 < count:
                _drop_oldest(factor, picks[oldest : n_picked + 1], self._shares, residuals, growth)
                oldest += 1
        return picks[:n_picked]

    def mark_copies(self, picks: Indices, copies: NDArray[np.bool]) -> None:
        """Set the flag of every item that equals one of `picks`."""
        tolerance = max(self._noise, NOISE_MARGIN * self._norm_noise)
        for item in picks.tolist():
            as_long = np.abs(self._norms - self._norms[item]) <= tolerance * self._norms[item]
            copies |= as_long & (self._cosines(item).real >= 1 - self._noise)

    def _allocate(self, depth: int, row: Array) -> Array:
        require_memory(
            depth * row.nbytes,
            f"Selecting {depth:,} of {len(row):,} items with this kernel",
            "Pass a smaller size or window, or dense features with kernel='linear' or 'cosine'.",
        )
        return np.empty((depth, len(row)), row.dtype)

    def _explain_negative(self, items: list[int]) -> None:
        """Raise if the kernel is indefinite on these items; else it is noisier than was thought."""
        norms = self._norms[items]
        block = np.array([self._cosines(item)[items] for item in items])
        np.fill_diagonal(block, 1.0)
        check_semidefinite(block * norms * norms[:, None])
        self._noise = max(10 * self._noise, EPS_SINGLE)


@compiled
def _choose(
    weights: Floats,
    residuals: Floats,
    growth: Floats,
    ridges: Floats,
    floors: Floats,
    noise: float,
    norm_noise: float,
) -> int:
    """The first item within rounding of the best gain.

    Returns -1 if no item has a gain, and -2 - i if item i's is clearly negative.
    """
    scores = np.empty(len(weights))
    best, top = -1, 0.0
    for i in range(len(weights)):
        # A pick's own entry in the factor holds its ridge too.
        share = residuals[i] + (weights[i] == 0) * ridges[i]
        if share < (_CLEARLY_NEGATIVE - 10 * noise) * growth[i] - floors[i]:
            return -2 - i
        left = residuals[i] if residuals[i] > noise * growth[i] else 0.0
        scores[i] = weights[i] * math.sqrt(left + ridges[i])
        if scores[i] > top:
            best, top = i, scores[i]
    if best < 0:
        return -1
    # The noise level has a safety factor that a tie does not need, and scores are roots of gains.
    error = noise * growth[best]
    margin = error / (residuals[best] + ridges[best]) / 16 if residuals[best] > error else 0.0
    for i in range(best):
        if scores[i] >= top * (1 - max(margin, norm_noise)):
            return i
    return best


@compiled
def _extend(
    new: Array, row: Array, best: int, residuals: Floats, growth: Floats, ridge: float, noise: float
) -> None:
    """Scale what the earlier picks leave of the pick's kernel row into the factor's `new` row."""
    pivot, floor = max(residuals[best], 0.0) + ridge, noise * growth[best]
    # A pivot below the noise, kept alive by a tiny ridge, would only blow that noise up.
    scale, pivot = (1 / math.sqrt(pivot), pivot) if pivot > floor else (0.0, max(pivot, floor))
    for i in range(len(row)):
        new[i] = row[i] * scale
        explained = squared(new[i])
        residuals[i] -= explained
        growth[i] += explained / pivot
    new[best], residuals[best] = math.sqrt(pivot), 0.0


@compiled
def _drop_oldest(
    factor: Array, picks: Indices, shares: Floats, residuals: Floats, growth: Floats
) -> None:
    """Rotate the first pick's part into the last row of `factor`, and total the other rows."""
    for i in range(len(shares)):
        residuals[i] = growth[i] = shares[i] * shares[i]
    for j in range(len(picks) - 1):
        item = picks[j + 1]
        pivot = abs(factor[j, item]) ** 2 + abs(factor[j + 1, item]) ** 2
        a, b = factor[j, item] / math.sqrt(pivot), factor[j + 1, item] / math.sqrt(pivot)
        for i in range(len(shares)):
            upper, lower = factor[j, i], factor[j + 1, i]
            kept = a.conjugate() * upper + b.conjugate() * lower
            factor[j, i], factor[j + 1, i] = kept, a * lower - b * upper
            explained = squared(kept)
            residuals[i] -= explained
            growth[i] += explained / pivot
