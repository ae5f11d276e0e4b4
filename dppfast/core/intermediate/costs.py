"""How large to make the sketch and the intermediate sample, and what a draw then costs.

Nothing here can change the law. The times are fitted to the sampling benchmark, on one thread.
"""

import math
from functools import lru_cache
from typing import NamedTuple

from dppfast.core.intermediate.functions import KernelFunction

LARGEST_SIZE = 150
"""A draw's cost grows as the sixth power of its size, and here reaches tens of seconds."""
SKETCH_FIRST_RATIO = 2
"""With more items a trial than this for each landmark, a bound from the sketch is worth trying."""
# A fitted sampler is often asked for many single draws, and cannot know of them in advance.
_DRAWS_EXPECTED = 1000


class Plan(NamedTuple):
    """Items in a trial, trials in a draw, and the time of a draw."""

    n_proposed: int
    n_trials: float
    nanoseconds: float


def landmarks_for(size: float) -> int:
    """With four for each item drawn, what the sketch misses seldom doubles the trials."""
    return 4 * math.ceil(size) + 8


def _reduction_nanoseconds(order: int) -> float:
    return order**2 * (4 + 0.045 * order)


def decomposition_nanoseconds(n_items: int) -> float:
    """All eigenvalues and eigenvectors of a dense kernel."""
    return n_items**2 * (80 + 0.1 * n_items)


def plan_for(size: float, function: KernelFunction) -> Plan:
    """The cheapest: a larger trial costs more, and is accepted more often."""
    return _plan(max(math.ceil(size), 1), function.call_nanoseconds, function.entry_nanoseconds)


@lru_cache
def _plan(size: int, call: float, entry: float) -> Plan:
    plans, rank = [], landmarks_for(size)
    for count in (size + size**2 // divisor for divisor in (1, 2, 3, 4, 5, 6, 7, 8, 10)):
        trials = 1.3 * expected_trials(size, count)
        whole = call + count**2 * entry + _reduction_nanoseconds(count)
        brief = call + count * rank * (entry + 0.08 * rank) + _reduction_nanoseconds(rank)
        last = 250_000 + whole + decomposition_nanoseconds(count)
        each = brief + whole / 4 if count > SKETCH_FIRST_RATIO * rank else whole
        plans.append(Plan(count, trials, trials * (10_000 + each) + last))
    return min(plans, key=lambda plan: plan.nanoseconds)


def expected_trials(size: int, n_proposed: int) -> float:
    """Under a perfect sketch: one over the chance that `size` of `n_proposed` slots all differ."""
    log_distinct = math.lgamma(n_proposed + 1) - math.lgamma(n_proposed - size + 1)
    return math.exp(min(size * math.log(n_proposed) - log_distinct, 700))


def route_pays(n_items: int, size: float, function: KernelFunction, n_samples: int = 1) -> bool:
    """Whether decomposing would cost more than both this batch and a thousand draws."""
    draws = max(n_samples, _DRAWS_EXPECTED)
    return size <= LARGEST_SIZE and (
        draws * plan_for(size, function).nanoseconds < decomposition_nanoseconds(n_items)
    )
