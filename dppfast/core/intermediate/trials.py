"""Exact draws through an intermediate sample (Dereziński, Calandriello and Valko 2019).

Write L as the Gram matrix of features, with covariance matrix M. Let f(B) be the normalising
constant of the DPP of a matrix B. That is the k-th elementary symmetric polynomial of its
eigenvalues, or det(I + B) for a random size. The sketch gives an approximation A of M. An item's
leverage score is the derivative of log f at A in the direction of that item. One *trial* does this:

1. Propose items independently in proportion to their scores, `rate` for each unit of score.
2. Let B be L on the proposed items, each divided by the number of times that it was expected.
3. Accept with the probability f(B) over its largest possible value. Since log f is concave, its
   tangent at A gives that value.
4. Draw from the DPP of B, by eigenvector selection and FFS.

The distribution is exact for any sketch and any rate, which affect only how often step 3 accepts.
For size k, the scores cost O(n k²), once. A trial has about k² / 6 items, so a draw costs O(k⁶).
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_blas_funcs

from dppfast.core import costs
from dppfast.core.arrays import Array, Floats, Indices
from dppfast.core.batch import Batch
from dppfast.core.distances import squared_lengths
from dppfast.core.drawing import eigenvectors
from dppfast.core.drawing.draw import draw, in_chunks
from dppfast.core.intermediate.kernel import ImplicitKernel, Rows
from dppfast.core.intermediate.pivots import Landmarks, Pivoting
from dppfast.core.intermediate.sketch import Axes, Sketch, sketch_of_pool
from dppfast.core.intermediate.squeeze import log_normaliser_bound
from dppfast.core.matrix_checks import check_semidefinite
from dppfast.core.memory import require_memory
from dppfast.core.planner import Request
from dppfast.core.spectra.dense_spectrum import plain_spectrum
from dppfast.core.spectra.spectrum import Spectrum

# If rounding could change a probability by more than this fraction, a trial is decomposed as a
# graded matrix.
_TOLERATED_ERROR = 1e-9
# For a valid kernel, the log of an acceptance probability cannot exceed zero by more than this.
_MAX_EXCESS = 1e-2
# A draw gives up after this many times the trials expected, which bad luck cannot explain.
_PATIENCE = 2000
_FETCHED_ENTRIES = 2**23
_SQUARE_ARRAYS = 5
_NO_VALUES = np.empty(0)


class UnresolvedError(ValueError):
    """Intermediate sampling has given up on a draw, or cannot draw exactly from this kernel."""


class _Scoring(NamedTuple):
    """The gradient of log f at the sketch, from which `of` computes the items' leverage scores.

    `triangle` is its square root on the sketch's axes, and `log_slope` is its log in other
    directions.
    """

    axes: Axes
    triangle: Array
    log_slope: float

    def of(self, rows: Rows) -> tuple[Floats, int]:
        own, log_gains = self.axes.measure(rows)
        if len(own):
            (multiply,) = get_blas_funcs(["trmm"], [self.triangle, own])
            own = multiply(1.0, self.triangle.T, own.T, side=1, lower=1, overwrite_b=1).T
        return squared_lengths(own.T) + np.exp(log_gains + self.log_slope), 0


class Trials:
    """The intermediate sampler for one size. Constructing it makes one pass over the items.

    Parameters
    ----------
    kernel : ImplicitKernel
        L.
    given : Landmarks
        The items that the DPP is conditioned to include.
    sketch : Sketch
        A sketch of L, conditional on those items.
    size : int or None
        The size of a sample, or None if it is random.
    rate : float, optional
        The number of proposals for each item of a sample. By default, the cheapest.
    log_scale : float, default=0.0
        Draws are from the DPP of exp(`log_scale`) L.
    """

    def __init__(
        self,
        kernel: ImplicitKernel,
        given: Landmarks,
        sketch: Sketch,
        size: int | None,
        rate: float | None = None,
        log_scale: float = 0.0,
    ) -> None:
        self.kernel, self.given, self.sketch, self.size = kernel, given, sketch, size
        self._log_scale, log_values = log_scale, sketch.log_values + log_scale
        mean_size = sketch.mean_size(log_scale) if size is None else size
        shape = costs.best_trial(mean_size, kernel.cosines.function.evaluation)
        self.rate = rate or shape.n_proposed / max(math.ceil(mean_size), 1)
        if size is None:
            probabilities, self._log_slope = eigenvectors.bernoulli_probabilities(log_values), 0.0
            self._log_bound = float((np.logaddexp(0.0, log_values) - probabilities).sum())
            self.n_proposed = self.rate * math.exp(1 / self.rate) * mean_size
            self.n_trials = math.exp(min(self.n_proposed - (self.rate + 1) * mean_size, 700))
        else:
            self.n_proposed = count = max(round(self.rate * size), size)
            self.rate, self.n_trials = count / size, costs.expected_trials(size, count)
            # A trial spans at most `count` dimensions beyond the sketch, so the rest lies in those.
            flat = np.full(count, sketch.log_tail + log_scale - math.log(count))
            stand_in = np.concatenate([log_values, flat])
            polynomials = eigenvectors.log_elementary(stand_in, size)
            table, log_total = (
                eigenvectors.selection_table_from(stand_in, polynomials),
                polynomials[size, 0],
            )
            probabilities = eigenvectors.eigenvector_probabilities(table)[: len(log_values)]
            log_without = eigenvectors.log_elementary(stand_in[:-1], size)[size - 1, 0]
            self._log_slope, self._log_bound = log_without - log_total, log_total - size
        require_memory(
            _SQUARE_ARRAYS * 8 * min(self.n_proposed, kernel.n_items) ** 2,
            f"An intermediate sample for about {mean_size:,.0f} items",
            "Ask for fewer items.",
        )
        self._nanoseconds = shape.nanoseconds
        triangle = np.asarray(
            np.linalg.qr((sketch.transform * probabilities**0.5).conj().T, mode="r")
        )
        self._scoring = _Scoring(sketch.axes, triangle, self._log_slope + log_scale)
        self._running = np.append(0.0, kernel.scan("Scoring", self._scoring.of)[0])
        np.cumsum(self._running, out=self._running)

    def draw(
        self, request: Request, first: int, work: list[float], allowance: float = math.inf
    ) -> Batch:
        """Draw the samples from number `first` on.

        Each sample has a random stream of its own, so neither threads nor the batch can change it.
        The modelled cost of every trial is appended to `work`. A sample whose rejected trials
        cost more than `allowance` raises `UnresolvedError`. Giving up like this biases nothing,
        because the subset that a rejection sampler returns is independent of the trials that it
        rejected.
        """
        max_trials = math.ceil(_PATIENCE * self.n_trials)

        def chunk(start: int, count: int) -> Batch:
            numbers = range(first + start, first + start + count)
            return self.draw_chunk(request.seed, numbers, max_trials, work.append, allowance)

        n_samples, source = request.n_samples, self.kernel.source
        if not source.is_stored:
            return in_chunks(chunk, n_samples, self._nanoseconds, request.n_jobs)
        # Stored rows are slow to read, so as many samples as fit in memory share each read.
        entries = self._trials_per_round * self.n_proposed * (source.features.shape[1] + 8)
        step = int(_FETCHED_ENTRIES / (entries + 1)) + 1
        starts = range(0, n_samples, step)
        return Batch.join([chunk(start, min(step, n_samples - start)) for start in starts])

    @property
    def _trials_per_round(self) -> int:
        # The same wherever the rows are, so that a seed gives the same subsets.
        return min(math.ceil(self.n_trials / 2), 32)

    def draw_chunk(
        self,
        seed: int,
        numbers: range,
        max_trials: int,
        on_trial: Callable[[float], object],
        allowance: float = math.inf,
    ) -> Batch:
        """Draw some samples on this thread.

        Parameters
        ----------
        seed : int
            The seed of the batch.
        numbers : range
            The numbers of the samples within the batch.
        max_trials : int
            The most trials for one sample, after which `UnresolvedError` is raised.
        on_trial : callable
            Called after each trial, with its modelled cost.
        allowance : float, optional
            As in `draw`.
        """
        pending = {number: np.random.default_rng([seed, number]) for number in numbers}
        found: dict[int, Indices] = {}
        wasted = dict.fromkeys(numbers, 0.0)
        for n_tried in range(0, max_trials, self._trials_per_round):
            n_trials = min(self._trials_per_round, max_trials - n_tried)
            for number, trials in self._propose(pending, n_trials):
                for rows, log_uniform in trials:
                    work: list[float] = []
                    items = self._try(rows, log_uniform, pending[number], work)
                    on_trial(sum(work))
                    if items is not None:
                        found[number] = items
                        del pending[number]
                        break
                    wasted[number] += sum(work)
                    if wasted[number] > allowance:
                        raise UnresolvedError("The trials cost more than a decomposition would.")
            if not pending:
                samples = [found[number] for number in numbers]
                return Batch.from_sizes(np.concatenate(samples), np.array(list(map(len, samples))))
        raise UnresolvedError(
            f"All {max_trials:,} intermediate samples were rejected. The size may be too near the "
            "kernel's rank: lower it, or add a ridge to the diagonal."
        )

    def _propose(
        self, pending: dict[int, np.random.Generator], n_trials: int
    ) -> Iterator[tuple[int, Iterator[tuple[Rows, float]]]]:
        """Propose the next `n_trials` trials for each pending sample.

        It yields each sample's number with its trials. A trial is its reweighted rows, and the log
        of the uniform number for its acceptance test.
        """
        total, spots, counts, log_uniforms = self._running[-1], [], [], []
        for rng in pending.values():
            if self.size is None:
                # Each proposed item divides the probability of acceptance by exp(1 / rate), so the
                # Poisson mean is multiplied by that.
                counts.append(rng.poisson(self.rate * math.exp(1 / self.rate) * total, n_trials))
            else:
                counts.append(np.full(n_trials, self.n_proposed))
            spots.append(rng.random(counts[-1].sum()))
            log_uniforms.append((-rng.standard_exponential(n_trials)).tolist())
        items = np.searchsorted(self._running[1:-1], total * np.concatenate(spots), side="right")
        rows = self.kernel.rows(items)
        rows.log_weights[:] += (self._log_scale - np.log(self.rate * self._scores(items))) / 2
        edges = np.append(0, np.cumsum(counts)).tolist()
        for position, number in enumerate(list(pending)):
            own = pairwise(edges[position * n_trials : (position + 1) * n_trials + 1])
            trials = (rows.take(slice(*span)) for span in own)
            yield number, zip(trials, log_uniforms[position], strict=True)

    def _scores(self, items: Indices) -> Floats:
        scores: Floats = self._running[items + 1] - self._running[items]
        return scores

    def _try(
        self, rows: Rows, log_uniform: float, rng: np.random.Generator, work: list[float]
    ) -> Indices | None:
        """Run one trial, append its modelled costs to `work`, and return its sample or None."""
        log_most = self._log_bound + len(rows.items) / self.rate
        if self._is_squeezed_out(rows, log_most + log_uniform, work):
            return None
        if len(set(rows.items.tolist())) < len(rows.items):
            _, firsts, counts = np.unique(rows.items, return_index=True, return_counts=True)
            rows = rows.take(firsts)
            rows.log_weights[:] += np.log(counts) / 2
        self._check_unchanged(rows)
        log_values, vectors, _ = self._spectrum(rows, rng, work)
        if self.size is None:
            table, wanted = eigenvectors.bernoulli_probabilities(log_values)[None], -1
            log_total, mean_size = np.logaddexp(0.0, log_values).sum(), table.sum()
        else:
            polynomials = eigenvectors.log_elementary(log_values, self.size)
            table, log_total = (
                eigenvectors.selection_table_from(log_values, polynomials),
                polynomials[-1, 0],
            )
            wanted = mean_size = self.size
        if log_total > log_most + _MAX_EXCESS:
            raise UnresolvedError(
                "The kernel's blocks disagree with each other. Either the size is so near the rank "
                "that rounding decides (lower it, or add a ridge to the diagonal), or the kernel's "
                "entries depend on which other rows it is given."
            )
        if not self._accepts(log_total - log_most, log_uniform):
            return None
        seed = int(rng.integers(2**53))
        return np.sort(
            rows.items[draw(vectors, table, wanted, mean_size, 1, seed, "ffs", None).items]
        )

    def _accepts(self, log_probability: float, log_uniform: float) -> bool:
        return log_probability > log_uniform

    @np.errstate(over="ignore", invalid="ignore")  # overflow gives no bound, and so no rejection
    def _is_squeezed_out(self, rows: Rows, log_needed: float, work: list[float]) -> bool:
        """Whether an upper bound on log f(B) is below `log_needed`, which rejects the trial."""
        axes, noise, count = self.sketch.axes, self.given.cosines.noise, len(rows.items)
        evaluation = self.given.cosines.function.evaluation
        # In units of the slope, where the polynomial is neither huge nor tiny.
        log_needed += (self.size or 0) * self._log_slope
        if count > costs.SKETCH_FIRST_RATIO * len(axes.units) > 0:
            work.append(costs.sketch_bound(count, len(axes.units), evaluation))
            # By concavity, f can only grow if the trace that the sketch misses is spread evenly
            # over directions outside the sketch.
            own, log_gains = axes.measure(rows)
            flat = np.full(count, np.exp(log_gains + self._log_slope).mean())
            weights = axes.units * np.exp(axes.log_unit + self._log_slope / 2)
            gram = own @ own.conj().T
            if log_normaliser_bound(gram, weights, self.size, noise * count, flat) < log_needed:
                return True
            if count >= costs.LARGE:
                return False  # a bound from the block would cost about as much as its spectrum
        work.append(costs.block_bound(count, evaluation))
        weights = np.exp(rows.log_weights + self._log_slope / 2)
        block = self.given.unexplained(rows)
        return log_normaliser_bound(block, weights, self.size, noise, _NO_VALUES) < log_needed

    def _spectrum(self, rows: Rows, rng: np.random.Generator, work: list[float]) -> Spectrum:
        """The spectrum of B, by pivoted Cholesky if a plain eigensolver is not accurate enough."""
        cosines, count = self.given.cosines, len(rows.items)
        if not count:
            return Spectrum.empty(0)
        if not cosines.function.is_trusted:
            check_semidefinite(cosines.within(rows))
        log_error = math.log(cosines.noise * count) + 2 * rows.log_weights.max() + self._log_slope
        is_graded = log_error >= math.log(max(_TOLERATED_ERROR, 100 * cosines.noise))
        work.append(costs.trial_spectrum(count, cosines.function.evaluation, is_graded))
        if not is_graded:
            return plain_spectrum(self.given.unexplained(rows), rows.log_weights)
        pivoting = Pivoting(self.given, rows, rng)
        pivoting.extend(count)
        whole, own = sketch_of_pool(pivoting, len(self.given.triangle), rows.log_weights)
        return whole.spectrum_from(own.conj().T @ whole.transform)

    def _check_unchanged(self, rows: Rows) -> None:
        """Raise if these items' leverage scores differ from those that were computed at the start.

        A file, or the state of a user's function, can change in between.
        """
        cosines = self.given.cosines
        if cosines.function.is_trusted and not self.kernel.source.is_stored:
            return
        log_weights = self.kernel.log_weights[rows.items]
        scores, _ = self._scoring.of(rows._replace(log_weights=log_weights))
        log_noise = math.log(cosines.noise) / 2 + 2 * log_weights + self._scoring.log_slope
        slack = 1e-3 * scores + np.exp(np.minimum(log_noise, 0.0)) + 1e-12
        if len(odd := np.flatnonzero(np.abs(scores - self._scores(rows.items)) > slack)):
            raise ValueError(
                f"The kernel's entries for item {rows.items[odd[0]]} have changed since fit, or "
                "depend on the other rows that it is given, so samples would be biased. Fit again, "
                "with a kernel whose parameters are fixed."
            )
