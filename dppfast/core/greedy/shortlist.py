"""Greedy selection under the neighbors kernel, among a shortlist of the items.

Items that have the same neighbours are equally good picks. So a few candidates for each pick serve
about as well as all the items, and the cost hardly grows with their number: k picks take
O(k² n_features + k³) time and O(k²) memory. The shortlist is drawn by priority sampling (Duffield,
Lund and Thorup 2007), with a fixed sequence in place of random numbers.
"""

import math
from typing import Any

import numpy as np

from dppfast.core.arrays import Floats, Indices
from dppfast.core.greedy.rules import NO_ITEMS, Rules, first_that_fit, restricted
from dppfast.core.greedy.selection import Request
from dppfast.core.neighbors import neighbor_features

# Candidates and anchors for each pick. On Banking77, fewer lower the accuracy; more hardly help.
_CANDIDATES, _ANCHORS = 12, 8
# The fewest candidates, and the fewest anchors, whatever the size.
_MIN_COUNT = 1024
# Both shrink so that the features stay within this many entries, but not below 4 for each pick.
_MAX_ENTRIES, _MIN_PER_PICK = 2**26, 4
# The fractional parts of its multiples fill the unit interval evenly, and never repeat.
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


def from_neighbors(X: Any, gamma: float | None, request: Request) -> Indices:
    """The picks under the neighbors kernel of the rows of X. `gamma` is as in `Neighbors`."""
    n_items, size, quality, rules = X.shape[0], request.size, request.quality, request.rules
    counts = [min(max(each * size, _MIN_COUNT), n_items) for each in (_CANDIDATES, _ANCHORS)]
    shrink = min(math.sqrt(_MAX_ENTRIES / math.prod(counts)), 1.0)
    n_candidates, n_anchors = (max(int(count * shrink), _MIN_PER_PICK * size) for count in counts)
    items = shortlist(n_items, n_candidates, size, quality, rules)
    features, noise = neighbor_features(X, size, gamma, items, n_anchors)
    request = request._replace(
        quality=None if quality is None else quality[items],
        rules=rules._replace(
            include=np.searchsorted(items, rules.include),
            exclude=NO_ITEMS,
            limits=restricted(rules.limits, items),
        ),
    )
    return items[request.from_features(features, noise=noise)]


@np.errstate(divide="ignore")  # a quality of zero gets an infinite key
def shortlist(n_items: int, count: int, size: int, quality: Floats | None, rules: Rules) -> Indices:
    """The sorted indices of the included items, and of about `count` others to pick `size` from.

    Most are a fixed sample in proportion to squared quality, in which a group's
    count is limited in proportion to its quota. The items of highest quality are added, and a few
    from every group.

    Parameters
    ----------
    n_items, count, size : int
        The number of all items, of those to sample, and of the picks.
    quality : ndarray of shape (n_items,) or None
        Each item's quality.
    rules : Rules
        The included and excluded items, and the quotas, which are not changed.
    """
    allowed = np.delete(np.arange(n_items), rules.exclude)
    if count >= len(allowed):
        return allowed
    free = allowed[~np.isin(allowed, rules.include)]
    keys = np.log((free + 1) * _GOLDEN_RATIO % 1)
    if quality is not None:
        keys -= 2 * np.log(quality[free])
    order = free[np.argsort(keys, kind="stable")]
    groups, quotas, costs, budget = rules.limits

    def first(order: Indices, count: int, quotas: Indices) -> Indices:
        return first_that_fit((groups, quotas, costs, budget), order, count)

    parts = [rules.include, first(order, count, quotas * (count // max(size, 1)))]
    if quality is not None:
        parts.append(first(order[np.argsort(-quality[order], kind="stable")], size, quotas.copy()))
    if len(groups):
        parts.append(
            first(order, count, np.full_like(quotas, min(count // len(quotas), _CANDIDATES)))
        )
    return np.unique(np.concatenate(parts))
