"""Greedy selection from dense features, by lazy evaluation (Hemmi et al. 2022).

A gain can only fall, so an item is updated only when its last known gain could be the largest. For
k picks of n items with d features, this takes O(n k d) time at most, and O(n + k d) memory.

The Cholesky factor is not stored. An item's entry in its column j is the product of the item's
features with one vector, `directions[j]`. The part of a row that the picks leave unexplained is
found by shrinking the row along each pick's `axes[j]` in turn. With no ridge this removes that
component, as Gram-Schmidt does; with a ridge it is Potter's square-root update.

Rows are scaled as they are read, so that S + ridge I has a unit diagonal. An item's *residual* is
the part of its scaled entry of S that is unexplained. All sums are in double precision.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from dppfast.core.arrays import Array, Floats, Indices, double_type, precision
from dppfast.core.greedy.rules import Limits, drop_disallowed, record_pick
from dppfast.core.greedy.similarity import FEATURE_NOISE, NOISE_MARGIN, as_readable
from dppfast.core.matrix_checks import check_finite
from dppfast.core.native.jit import compiled, inlined, is_compiling
from dppfast.core.native.loops import double, every, squared, summed
from dppfast.core.tiles import aligned_empty

# Subtraction has lost four digits when a residual falls by this factor, so it is then recomputed.
_REFRESH_BELOW = 1e-4
# The rounding error of the square root of a residual. Gains that differ by less are tied.
_ROUNDING = 1e-13
# Multiplications in one compiled call. Between calls, Python can show progress and notice Ctrl-C.
_WORK_PER_CALL = 3 * 10**8
_BLOCK_ENTRIES = 2**19
# Up to this many picks times entries, the interpreter with BLAS is faster than loading Numba.
_MAX_INTERPRETED_WORK = 2 * 10**8

# Columns of the table of items: the scale of the row; the scaled ridge; the residual; the level
# below which the residual is recomputed; and the number of picks that the residual accounts for.
_SCALE, _RIDGE, _RESIDUAL, _LIMIT, _SEEN = range(5)
# Columns of the table of picks: the fraction that is removed along the pick's axis; how much the
# pick magnifies noise; and its residual plus scaled ridge when it was picked.
_SHRINK, _GROWTH, _PIVOT = range(3)
# The count of picks from a pool that `from_pools` could not finish.
UNFINISHED = -1


def feature_noise(features: Any) -> float:
    """The smallest error to assume for a row of these features, relative to its length."""
    return max(precision(features), FEATURE_NOISE)


class LazyGreedy:
    """The greedy rule for S = features featuresᴴ, or with `cosine` for the cosines of the rows.

    Parameters
    ----------
    features : ndarray of shape (n_items, n_features)
        The rows, from `as_readable`.
    ridge : float
        What is added to the diagonal of S.
    cosine : bool
        Scale each row to length 1.
    zero_norm : float
        The norm to assume for a row of zeros: 0, or with `cosine` 1.
    noise : float
        The error of a row, relative to its length.

    Attributes
    ----------
    inverse_norms, norms : ndarray of shape (n_items,)
        One over each row's length, or 0; and the square roots of the diagonal of S.
    """

    def __init__(
        self, features: Array, ridge: float, cosine: bool, zero_norm: float, noise: float
    ) -> None:
        self._features, self._noise, self._root_ridge = features, noise, math.sqrt(ridge)
        self.inverse_norms, self.norms, n_zeros = measure(features, cosine, zero_norm)
        if n_zeros < 0:
            check_finite(features)
        # The number of picks that can have a gain.
        self._rank = math.inf if ridge else features.shape[1] + n_zeros * (zero_norm > 0)

    def run(
        self, weights: Floats, given: Indices, count: int, limits: Limits
    ) -> Iterator[tuple[Indices, Floats]]:
        """Take the `given` items and go on picking, as `BlockedSelection.run` does."""
        features, noise, pivots = self._features, self._noise, np.zeros(len(given))
        items = start_table(self.inverse_norms, self.norms, self._root_ridge)
        depth = int(min(count, self._rank))
        bounds, steps = weights.copy(), np.empty((depth, 3))
        vectors = aligned_empty((2, depth + 3, features.shape[1]), double_type(features))
        vectors[1] = 0
        n_taken = 0  # a given item that depends on the earlier ones gets no axis
        for position, item in enumerate(given.tolist()):
            if n_taken < depth and _take(features, item, items, vectors, steps, n_taken, noise):
                pivots[position] = steps[n_taken, _PIVOT]
                n_taken += 1
        picks = np.empty(min(depth, n_taken + count - len(given)), np.int64)
        # Lazy updates are slow in the interpreter. There, BLAS updates all items after each pick.
        is_stepwise = not is_compiling() and depth * features.size <= _MAX_INTERPRETED_WORK
        n_picked, n_updated, is_over = n_taken, 0, False
        while not is_over:
            if n_updated < n_picked < len(picks) and (is_stepwise or n_picked == n_taken):
                self._update_all(weights, items, bounds, vectors[1, :n_picked], n_updated)
                n_updated = n_picked
            tables = items, bounds, vectors, steps, picks[: n_picked + 1] if is_stepwise else picks
            n_picked, has_no_gain = advance(
                features, weights, *tables, limits, n_picked, noise, _WORK_PER_CALL
            )
            new = slice(n_taken, n_picked)
            yield np.concatenate([given, picks[new]]), np.concatenate([pivots, steps[new, _PIVOT]])
            is_over = has_no_gain or n_picked == len(picks)

    def whitened(self, given: Indices) -> Array:
        """Features whose similarity is S conditioned on these items, under the same ridge.

        For the given rows A, that similarity is ``ridge * x (Aᴴ A + ridge I)⁻¹ yᴴ``.
        """
        scales = (self.inverse_norms * self.norms)[:, None]
        rows = self._features[given] * (scales[given] / self._root_ridge)
        lower = np.linalg.cholesky(rows.T @ rows.conj() + np.eye(rows.shape[1]))
        return np.asarray(
            solve_triangular(
                lower, (self._features * scales).T, lower=True, overwrite_b=True, check_finite=False
            ).T,
            self._features.dtype,
        )

    def _update_all(
        self, weights: Floats, items: Floats, bounds: Floats, directions: Array, start: int
    ) -> None:
        """Update `items` and `bounds` for the directions from `start` on, by matrix products.

        An item whose residual would lose too many digits is left for `advance` to recompute.

        Parameters
        ----------
        weights, items, bounds
            As in `advance`. `items` and `bounds` are updated.
        directions : ndarray of shape (n_picked, n_features)
            The direction of each pick so far.
        start : int
            The number of picks at the previous call.
        """
        lost, step = np.empty(len(items)), _BLOCK_ENTRIES // max(directions.shape) + 1
        for first in range(0, len(items), step):
            part = slice(first, first + step)
            entries = self._features[part] @ directions[start:].T * items[part, _SCALE, None]
            lost[part] = np.vecdot(entries, entries).real
        left = items[:, _RESIDUAL] - lost
        where = np.flatnonzero(
            (items[:, _SEEN] == start) & (left > items[:, _LIMIT]) & (bounds > 0)
        )
        items[where, _RESIDUAL], items[where, _SEEN] = left[where], len(directions)
        bounds[where] = weights[where] * np.sqrt(left[where] + items[where, _RIDGE])


@compiled(cost=lambda features, *_: 10.0 * len(features) + features.size / 200)
def measure(features: Array, cosine: bool, zero_norm: float) -> tuple[Floats, Floats, int]:
    """One over each row's length, the square roots of S's diagonal, and the number of zero rows.

    That number is negative if some length is NaN or infinite. Such a row gets an infinite norm.
    """
    n_items, n_features = features.shape
    inverses, norms, n_zeros = np.empty(n_items), np.empty(n_items), 0
    for i in range(n_items):
        total = 0.0
        for f in every(n_features):
            total += squared(features[i, f])
        norm = math.sqrt(summed(total))
        if not 1e-140 < norm < 1e140:
            total, scale = 0.0, 2.0**600 if norm < 1 else 2.0**-600
            for f in every(n_features):
                total += squared(double(features[i, f]) * scale)
            norm = math.sqrt(summed(total)) / scale
        if not norm < math.inf:
            inverses[i], norms[i], n_zeros = 0.0, math.inf, -n_items
        elif norm > 1e-308:
            inverses[i], norms[i] = 1 / norm, 1.0 if cosine else norm
        else:
            inverses[i], norms[i], n_zeros = 0.0, zero_norm, n_zeros + 1
    return inverses, norms, n_zeros


@compiled(cost=lambda inverses, *_: 30 + len(inverses) / 10)
def start_table(inverses: Floats, norms: Floats, root_ridge: float) -> Floats:
    """The table of items before any pick, of shape (n_items, 5), from the results of `measure`."""
    items = np.zeros((len(norms), 5))
    for i in every(len(norms)):
        length = np.hypot(norms[i], root_ridge) if root_ridge else norms[i]
        inverse, is_zero = 1 / (length + (length == 0)), inverses[i] == 0
        # A row of zeros has no residual, so any length that it has acts as a ridge.
        fraction = norms[i] * inverse * (1 - is_zero)
        items[i, _RIDGE] = squared((length * is_zero + root_ridge * (1 - is_zero)) * inverse)
        items[i, _SCALE], items[i, _RESIDUAL] = inverses[i] * fraction, fraction * fraction
        items[i, _LIMIT] = _REFRESH_BELOW * fraction * fraction
    return items


@inlined
def _explained(
    features: Array, i: int, j: int, items: Floats, directions: Array, start: int, stop: int
) -> tuple[float, float]:
    """By how much the picks from `start` to `stop` lower the residuals of items i and j.

    That is the sum of squares of each item's entries in those columns of the Cholesky factor. Two
    items and four columns are handled at once, because reading memory takes most of the time.

    Parameters
    ----------
    features, items : ndarray
        As in `advance`. They are only read.
    i, j : int
        The two items, which may be the same.
    directions : ndarray of shape (n_picks + 3, n_features)
        Each pick's direction. The three rows from `stop` on must be zero.
    start, stop : int
        The range of picks.
    """
    total_i, total_j, s, t = 0.0, 0.0, items[i, _SCALE], items[j, _SCALE]
    for column in range(start, stop, 4):
        a = b = c = d = e = f = g = h = directions.dtype.type(0)
        for feature in every(features.shape[1]):
            x, y = features[i, feature], features[j, feature]
            u, v = directions[column, feature], directions[column + 1, feature]
            w, z = directions[column + 2, feature], directions[column + 3, feature]
            a, b, c, d = a + x * u, b + x * v, c + x * w, d + x * z
            e, f, g, h = e + y * u, f + y * v, g + y * w, h + y * z
        a, b, c, d = summed(a), summed(b), summed(c), summed(d)
        e, f, g, h = summed(e), summed(f), summed(g), summed(h)
        total_i += squared(a * s) + squared(b * s) + squared(c * s) + squared(d * s)
        total_j += squared(e * t) + squared(f * t) + squared(g * t) + squared(h * t)
    return total_i, total_j


@compiled()
def _shrink(vector: Array, axes: Array, steps: Floats, order: range) -> float:
    """Shrink `vector` in place along the axes in `order`. Return how much that magnifies noise."""
    growth = 0.0
    for j in order:
        along = vector.dtype.type(0)
        for f in every(len(vector)):
            along += vector[f] * axes[j, f].conjugate()
        along = summed(along)
        growth += squared(along) * steps[j, _GROWTH]
        along *= steps[j, _SHRINK]
        for f in every(len(vector)):
            vector[f] -= along * axes[j, f]
    return growth


@compiled()
def _recompute(
    features: Array, i: int, items: Floats, axes: Array, steps: Floats, n_picked: int, noise: float
) -> None:
    """Recompute the residual of item i from its features, and store it in `items`.

    A residual that noise can explain becomes zero.

    Parameters
    ----------
    features, items, steps, n_picked, noise
        As in `advance`. Row i of `items` is updated.
    i : int
        The item.
    axes : ndarray of shape (n_picks + 3, n_features)
        Each pick's axis. Row `n_picked` is filled with the unexplained part of the item's row.
    """
    rest, before, after = axes[n_picked], 0.0, 0.0
    for f in every(len(rest)):
        rest[f] = features[i, f] * items[i, _SCALE]
        before += squared(rest[f])
    growth = _shrink(rest, axes, steps, range(n_picked))
    for f in every(len(rest)):
        after += squared(rest[f])
    after, floor = summed(after), squared(NOISE_MARGIN * noise) * (summed(before) + growth)
    items[i, _RESIDUAL] = after if after > floor else 0.0
    items[i, _LIMIT] = max(_REFRESH_BELOW * after, floor)


@compiled(
    cost=lambda features, i, items, vectors, steps, *_: 40 + 25 * len(steps) + vectors.size / 200
)
def _take(
    features: Array, i: int, items: Floats, vectors: Array, steps: Floats, j: int, noise: float
) -> bool:
    """Make item i the pick at position j, if it has a gain, and say whether it has.

    Parameters
    ----------
    features, items, vectors, steps, noise
        As in `advance`. ``vectors[:, j]`` and ``steps[j]`` are filled, and ``items[i]`` is updated.
    i, j : int
        The item, and the number of picks before it.
    """
    _recompute(features, i, items, vectors[0], steps, j, noise)
    residual, ridge = items[i, _RESIDUAL], items[i, _RIDGE]
    axis, direction, pivot = vectors[0, j], vectors[1, j], residual + ridge
    # A pick whose gain comes from the ridge alone explains nothing of the other items.
    unit, entry = (1 / math.sqrt(residual), 1 / math.sqrt(pivot)) if residual > 0 else (0.0, 0.0)
    for f in every(len(axis)):
        direction[f] = axis[f] * entry
        axis[f] *= unit
    steps[j, _PIVOT] = pivot
    steps[j, _SHRINK] = 1 - math.sqrt(ridge) * entry
    steps[j, _GROWTH] = residual * squared(entry * entry) * max(1 - ridge, residual)
    _shrink(direction, vectors[0], steps, range(j - 1, -1, -1))
    for f in every(len(axis)):
        direction[f] = direction[f].conjugate()
    return bool(pivot > 0)


def _picks_cost(features: Array, n_picks: int) -> float:
    """The microseconds that the interpreter needs for these picks, if laziness saves nothing."""
    return float(n_picks * (len(features) + n_picks) * (22 + features.shape[1] / 100))


def _advance_cost(
    features: Array,
    weights: Floats,
    items: Floats,
    bounds: Floats,
    vectors: Array,
    steps: Floats,
    picks: Indices,
    limits: Limits,
    n_picked: int,
    *_: Any,
) -> float:
    """The microseconds that the interpreter needs for a call of `advance` with these arguments."""
    if len(picks) > n_picked + 1:
        return _picks_cost(features, len(picks))
    # One pick costs a scan of the items, an update by BLAS, and an update of each item that the
    # previous BLAS update skipped.
    is_stale = (items[:, _SEEN] < n_picked) & (items[:, _RESIDUAL] > 0) & (bounds > 0)
    scans = len(items) * (0.4 + (len(limits[0]) + len(limits[2]) > 0)) + features.size / 1000
    return float(scans + (np.count_nonzero(is_stale) + 1) * (60 + 25 * n_picked))


@compiled(cost=_advance_cost)
def advance(
    features: Array,
    weights: Floats,
    items: Floats,
    bounds: Floats,
    vectors: Array,
    steps: Floats,
    picks: Indices,
    limits: Limits,
    n_picked: int,
    noise: float,
    max_work: int,
) -> tuple[int, bool]:
    """Make picks until `picks` is full, no gain is left, or about `max_work` multiplications.

    Parameters
    ----------
    features : ndarray of shape (n_items, n_features)
        The rows, unscaled.
    weights : ndarray of shape (n_items,)
        The square root of each item's gain before any pick.
    items : ndarray of shape (n_items, 5)
        From `start_table`. It is updated.
    bounds : ndarray of shape (n_items,)
        The square root of each item's gain at its last update, or zero if it cannot be picked. It
        is updated.
    vectors : ndarray of shape (2, n_picks + 3, n_features)
        Is filled with each pick's axis and direction. The directions must start as zeros.
    steps : ndarray of shape (n_picks, 3)
        Is filled with the table of picks.
    picks : ndarray of shape (n_picks,)
        Is filled from position `n_picked` on.
    limits : tuple
        See `Limits`. The quotas and the budget are updated.
    n_picked : int
        The number of picks so far.
    noise : float
        The relative error of a row.
    max_work : int
        The number of multiplications after which to return early.

    Returns
    -------
    n_picked : int
        The new number of picks.
    has_no_gain : bool
        Whether the call ended because no item has a gain.
    """
    n_items, n_features = features.shape
    axes, directions = vectors[0], vectors[1]
    work, runner_up = 0, 0
    while n_picked < len(picks) and work <= max_work:
        best, threshold = -1, 0.0
        # The first sweep finds the largest gain. It starts with the previous runner-up, so that it
        # can skip most items. The second finds the first item within rounding of that gain.
        for sweep in range(2):
            first = runner_up
            for position in range(sweep - 1, best if sweep else n_items):
                i = first if position < 0 else position
                if bounds[i] <= threshold:
                    continue
                seen = int(items[i, _SEEN])
                if seen < n_picked and items[i, _RESIDUAL] > 0:
                    if work > max_work:
                        return n_picked, False
                    work += 2 * (n_picked - seen + 4) * (n_features + 16)
                    pair = i, min(i ^ 1, n_items - 1)  # an adjacent item is updated along with i
                    lost = _explained(features, i, pair[1], items, directions, seen, n_picked)
                    for side in range(2):
                        j = pair[side]
                        if bounds[j] > 0 and items[j, _RESIDUAL] > 0 and items[j, _SEEN] == seen:
                            items[j, _SEEN] = n_picked
                            items[j, _RESIDUAL] -= lost[side]
                            if items[j, _RESIDUAL] <= items[j, _LIMIT]:
                                work += 4 * n_picked * (n_features + 16)
                                _recompute(features, j, items, axes, steps, n_picked, noise)
                            bounds[j] = weights[j] * math.sqrt(
                                items[j, _RESIDUAL] + items[j, _RIDGE]
                            )
                if bounds[i] > threshold:
                    runner_up, best, threshold = max(best, 0), i, bounds[i]
                    if sweep:
                        break
            if best < 0:
                return n_picked, True
            residual, ridge = items[best, _RESIDUAL], items[best, _RIDGE]
            threshold *= 1 - noise - min(_ROUNDING * math.sqrt(residual) / (residual + ridge), 0.1)

        bounds[best] = 0.0
        if _take(features, best, items, vectors, steps, n_picked, noise):
            record_pick(limits, best, bounds)
            picks[n_picked] = best
            n_picked += 1
        work += 2 * n_items + 4 * n_picked * n_features
    return n_picked, False


def from_pools(
    pools: Array, size: int, qualities: Floats, limits: Limits
) -> tuple[Indices, Indices]:
    """Greedy picks by cosine from many small pools, in one compiled call.

    A row of zeros is orthogonal to all others.

    Parameters
    ----------
    pools : ndarray of shape (n_pools, n_items, n_features)
        The items' features.
    size : int
        The most picks from a pool.
    qualities : ndarray of shape (n_pools, n_items)
        The items' qualities.
    limits : tuple
        As `Limits`, but each array has a row for each pool. The quotas and budgets are updated.

    Returns
    -------
    picks : ndarray of shape (n_pools, size)
        The start of each row holds that pool's picks.
    counts : ndarray of shape (n_pools,)
        Their number. It is `UNFINISHED` if the pool is not finite, or if its gains reach zero too
        soon. The caller must then select from that pool alone.
    """
    picks = np.empty((len(pools), size), np.int64)
    counts = np.full(len(pools), UNFINISHED, np.int64)
    vectors = aligned_empty((2, min(size, pools.shape[2]) + 3, pools.shape[2]), double_type(pools))
    _select_each(
        as_readable(pools), qualities, limits, vectors, feature_noise(pools), picks, counts
    )
    return picks, counts


@compiled(cost=lambda pools, *rest: len(pools) * _picks_cost(pools[0], rest[4].shape[1]))
def _select_each(
    pools: Array,
    qualities: Floats,
    limits: Limits,
    vectors: Array,
    noise: float,
    picks: Indices,
    counts: Indices,
) -> None:
    """Fill `picks` and `counts` as `from_pools` returns them.

    Parameters
    ----------
    pools, qualities, limits
        As in `from_pools`.
    vectors : ndarray of shape (2, min(size, n_features) + 3, n_features)
        Working memory for `advance`.
    noise : float
        The relative error of a row.
    picks, counts : ndarray of shape (n_pools, size) and (n_pools,)
        Are filled. The count of a pool that cannot be finished here is left as it is.
    """
    steps = np.empty((min(picks.shape[1], pools.shape[2]), 3))
    for pool in range(len(pools)):
        features, weights, found = pools[pool], qualities[pool].copy(), picks[pool, : len(steps)]
        own = limits[0][pool], limits[1][pool], limits[2][pool], limits[3][pool]
        inverses, norms, n_zeros = measure(features, True, 1.0)
        if n_zeros < 0:
            continue
        drop_disallowed(own, weights)
        items = start_table(inverses, norms, 0.0)
        vectors[1].fill(0)
        n_picked, _ = advance(
            features, weights, items, weights.copy(), vectors, steps, found, own, 0, noise, 2**62
        )
        is_left = np.ones(len(features))
        for i in found[:n_picked]:
            is_left[i] = 0.0
        drop_disallowed(own, is_left)
        if n_picked == picks.shape[1] or not is_left.any():
            counts[pool] = n_picked
