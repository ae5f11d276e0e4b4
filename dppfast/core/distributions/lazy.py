"""An L-ensemble that is read in blocks, and decomposed only if that is needed or cheaper."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from dppfast._caching import cached_property
from dppfast._warnings import warn
from dppfast.core import greedy, planner
from dppfast.core.arrays import Array, Floats, Indices
from dppfast.core.batch import Batch
from dppfast.core.distributions.base import (
    Distribution,
    ImpossibleConditionError,
    RankError,
    SizeTooLargeError,
)
from dppfast.core.distributions.conditioned import ConditionedDPP
from dppfast.core.distributions.constructors import log_of
from dppfast.core.distributions.kernel_input import Decomposed, KernelInput
from dppfast.core.distributions.sketching import (
    Sampler,
    log_scale_from_sketch,
    sampler_for,
    sketch_for_mean,
)
from dppfast.core.greedy.rules import NO_RULES, Rules
from dppfast.core.intermediate.kernel import ImplicitKernel, Rows
from dppfast.core.intermediate.pivots import Landmarks
from dppfast.core.intermediate.sketch import Sketch
from dppfast.core.intermediate.trials import UnresolvedError
from dppfast.core.memory import TooLargeError, dense_kernel_fraction
from dppfast.core.planner import Choice, Facts, History, Plan, Request

# How many calls are remembered, so that they repeat their result when their seed comes again.
_MAX_CALLS = 2**16


class LazyDPP(Distribution):
    """Draws by intermediate sampling or from a decomposition, as `planner.choose` says.

    Probabilities and eigenvalues always use the decomposition. Computing it for them does not
    change the algorithm of any later draw.
    """

    _input: KernelInput | None = None  # None after `given`, and in the pickles of 0.2.0
    _ready: tuple[int | None, Sampler] | None = None
    _seeded_work = 0.0
    _has_failed = False

    def __init__(self, data: KernelInput, verbose: bool = False) -> None:
        log_quality, points = log_of(data.quality), data.source.features
        self.kernel = ImplicitKernel(data.function, points, log_quality, data.ridge, verbose)
        self._input, self.n_items = data, self.kernel.n_items
        self._decompose: Callable[[], Decomposed] = data.decompose
        # After `given`: the included items, and the indices in `kernel` of this DPP's items.
        self._given = Landmarks.none(self.kernel)
        self._free: Indices | None = None

    @cached_property
    def history(self) -> History:
        """The work of the calls that had no seed of their own."""
        return History()

    @cached_property
    def decomposed(self) -> Decomposed:
        """The same DPP, with its kernel decomposed."""
        if dense_kernel_fraction(self.kernel.n_items) > 1:
            raise TooLargeError(
                f"This needs the dense kernel of {self.kernel.n_items:,} items decomposed, which "
                "does not fit in memory. sample, condition and select work without it. Estimate "
                "probabilities from a batch of draws, or fit kernel='linear' on the features that "
                "sklearn.kernel_approximation.Nystroem makes."
            )
        self.kernel.check_unchanged()
        return self._decompose()

    @property
    def rank(self) -> int:
        """The largest size that can occur."""
        return self.decomposed.rank

    @property
    def rank_bound(self) -> int:
        """The number of items. A draw finds out for itself whether its size is above the rank."""
        return self.n_items

    @property
    def eigenvalues(self) -> Floats:
        """L's non-zero eigenvalues, descending."""
        return self.decomposed.eigenvalues

    @property
    def mean_size(self) -> float:
        """The mean of the random size."""
        return self.decomposed.mean_size

    def with_mean_size(self, mean_size: float) -> Distribution:
        """Scale L to this mean size: exactly if it fits in memory, and else from a sketch."""
        assert self._input is not None
        live = self._restricted(np.flatnonzero(self._is_possible))
        if live._facts.memory > 1:
            log_scale = log_scale_from_sketch(live.kernel, mean_size)
        elif live is self:
            return self.decomposed.with_mean_size(mean_size)
        else:
            log_scale = live.decomposed.log_scale_for(mean_size)
        quality = np.ones(self.n_items) if self._input.quality is None else self._input.quality
        scaled = self._input._replace(quality=quality * math.exp(log_scale / 2))
        return LazyDPP(scaled, self.kernel.verbose)

    def _inclusion_probabilities(self, size: int | None) -> Floats:
        return self.decomposed.inclusion_probabilities(size)

    def _log_prob(self, subsets: Sequence[Indices], size: int | None) -> Floats:
        return self.decomposed.log_prob(subsets, size)

    # Choosing the algorithm, and drawing.

    @cached_property
    def _facts(self) -> Facts:
        kernel = self.kernel
        facts = Facts.of(kernel.n_items, kernel.cosines.function.evaluation, kernel.log_weights)
        has_included = len(self._given.triangle) > 0
        return facts._replace(has_included=has_included, low_rank=kernel.low_rank)

    @cached_property
    def _sketches(self) -> dict[int, Sketch | None]:
        return {}

    def _sketch_for_random_size(self, method: str) -> Sketch | None:
        """A sketch for draws of random size, or None if their mean size is too large for one."""
        limit = planner.largest_mean_size(self._facts, method)
        if limit and limit not in self._sketches:
            self._sketches[limit] = sketch_for_mean(self.kernel, self._given, limit)
        return self._sketches.get(limit)

    def _size_of(self, request: Request) -> float:
        """The fixed size, or an estimate of the mean size, which is infinite if that is large."""
        if request.size is not None:
            return request.size
        sketch = self._sketch_for_random_size(request.method)
        return math.inf if sketch is None else sketch.mean_size()

    def _choose(self, request: Request, history: History) -> Choice:
        size = 0 if history.is_decomposed and request.method == "auto" else self._size_of(request)
        return planner.choose(self._facts, request, size, history)

    def explain(self, request: Request) -> Plan:
        """The algorithm with which `draw` would start, and why."""
        self.check_size(request.size)
        choice = self._choose(request, self.history)
        if choice.n_intermediate or self._has_failed:
            reason = choice.reason if choice.n_intermediate else "the decomposition has failed"
            return Plan("intermediate", reason)
        if request.size is None:
            plan = self.decomposed.explain(request)
        else:
            plan = planner.plan_from_eigenvectors(request, self.n_items, self.n_items, request.size)
        return Plan(plan.method, f"{choice.reason}, and {plan.reason}")

    def _draw(self, request: Request) -> Batch:
        if request.size == 0 or request.n_samples == 0:
            return Batch.of_empty(request.n_samples)
        history = History() if request.is_seeded else self.history
        if request.method == "auto" and (count := history.served.get(request[:3])):
            batches = [self._intermediate(request._replace(n_samples=count), 0, [])]
        elif request.method == "auto" and history.is_decomposed:
            return self._draw_decomposed(request, 0, history)
        else:
            batches = self._draw_while_cheaper(request, history)
        n_drawn = sum(len(batch.offsets) - 1 for batch in batches)
        if n_drawn < request.n_samples:
            batches.append(self._draw_decomposed(request, n_drawn, history))
            history.is_decomposed = True
        elif request.is_seeded and request.method == "auto":
            self._warn_of_a_slow_loop(request, history.draw_work)
        return Batch.join(batches)

    def _draw_while_cheaper(self, request: Request, history: History) -> list[Batch]:
        """Draw by intermediate sampling, in rounds, until the planner prefers the decomposition.

        Each choice depends only on earlier samples, so every sample is exact and independent.
        """
        batches, n_drawn, facts = [], 0, self._facts
        while n_drawn < request.n_samples:
            rest, work = request._replace(n_samples=request.n_samples - n_drawn), [0.0]
            count, _, allowance, set_up = self._choose(rest, history)
            if not count:
                break
            try:
                part = rest._replace(n_samples=count)
                batches.append(self._intermediate(part, n_drawn, work, allowance))
            except (RankError, UnresolvedError):
                if facts.memory > 1:
                    raise
                break  # the decomposition may succeed, or will report the rank
            n_drawn += count
            history.record(request.size, set_up, count, math.fsum(work))
            may_change = request.method == "auto" and facts.memory <= 1
            if may_change and (request[:3] in history.served or len(history.served) < _MAX_CALLS):
                history.served[request[:3]] = n_drawn
        return batches

    def _intermediate(
        self, request: Request, first: int, work: list[float], allowance: float = math.inf
    ) -> Batch:
        """Samples from number `first` on, drawn without the decomposition. See `Trials.draw`."""
        ready, size = self._ready, request.size
        if ready is None or ready[0] != size:
            # Only one size is kept ready, since each holds a number for every item.
            sketch = None if size else self._sketch_for_random_size(request.method)
            self.kernel.check_unchanged()
            ready = self._ready = size, sampler_for(self.kernel, self._given, size, sketch)
        items, offsets = ready[1](request, first, work, allowance)
        return Batch(items if self._free is None else np.searchsorted(self._free, items), offsets)

    def _draw_decomposed(self, request: Request, first: int, history: History) -> Batch:
        """Samples from number `first` on, from the decomposition.

        If that fails under "auto", or its rank is below the size, intermediate sampling carries on.
        Only an invalid kernel is still refused, if nothing has been drawn from it yet.
        """
        rest = request._replace(n_samples=request.n_samples - first) if first else request
        if self._has_failed and request.method == "auto":
            return self._intermediate(rest, first, [])
        try:
            return self.decomposed.draw(rest.n_samples, rest.size, rest.seed + first, *rest[3:])
        except (ValueError, MemoryError) as error:
            is_invalid = not isinstance(error, (RankError, MemoryError, np.linalg.LinAlgError))
            if request.method != "auto" or (is_invalid and not history.spent):
                raise
            try:
                batch = self._intermediate(rest, first, [])
            except (RankError, SizeTooLargeError, UnresolvedError):
                raise error from None
            if not isinstance(error, RankError):
                self._has_failed = True
                warn(f"Decomposing the kernel failed, so intermediate sampling is used. {error}")
            return batch

    def _warn_of_a_slow_loop(self, request: Request, work: float) -> None:
        """Warn once when calls with seeds of their own have cost twice the decomposition."""
        self._seeded_work += work
        single = Request(1, request.size)
        if self._seeded_work > 0 and not self._choose(single, History(self._seeded_work / 2))[0]:
            self._seeded_work = -math.inf
            is_tall = planner.uses_rejection("auto", self.n_items, self._size_of(single))
            warn(
                "These draws have taken twice as long as decomposing the kernel would. A call with "
                "a seed of its own never changes algorithm, so that its result is always the same. "
                f"Pass method={'rejection' if is_tall else 'ffs'!r} to DPPSampler, or mode='FFS' "
                "to FiniteDPP, or give one generator to all the draws."
            )

    # Conditioning, and greedy selection.

    @property
    def _is_possible(self) -> Array:
        return self.kernel.log_weights > -np.inf

    def without_impossible(self) -> Distribution:
        """The same DPP, in a form in which the items of quality zero cost nothing."""
        is_mixed = self._is_possible.any() and not self._is_possible.all()
        return self.condition(self.exclude, self.exclude) if is_mixed else self

    def condition(self, include: Indices, exclude: Indices) -> Distribution:
        """The DPP given that a sample has all of `include` and none of `exclude`."""
        return ConditionedDPP(self, include, exclude, self._is_possible)

    def _restricted(self, items: Indices) -> "LazyDPP":
        """The DPP of L on these items alone, or `self` if leaving out the others gains little."""
        if self._input is None or len(items) in (0, self.n_items):
            return self
        is_shorter = 2 * len(items) <= self.n_items and not self.kernel.source.is_stored
        if not is_shorter and dense_kernel_fraction(len(items)) > 1:
            return self
        smaller = LazyDPP(self._input.subset(items), self.kernel.verbose)
        smaller.history = History(self.history.spent)
        return smaller

    def given(self, include: Indices, exclude: Indices, free: Indices) -> "LazyDPP":
        """The DPP on the `free` items, numbered from 0. Included items are the first landmarks."""
        self.kernel.check_unchanged()
        rows = self.kernel.rows(include)
        given = Landmarks.among(self.kernel.cosines, rows.take(rows.log_weights > -np.inf))
        if len(odd := np.setdiff1d(include, given.rows.items)):
            raise ImpossibleConditionError(
                f"Item {odd[0]} never occurs with the others included: it has no weight, or is a "
                "duplicate or a combination of them. Include fewer, or fit with a ridge."
            )
        kept = np.union1d(include, free)
        if (smaller := self._restricted(kept)) is not self:
            if not len(include):
                return smaller
            return smaller.given(kept.searchsorted(include), exclude[:0], kept.searchsorted(free))
        rest = object.__new__(LazyDPP)
        rest.kernel, rest.n_items = copy.copy(self.kernel), len(free)
        rest.kernel.log_weights = np.full(self.n_items, -np.inf)
        rest.kernel.log_weights[free] = self.kernel.log_weights[free]
        rest._given, rest._free, rest.history = given, free, History(self.history.spent)
        rest._decompose = partial(self._decomposed_given, include, exclude, free)
        return rest

    def _decomposed_given(self, include: Indices, exclude: Indices, free: Indices) -> Decomposed:
        if len(free) == self.n_items:
            return self.decomposed
        return self.decomposed.given(include, exclude, free)

    def greedy(
        self, size: int, window: int | None, quality: Array | None, rules: Rules = NO_RULES
    ) -> Indices:
        """Greedy MAP, with one pass over the items for each pick."""
        kernel, given = self.kernel, self._given
        kernel.check_unchanged()
        free = np.arange(self.n_items) if self._free is None else self._free
        lengths = 1 / np.where(kernel.scales > 0, kernel.scales, np.inf)[free]
        lengths /= lengths.max(initial=0.0) or 1.0
        residuals = kernel.scan("Reading", partial(_residuals, given))[0][free]

        def row(item: int) -> Array:
            pick = kernel.rows(free[item : item + 1])
            entries = kernel.scan("Selecting", partial(_row, given, pick))[0][free]
            return np.asarray(entries * lengths * lengths[item])

        noise = min(given.cosines.noise / residuals.min(where=residuals > 0, initial=1.0), 1e-6)
        diagonal = residuals * lengths**2
        return greedy.from_rows(row, diagonal, size, quality, 0.0, window, noise=noise, rules=rules)


def _residuals(given: Landmarks, rows: Rows) -> tuple[Floats, int]:
    return given.project(rows)[1], 0


def _row(given: Landmarks, pick: Rows, rows: Rows) -> tuple[Array, int]:
    return given.unexplained(pick, rows)[0], 0
