"""How large to make the sketch and the intermediate sample, and what a draw then costs.

Nothing here can change the law. The times are fitted to the sampling benchmark, on one thread.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dppfast.core.arrays import Floats
from dppfast.core.intermediate.functions import KernelFunction
from dppfast.core.spectra.dense_spectrum import LARGE

LARGEST_SIZE = 150
"""A draw's cost grows as the sixth power of its size, and here reaches tens of seconds."""
SKETCH_FIRST_RATIO = 2
"""With more items a trial than this for each landmark, a bound from the sketch is worth trying."""
# A fitted sampler is often asked for many single draws, and cannot know of them in advance.
_DRAWS_EXPECTED = 1000
# Where a subset must hold items whose diagonal entries lie this far apart, the decomposition has to
# resolve the light ones in full, which takes up to this many times as long.
_GRADED_RATIO, _GRADED_COST = 1e7, 25
# Typical of RBF kernels: how much what the sketch misses multiplies the trials, and how many
# trials of a draw pass the sketch's bound only to be rejected.
_LOSS_TO_THE_SKETCH, _PASSING_THE_SKETCH = 1.7, 3


class Plan(NamedTuple):
    """Items in a trial, trials in a draw, and the time of a draw."""

    n_proposed: int
    n_trials: float
    nanoseconds: float


def landmarks_for(size: float) -> int:
    """Four for each item drawn, and more where trials are dear. Misses then about double those."""
    return math.ceil(size * (4 + size / 50)) + 4


def _reduction_nanoseconds(order: int) -> float:
    return order**2 * (7 + 0.04 * order)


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
        trials = _LOSS_TO_THE_SKETCH * expected_trials(size, count)
        each = whole = call + count**2 * entry + _reduction_nanoseconds(count)
        if count > SKETCH_FIRST_RATIO * rank:
            each = call + count * rank * (entry + 0.06 * rank) + _reduction_nanoseconds(rank)
            each += whole * min(_PASSING_THE_SKETCH / trials, 1)
        last = whole + (decomposition_nanoseconds(count) if count < LARGE else whole / 2)
        plans.append(Plan(count, trials, trials * (15_000 + each) + last + 150_000))
    return min(plans, key=lambda plan: plan.nanoseconds)


def expected_trials(size: int, n_proposed: int) -> float:
    """Under a perfect sketch: one over the chance that `size` of `n_proposed` slots all differ."""
    log_distinct = math.lgamma(n_proposed + 1) - math.lgamma(n_proposed - size + 1)
    return math.exp(min(size * math.log(n_proposed) - log_distinct, 700))


def heaviest_of(log_weights: Floats | None) -> Floats:
    """The largest log weights, descending: all that `route_pays` needs to know of them."""
    if log_weights is None:
        return np.zeros(1)
    live = log_weights[log_weights > -np.inf]
    count = min(LARGEST_SIZE, len(live))
    return np.sort(np.partition(live, -count)[-count:])[::-1] if count else np.zeros(1)


def route_pays(
    n_items: int, size: float, function: KernelFunction, heaviest: Floats, n_samples: int = 1
) -> bool:
    """Whether decomposing would cost more than both this batch and a thousand draws."""
    if size > LARGEST_SIZE:
        return False
    lightest = heaviest[min(max(math.ceil(size), 1), len(heaviest)) - 1]
    is_graded = 2 * (heaviest[0] - lightest) > math.log(_GRADED_RATIO)
    decomposing = decomposition_nanoseconds(n_items) * (_GRADED_COST if is_graded else 1)
    return max(n_samples, _DRAWS_EXPECTED) * plan_for(size, function).nanoseconds < decomposing
