"""The function `rerank`: `select` for search results, from their raw scores."""

from collections.abc import Mapping, Sized
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dppfast.core.arrays import Floats, Indices
from dppfast.core.greedy.lazy import UNFINISHED, from_pools
from dppfast.core.greedy.rules import NO_RULES, Limits, Rules, first_that_fit
from dppfast.core.greedy.selection import Request
from dppfast.validation.arrays import as_matrix
from dppfast.validation.containers import as_floats, unwrap
from dppfast.validation.parameters import as_count
from dppfast.validation.rules import as_budget, as_quotas, check_diversity

# The log of the best quality over the worst, at most. Beyond it the worst would underflow.
_MAX_LOG_RATIO = 600.0
# A score is an outlier if its absolute value is this many times those of the ordinary scores. High
# scores need a larger gap, since one relevant result often has a far higher probability than all
# the others.
_LOW_GAP, _HIGH_GAP = 100, 100_000
# An outlier counts as this many standard deviations beyond the ordinary scores.
_OUTLIER_DEVIATIONS = 10
_TINIEST, _MAX = 5e-324, np.finfo(float).max
_CALL = "The call is rerank(embeddings, scores, size)."


def rerank(
    embeddings: Any,
    scores: ArrayLike,
    size: int,
    *,
    diversity: float = 0.5,
    groups: ArrayLike | None = None,
    quotas: int | Mapping[Any, int] | None = None,
    costs: ArrayLike | None = None,
    budget: float | None = None,
    window: int | None = None,
) -> Indices | list[Indices]:
    """Pick search results that score well and do not repeat each other.

    This is `select` with the cosine kernel and the quality ``exp(strength * z)``, where z is the
    standardised score and the strength is ``(1 - diversity) / (2 * diversity)``.

    Parameters
    ----------
    embeddings : array-like or sparse matrix of shape (n_items, n_features)
        One row for each result. Shape (n_queries, n_items, n_features) is a batch of queries. A row
        of zeros, as for a result with no embedding, resembles no other.
    scores : array-like of shape (n_items,) or (n_queries, n_items)
        Higher is better, at any sign or scale, so negate distances. Minus infinity puts a result
        last. An extreme outlier, such as -1e9, is left out of the standardisation.
    size : int
        The most results to return for a query.
    diversity : float, default=0.5
        From 0, the plain ranking, to 1, which ignores the scores.
    groups : array-like of shape (n_items,) or (n_queries, n_items), optional
        A label for each result, such as its source.
    quotas : int or mapping, optional
        The most results that a group may give: one number, or one for each label. A label that the
        mapping lacks has no limit.
    costs : array-like of shape (n_items,) or (n_queries, n_items), optional
        What each result uses of the budget, such as its tokens.
    budget : float, optional
        The most that a query's picks may cost. A result that no longer fits is skipped.
    window : int, optional
        Ask for diversity only among each run of this many consecutive picks.

    Returns
    -------
    ndarray or list of ndarray
        Indices, best first; fewer than `size` if the pool, the quotas or the budget run out.
        A batch gives an array with one row for each query. With quotas or a budget it gives a list
        of arrays instead, since their lengths can differ.

    See Also
    --------
    select : Takes any kernel, and qualities in place of scores.

    Examples
    --------
    >>> from dppfast import rerank
    >>> embeddings = [[1.0, 0.0], [0.99, 0.05], [0.2, 1.0]]
    >>> rerank(embeddings, [12.5, 12.1, 9.8], 2)
    array([0, 2])
    >>> rerank(embeddings, [12.5, 12.1, 9.8], 2, diversity=0)
    array([0, 1])
    """
    size = as_count(size, "size")
    window = None if window is None else as_count(window, "window", minimum=1)
    check_diversity(diversity)
    values = _as_scores(scores)
    pools = _as_pools(embeddings, values.shape)
    group_ids, group_quotas, _ = as_quotas(groups, quotas, values.shape)
    item_costs, budget_left = as_budget(costs, budget, values.shape)
    size = min(size, values.shape[-1])
    if values.ndim == 1:
        return _rerank_one(
            pools,
            values,
            size,
            diversity,
            window,
            (group_ids, group_quotas, item_costs, budget_left),
        )

    n_queries = len(values)
    if n_queries and size and diversity and window is None:
        limits = (
            group_ids,
            np.tile(group_quotas, (n_queries, 1)),
            item_costs,
            np.tile(budget_left, (n_queries, 1)),
        )
        picks, counts = from_pools(pools, size, _qualities(values, diversity), limits)
    else:
        picks, counts = np.empty((n_queries, size), np.int64), np.full(n_queries, UNFINISHED)
    for query in np.flatnonzero(counts == UNFINISHED):
        own = group_ids[query], group_quotas.copy(), item_costs[query], budget_left.copy()
        try:
            found = _rerank_one(pools[query], values[query], size, diversity, window, own)
        except ValueError as error:
            raise ValueError(f"Query {query}: {error}") from None
        picks[query, : len(found)], counts[query] = found, len(found)
    if quotas is None and budget is None:
        return picks
    return [row[:count] for row, count in zip(picks, counts.tolist(), strict=True)]


def _rerank_one(
    pool: Any, scores: Floats, size: int, diversity: float, window: int | None, limits: Limits
) -> Indices:
    if not (size and diversity):
        return first_that_fit(limits, np.argsort(-scores, kind="stable"), size)
    rules = Rules(limits=limits) if len(limits[0]) or len(limits[2]) else NO_RULES
    return Request(size, _qualities(scores, diversity), 0.0, window, rules, None).from_features(
        pool, cosine=True, zero_norm=1.0
    )


def _qualities(scores: Floats, diversity: float) -> Floats:
    """The quality of each score, along the last axis. The best ordinary score gets 1."""
    strength = min((1 - diversity) / (2 * diversity), _MAX_LOG_RATIO)
    magnitudes = np.sort(np.abs(scores))
    # The usual case, with no outlier, is tested first because it is much faster.
    if (
        not np.count_nonzero(magnitudes[..., 2:] / _LOW_GAP > magnitudes[..., 1:-1])
        and magnitudes.max() < np.inf
    ):
        return _exp_of_standardised(
            scores, np.full(scores.shape[-1], 1 / scores.shape[-1]), strength
        )
    is_low = (scores < -_largest_ordinary(magnitudes, _LOW_GAP)) | (scores == -np.inf)
    is_high = scores > _largest_ordinary(magnitudes, _HIGH_GAP)
    is_ordinary = ~(is_low | is_high)
    lowest = scores.min(axis=-1, keepdims=True, where=is_ordinary, initial=_MAX)
    highest = scores.max(axis=-1, keepdims=True, where=is_ordinary, initial=-_MAX)
    weights = is_ordinary / np.maximum(is_ordinary.sum(axis=-1, keepdims=True), 1)
    qualities = _exp_of_standardised(scores.clip(lowest, highest), weights, strength)
    qualities *= np.exp(_OUTLIER_DEVIATIONS * min(strength, 5) * (1.0 * is_high - is_low))
    return np.where(scores == -np.inf, 0.0, qualities)


def _largest_ordinary(magnitudes: Floats, ratio: float) -> Floats:
    """The last of these sorted absolute values before a gap of this ratio; infinity if none.

    At least two distinct values, and more than half of them, must lie before the gap.
    """
    below, above = magnitudes[..., :-1], magnitudes[..., 1:]
    n_below = np.cumsum(above > below, axis=-1)
    is_gap = (above / ratio > below) & (n_below >= 2) & (2 * n_below > n_below[..., -1:] + 1)
    return np.asarray(below.min(axis=-1, keepdims=True, where=is_gap, initial=np.inf))


def _exp_of_standardised(scores: Floats, weights: Floats, strength: float) -> Floats:
    """exp(strength * z) divided by its maximum, for scores z standardised with these weights."""
    # Halved first, since the difference of two finite scores can overflow.
    gaps = scores / 2
    gaps -= gaps.max(axis=-1, keepdims=True)
    gaps /= _TINIEST - gaps.min(axis=-1, keepdims=True)
    variances = np.vecdot(weights, np.square(gaps - np.vecdot(weights, gaps)[..., None]))
    rates = strength / np.sqrt(variances + _TINIEST)
    return np.asarray(np.exp(gaps * np.minimum(rates, _MAX_LOG_RATIO)[..., None]))


def _as_scores(scores: Any) -> Floats:
    values = as_floats(scores)
    if values.ndim not in (1, 2) or values.dtype.kind == "c":
        raise ValueError(
            "scores needs one real value for each item, or a row of them for each query; got "
            f"{values.dtype} of shape {values.shape}. {_CALL}"
        )
    if not values.max(initial=0) < np.inf:
        place = np.argwhere(~(values < np.inf))[0]
        raise ValueError(
            f"scores{place.tolist()} is {values[tuple(place)]}, but a score must be finite, or "
            "-inf to put that item last. Give the item such a score, or leave it out."
        )
    return values.astype(np.float64, order="C")


def _as_pools(embeddings: Any, scores_shape: tuple[int, ...]) -> Any:
    """The embeddings as a matrix, or for a batch as a 3-D array. An empty pool may be just []."""
    if (
        isinstance(embeddings, (list, tuple))
        and len({len(part) for part in embeddings if isinstance(part, Sized)}) > 1
    ):
        raise ValueError(
            "The embeddings differ in length. For pools of different sizes, call rerank once for "
            "each query."
        )
    embeddings = unwrap(embeddings)
    shape = embeddings.shape
    if 0 in scores_shape and shape[: len(scores_shape)] == scores_shape:
        return np.empty((*scores_shape, 1))
    if shape[:-1] != scores_shape or not shape[-1]:
        raise ValueError(
            f"embeddings needs a row for each score, but its shape is {shape} and that of scores "
            f"is {scores_shape}. {_CALL}"
        )
    if len(shape) == 2:
        return as_matrix(embeddings, keep_sparse=True)
    return as_floats(embeddings)
