"""The choice of the sampling algorithm, for every front end. All the algorithms are exact.

A draw either takes eigenvectors from a decomposition of the kernel, or goes through an
*intermediate sample*, which needs no decomposition but costs far more for each draw. `choose`
decides between the two. The first rule that applies wins:

1. ``method="ffs"`` and ``method="rejection"`` decompose.
2. A kernel whose dense matrix does not fit in memory is not decomposed.
3. ``method="intermediate"`` does not decompose, unless one trial would hold all the items.
4. ``method="auto"`` decomposes a kernel of under 256 items, or for a size above 150.
5. It does not start a decomposition that needs over half the memory.
6. A call with a seed of its own must not depend on earlier calls. It decomposes if that takes under
   a second, or less time than the batch or ten draws would take without.
7. Any other call decomposes once the draws so far, with those of this call, cost as much as the
   decomposition. All later calls use the decomposition too. If the modelled costs are right, the
   total is at most twice that of the better choice. The manual gives the measured ratios.

Given the eigenvectors, `uses_rejection` decides between FFS and leverage score rejection.
``"auto"`` takes rejection for over 2,048 items and over 32 for each one drawn, where its model is
faster.

Costs come from `costs.py` and from counts of trials, never from the clock. So a program makes the
same choices on every run.
"""

import math
from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dppfast.core import costs
from dppfast.core.arrays import Floats
from dppfast.core.memory import dense_kernel_fraction

DECOMPOSING_METHODS = ("ffs", "rejection")
METHODS = ("auto", *DECOMPOSING_METHODS, "intermediate")
LARGEST_SIZE = 150
"""The cost of an intermediate draw grows as the sixth power of its size. Here it is seconds."""

_LARGEST_DPPY_SIZE = 250
_SECOND, _DRAWS_PER_SEEDED_CALL = 1e9, 10
# About twice the time to check and copy a small kernel and to make a first intermediate draw.
_PREPARING_TO_READ_BLOCKS = 1e7
# A random size is unknown until the kernel has been sketched. `fit` assumes this one.
_NOMINAL_SIZE = 15
# If a subset must hold items whose diagonal entries differ by more than this ratio, the small
# eigenvalues need a more accurate decomposition, which takes about this many times as long.
_GRADED_RATIO, _GRADED_COST = 1e4, 12
# Conditioning on included items decomposes the kernel, and then what is left of it.
_CONDITIONED_COST = 3
# Decomposing a matrix of low rank needs about this fraction of the usual memory.
_LOW_RANK_MEMORY = 0.6
# A round of draws is planned to use this fraction of the remaining allowance. The trials that it
# counts then correct the estimated cost of a draw, before the next round.
_ROUND_FRACTION = 0.25
# If this fraction of the items has a non-zero quality, leaving out the others saves little.
_NEARLY_ALL = 0.9
_MIN_BATCH_FOR_QR = 32
_ASKED_FOR = "the method {!r} was asked for"


class Request(NamedTuple):
    """What a call asks for. `is_seeded` says that its result may not depend on earlier calls."""

    n_samples: int
    size: int | None
    seed: int = 0
    method: str = "auto"
    n_jobs: int | None = None
    is_seeded: bool = False


class Plan(NamedTuple):
    """The algorithm of a draw, "ffs", "rejection" or "intermediate", and the reason for it."""

    method: str
    reason: str


class Facts(NamedTuple):
    """What the planner knows about a kernel."""

    n_items: int
    evaluation: costs.Evaluation
    memory: float  # the fraction of the memory that decomposing the dense matrix needs
    heaviest: Floats  # the logs of the square roots of L's largest diagonal entries, descending
    has_included: bool = False
    # Estimates the numerical rank, or gives None if it is high. This takes about as long as
    # evaluating a ninth of the kernel.
    low_rank: Callable[[], int | None] = lambda: None

    @classmethod
    def of(cls, n_items: int, evaluation: costs.Evaluation, log_weights: Floats | None) -> "Facts":
        """`log_weights` is half the log of the kernel's diagonal, or None if that is constant."""
        heaviest = np.zeros(1)
        if log_weights is not None and len(live := log_weights[log_weights > -np.inf]):
            count = min(LARGEST_SIZE, len(live))
            heaviest = np.sort(np.partition(live, -count)[-count:])[::-1]
        return cls(n_items, evaluation, dense_kernel_fraction(n_items), heaviest)

    def decomposition(self, size: float, is_one_draw: bool, rank: int | None = None) -> float:
        """The time to decompose the kernel, for draws of this size."""
        n_items, heaviest = self.n_items, self.heaviest
        solving = (costs.eigenvalues if is_one_draw else costs.eigenpairs)(n_items)
        lightest = heaviest[min(max(math.ceil(size), 1), len(heaviest)) - 1]
        if 2 * (heaviest[0] - lightest) > math.log(_GRADED_RATIO):
            solving = _GRADED_COST * costs.eigenpairs(n_items)
        elif self.has_included:
            solving = _CONDITIONED_COST * costs.eigenpairs(n_items)
        if rank is not None:
            solving = costs.low_rank_eigenpairs(n_items, rank)
        return self.evaluation.block(n_items, n_items) + solving


@dataclass
class History:
    """The modelled work that the intermediate sampler has done for one DPP."""

    spent: float = 0.0
    is_decomposed: bool = False  # whether draws now use the decomposition, which is final
    size: int | None = -1  # the size that was set up last
    n_draws: int = 0  # the draws of that size since then
    draw_work: float = 0.0  # and what they cost
    # For each (n_samples, size, seed), how many samples it drew. A repeated call draws them again.
    served: dict[tuple[int, int | None, int], int] = field(default_factory=dict)

    def record(self, size: int | None, set_up: float, n_draws: int, work: float) -> None:
        """Add some draws, which cost `work` after `set_up`."""
        if size != self.size:
            self.size, self.n_draws, self.draw_work = size, 0, 0.0
        self.n_draws += n_draws
        self.draw_work += work
        self.spent += set_up + work


class Choice(NamedTuple):
    """How many of the wanted samples to draw by intermediate sampling now, and why.

    Zero means that all come from the decomposition. `allowance` is the work that may still be spent
    before decomposing is cheaper. It is infinite if decomposing is ruled out. `set_up` is the work
    that these draws need first.
    """

    n_intermediate: int
    reason: str
    allowance: float = math.inf
    set_up: float = 0.0


def choose(facts: Facts, request: Request, size: float, history: History) -> Choice:
    """Apply the rules of this module to a request whose fixed or mean size is `size`."""
    method, n_samples = request.method, request.n_samples
    if method in DECOMPOSING_METHODS:
        return Choice(0, f"the method {method!r} needs the kernel's eigenvectors")
    if facts.memory > 1:
        return Choice(n_samples, "the dense kernel does not fit in memory")
    if method == "intermediate":
        if size <= LARGEST_SIZE and costs.best_trial(size, facts.evaluation)[0] >= facts.n_items:
            return Choice(0, "an intermediate sample would hold all the items")
        return Choice(n_samples, _ASKED_FOR.format(method))
    if history.is_decomposed:
        return Choice(0, "earlier draws have decomposed the kernel")
    if facts.n_items < costs.LARGE:
        return Choice(0, "a kernel this small is quick to decompose")
    if size > LARGEST_SIZE:
        return Choice(0, "the size is too large for intermediate sampling")
    return _cheaper(facts, request, size, history)


def _cheaper(facts: Facts, request: Request, size: float, history: History) -> Choice:
    """Apply rules 5 to 7 of this module, which compare the costs of the two algorithms."""
    n_draws, limit = request.n_samples, 0.0
    if request.is_seeded and not history.spent:
        n_draws, limit = max(n_draws, _DRAWS_PER_SEEDED_CALL), _SECOND
    has_measured = history.size == request.size and history.n_draws > 0
    is_one_draw = n_draws == 1 and not history.spent

    def costs_at(rank: int | None) -> tuple[float, float]:
        """The work before the draws, and the work of each, at this numerical rank."""
        if has_measured:
            return history.spent, history.draw_work / history.n_draws
        before = history.spent + costs.set_up(facts.n_items, size, facts.evaluation, rank)
        if rank is not None and rank <= costs.landmarks_for(size):
            return before, 0.0  # the landmarks will span the kernel, and no trials are needed
        return before, costs.best_trial(size, facts.evaluation).nanoseconds

    # The rank is estimated only if a low one could change the choice.
    spent, each = costs_at(None)
    slowest_draws = costs.LOW_RANK_SET_UP * spent + n_draws * each
    fastest_decomposition = facts.decomposition(size, is_one_draw, rank=0)
    rank = facts.low_rank() if slowest_draws >= fastest_decomposition else None
    spent, each = costs_at(rank)
    if facts.memory * (1 if rank is None else _LOW_RANK_MEMORY) > 0.5:
        return Choice(request.n_samples, "decomposing the kernel would need over half the memory")
    decomposition = facts.decomposition(size, is_one_draw, rank)
    if decomposition <= max(spent + n_draws * each, limit):
        return Choice(0, "decomposing the kernel costs less than intermediate sampling would")
    allowance = decomposition - spent
    # The guess that no trials are needed can be wrong, so one draw is made to find out.
    count = int(_ROUND_FRACTION * allowance / (each + 1)) if each or has_measured else 1
    reason = "intermediate sampling costs less than decomposing the kernel would"
    return Choice(min(max(count, 1), request.n_samples), reason, allowance, spent - history.spent)


def decomposes_first(facts: Facts, request: Request, n_possible: int, is_rescaled: bool) -> bool:
    """Whether to decompose a new kernel at once, without preparing to read it in blocks.

    `request` describes the expected call. `n_possible` is the number of items of non-zero quality.
    `is_rescaled` says that L will be scaled to a mean size, which needs its exact eigenvalues. If
    the answer is no, `choose` may still decompose later, without the items of quality zero.
    """
    if 0 < n_possible < facts.n_items * (1 if facts.memory > 0.5 else _NEARLY_ALL):
        return False
    if is_rescaled and facts.memory <= 1:
        return True
    size = _NOMINAL_SIZE if request.size is None else request.size
    if request.method != "auto":
        return request.method in DECOMPOSING_METHODS
    if facts.decomposition(size, is_one_draw=True) <= _PREPARING_TO_READ_BLOCKS:
        return True
    if choose(facts, request, size, History()).n_intermediate:
        return False
    # The rank is not known yet. If it is low, setting up is all that intermediate sampling costs.
    set_up = costs.set_up(facts.n_items, size, facts.evaluation)
    is_close = facts.decomposition(size, is_one_draw=True) <= 3 * set_up
    return is_close or request.is_seeded or size > LARGEST_SIZE


def largest_mean_size(facts: Facts, method: str) -> int:
    """The mean size above which a draw of random size does not use an intermediate sample."""
    if method == "intermediate":
        return LARGEST_SIZE
    facts, request = facts._replace(low_rank=lambda: None), Request(1, None, method=method)
    sizes = range(1, LARGEST_SIZE + 1)
    return bisect(sizes, False, key=lambda size: not choose(facts, request, size, History())[0])


def limit_of_dppy_modes(n_items: int) -> tuple[int, bool]:
    """The largest size that DPPy's "vfx" and "alpha" draw, and whether a larger one decomposes.

    Where the kernel cannot be decomposed, they go on past the usual limit, as they do in DPPy.
    """
    fits = dense_kernel_fraction(n_items) <= 1
    return LARGEST_SIZE if fits else _LARGEST_DPPY_SIZE, fits


def draws_holes(n_items: int, rank: int, size: float, n_samples: int) -> bool:
    """Whether to draw the items that are left out, which form the smaller DPP above half filling.

    That needs the eigenvectors of eigenvalue zero too, and computing them pays only for a batch.
    """
    return 2 * size > n_items and (rank == n_items or n_samples >= _MIN_BATCH_FOR_QR)


def uses_rejection(method: str, n_items: int, size: float) -> bool:
    """Whether a draw of this fixed or mean size from eigenvectors uses rejection, or else FFS."""
    if method in DECOMPOSING_METHODS:
        return method == "rejection"
    is_tall = n_items > 2048 and n_items > 32 * size
    return is_tall and costs.rejection(size) < costs.ffs(n_items, size)


def plan_from_eigenvectors(request: Request, n_items: int, rank: int, size: float) -> Plan:
    """What `draws_holes` and `uses_rejection` decide for a request, with the reason."""
    if draws_holes(n_items, rank, size, request.n_samples):
        size = max(n_items - size, 0)
    method = "rejection" if uses_rejection(request.method, n_items, size) else "ffs"
    if method == request.method:
        return Plan(method, _ASKED_FOR.format(method))
    name = "rejection" if method == "rejection" else "FFS"
    return Plan(method, f"{name} suits a draw of {size:.3g} among {n_items:,} items")
