"""The options of a selection besides its kernel: included items, quotas, a budget and others."""

from typing import NamedTuple, TypeAlias

import numpy as np

from dppfast.core.arrays import Floats, Indices
from dppfast.core.native.jit import compiled, inlined

# Four arrays: each item's group, the quota left in each group, each item's cost, and the budget
# that is left, as an array of length 1. Each pick lowers the quota and the budget in place. Empty
# groups or costs set no limit. This is a plain tuple because Numba is slow to read a named one.
Limits: TypeAlias = tuple[Indices, Indices, Floats, Floats]

NO_ITEMS: Indices = np.empty(0, np.int64)
NO_LIMITS: Limits = NO_ITEMS, NO_ITEMS, np.empty(0), np.empty(0)


class Rules(NamedTuple):
    """The options of a selection that do not change L."""

    include: Indices = NO_ITEMS  # these come first, and do not lower the quotas or the budget
    exclude: Indices = NO_ITEMS
    limits: Limits = NO_LIMITS
    random: np.random.Generator | None = None  # draw each pick in proportion to its gain
    is_farthest: bool = False  # condition each item only on the most similar pick
    min_gain: float = 0.0  # stop before the first pick with a lower gain
    verbose: bool = False  # show a progress bar


NO_RULES = Rules()


def restricted(limits: Limits, items: Indices | slice) -> Limits:
    """The limits for a selection among these items, with copies of the quotas and the budget."""
    groups, quotas, costs, budget = limits
    return (
        groups[items] if len(groups) else groups,
        quotas.copy(),
        costs[items] if len(costs) else costs,
        budget.copy(),
    )


@inlined
def fits(limits: Limits, item: int) -> bool:
    """Whether the item's group has some quota left, and the remaining budget covers its cost."""
    groups, quotas, costs, budget = limits
    has_quota = len(groups) == 0 or quotas[groups[item]] > 0
    return has_quota and (len(costs) == 0 or costs[item] <= budget[0])


@inlined
def _charge(limits: Limits, item: int) -> None:
    """Subtract 1 from the quota of the item's group, and the item's cost from the budget."""
    groups, quotas, costs, budget = limits
    if len(groups):
        quotas[groups[item]] -= 1
    if len(costs):
        budget[0] -= costs[item]


def _scan_cost(limits: Limits, weights: Floats) -> float:
    """The microseconds that the interpreter needs for `drop_disallowed`."""
    return len(weights) if len(limits[0]) or len(limits[2]) else 3.0


@compiled(cost=_scan_cost)
def drop_disallowed(limits: Limits, weights: Floats) -> None:
    """Set to zero the weight of every item that the limits no longer allow."""
    if len(limits[0]) or len(limits[2]):
        for item in range(len(weights)):
            if not fits(limits, item):
                weights[item] = 0.0


@compiled(cost=lambda limits, item, weights: _scan_cost(limits, weights))
def record_pick(limits: Limits, item: int, weights: Floats) -> None:
    """Subtract a pick from the limits. It, and each item that no longer fits, gets weight zero."""
    weights[item] = 0.0
    _charge(limits, item)
    drop_disallowed(limits, weights)


@compiled(cost=lambda limits, order, count: 2.0 * len(order))
def first_that_fit(limits: Limits, order: Indices, count: int) -> Indices:
    """The first `count` items of `order` that the limits allow, or fewer. `limits` is updated."""
    picks, n_picked = np.empty(count, np.int64), 0
    for item in order:
        if n_picked < count and fits(limits, item):
            _charge(limits, item)
            picks[n_picked] = item
            n_picked += 1
    return picks[:n_picked]
