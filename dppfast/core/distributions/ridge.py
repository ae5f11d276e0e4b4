"""The DPP of L = A + D, where A has a low rank and D is diagonal, with no n × n matrix.

A sample is the union of two independent ones:

- The first has each item i with the probability dᵢ / (1 + dᵢ).
- The second is a draw from the L-ensemble of A, with row and column i divided by √(1 + dᵢ).

A k-DPP does not depend on the scale of L. So it is drawn by scaling L until the mean size is near
k, and repeating the draw until the size is k, which takes O(√k) attempts.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from dppfast._caching import cached_property
from dppfast.core import greedy
from dppfast.core.arrays import Array, Floats, Indices, widened
from dppfast.core.batch import Batch
from dppfast.core.distributions.base import (
    Distribution,
    ImpossibleConditionError,
    listed,
    map_by_size,
)
from dppfast.core.distributions.conditioned import ConditionedDPP
from dppfast.core.distributions.scaling import log_scale_for_mean, solve_increasing
from dppfast.core.distributions.spectral import SpectralDPP
from dppfast.core.drawing import eigenvectors
from dppfast.core.drawing.bernoulli import bernoulli_draws
from dppfast.core.greedy.rules import NO_RULES, Rules
from dppfast.core.memory import require_dense_kernel
from dppfast.core.planner import Plan, Request
from dppfast.core.spectra.factor import Factor
from dppfast.core.spectra.factor_spectrum import factor_spectrum, with_scaled_rows
from dppfast.core.spectra.features_spectrum import features_spectrum
from dppfast.core.spectra.spectrum import Spectrum

_MAX_ITEMS_PER_ROUND = 2**20


class _Parts(NamedTuple):
    """The two independent parts of the DPP at one scale of L.

    `bernoulli` is each item's probability in the first part, and `hazards` is as in
    `bernoulli_draws`.
    """

    low_rank: SpectralDPP
    bernoulli: Floats
    hazards: Floats

    def inclusion_probabilities(self) -> Floats:
        repelled = self.low_rank.inclusion_probabilities(None)
        probabilities: Floats = self.bernoulli + (1 - self.bernoulli) * repelled
        return probabilities

    def draw(self, n_samples: int, seeds: list[int], method: str, n_jobs: int | None) -> Batch:
        repelled = self.low_rank.draw(n_samples, None, seeds[0], method, n_jobs)
        return repelled.union(
            bernoulli_draws(self.hazards, n_samples, seeds[1]), len(self.bernoulli)
        )


class RidgeDPP(Distribution):
    """The DPP of A + D, given the spectrum of A and the logs of the diagonal of D.

    Where an entry of D is zero, that row of A must be zero too.
    """

    def __init__(self, spectrum: Spectrum, log_diagonal: Floats) -> None:
        self.spectrum, self.log_diagonal = spectrum, log_diagonal
        self._live = log_diagonal[log_diagonal > -np.inf]
        self._is_even = len(self._live) == 0 or np.ptp(self._live) == 0
        self.n_items = len(log_diagonal)
        self._last_parts: tuple[int | None, _Parts] | None = None

    @property
    def rank(self) -> int:
        """The largest size that can occur: the number of items of non-zero quality."""
        return len(self._live)

    @property
    def is_spectrum_expensive(self) -> bool:
        """Unless D is a multiple of the identity, the eigenvalues need the dense kernel."""
        return not self._is_even

    @property
    def eigenvalues(self) -> Floats:
        """L's non-zero eigenvalues, descending."""
        if not self._is_even:
            return self._dense_dpp.eigenvalues
        log_values: Floats = np.concatenate([self._raised_values, self._live[self._width :]])
        return np.exp(log_values)

    @cached_property
    def mean_size(self) -> float:
        """The mean of the random size."""
        return float(self._parts_for(None).inclusion_probabilities().sum())

    def check_size(self, size: int | None) -> None:
        """Raise unless subsets of this size can occur."""
        if size is not None and self.rank < size <= self.n_items:
            raise ValueError(
                f"size={size} is more than the {self.rank} items whose quality is above zero. "
                "Lower the size, or raise those qualities."
            )
        super().check_size(size)

    def with_mean_size(self, mean_size: float) -> "RidgeDPP":
        """The same kernel, scaled to this mean size."""
        log_scale = self.log_scale_for(mean_size)
        return RidgeDPP(self.spectrum.scaled(log_scale), self.log_diagonal + log_scale)

    def log_scale_for(self, mean_size: float) -> float:
        """The log of the factor on L that gives this mean size."""
        if mean_size >= self.rank:
            raise ValueError(
                f"expected_size={mean_size} must be below the {self.rank} items that can be drawn."
            )
        return self._search(mean_size, 1e-10 * mean_size, self._bounds(mean_size))[0]

    def _parts(self, log_scale: float) -> _Parts:
        log_diagonal = self.log_diagonal + log_scale
        rates = np.logaddexp(0.0, log_diagonal)
        if self._is_even:
            spectrum = self.spectrum.scaled(log_scale - rates.max(initial=0.0))
        else:
            spectrum = with_scaled_rows(self.spectrum, (log_scale - rates) / 2)
        bernoulli = eigenvectors.bernoulli_probabilities(log_diagonal)
        # A rate of 50 already means probability 1. A larger one would ruin the later sums.
        return _Parts(SpectralDPP(spectrum), bernoulli, np.cumsum(np.minimum(rates, 50.0)))

    def _parts_for(self, size: int | None) -> _Parts:
        last = self._last_parts
        if last is None or last[0] != size:
            last = self._last_parts = size, self._parts(0.0) if size is None else self._near(size)
        return last[1]

    def _near(self, size: int) -> _Parts:
        """The parts at a scale whose mean size is near `size`, so that few draws are rejected."""
        target = min(max(size, 0.2), self.rank - 0.2)
        bounds = self._bounds(target)
        bernoulli = eigenvectors.bernoulli_probabilities(self._live + bounds[0])
        variance = max(float(bernoulli @ (1 - bernoulli)) - self._width / 4, 0.0)
        return self._search(target, 0.19 + math.sqrt(variance) / 2, bounds)[1]

    def _bounds(self, mean_size: float) -> tuple[float, float]:
        """A lower and an upper bound on the log scale of L that gives this mean size.

        The mean size of A + D is at most the sum of their mean sizes, and at least that of D.
        """
        both = np.concatenate([self.spectrum.log_values, self._live])
        return log_scale_for_mean(both, mean_size), log_scale_for_mean(self._live, mean_size)

    def _search(
        self, mean_size: float, tolerance: float, bounds: tuple[float, float]
    ) -> tuple[float, _Parts]:
        """The log scale within `bounds` that gives this mean size, and the parts at that scale."""
        latest: dict[float, _Parts] = {}  # only one, as each is as large as the features

        @cache
        def excess(log_scale: float) -> float:
            latest.clear()
            latest[log_scale] = self._parts(log_scale)
            gap = float(latest[log_scale].inclusion_probabilities().sum()) - mean_size
            return gap if abs(gap) > tolerance else 0.0

        log_scale = solve_increasing(excess, *bounds)
        return log_scale, latest.get(log_scale) or self._parts(log_scale)

    def explain(self, request: Request) -> Plan:
        """The algorithm that draws from the part of low rank."""
        self.check_size(request.size)
        return self._parts_for(request.size or None).low_rank.explain(request._replace(size=None))

    def _draw(self, request: Request) -> Batch:
        n_samples, size, seed, method, n_jobs, _ = request
        if size == 0 or n_samples == 0:
            return Batch.of_empty(n_samples)
        parts, seeds = self._parts_for(size), np.random.default_rng(seed)
        mean_size = parts.bernoulli.sum() + parts.low_rank.mean_size
        attempts_each = 1.0 if size is None else 2 * math.sqrt(size)
        kept, n_wanted = [], n_samples
        while n_wanted:
            count = int(min(n_wanted * attempts_each, _MAX_ITEMS_PER_ROUND / (mean_size + 1) + 1))
            batch = parts.draw(count, seeds.integers(2**53, size=2).tolist(), method, n_jobs)
            if size is not None:
                hits = np.flatnonzero(batch.sizes == size)[:n_wanted]
                items = batch.items[batch.offsets[hits, None] + np.arange(size)]
                batch = Batch(items.ravel(), np.arange(len(hits) + 1) * size)
            kept.append(batch)
            n_wanted -= len(batch.offsets) - 1
        return Batch.join(kept)

    @cached_property
    def _dense_dpp(self) -> SpectralDPP:
        """The DPP on the items of non-zero quality, with its dense kernel decomposed.

        Unless D is constant, the eigenvalues and the probabilities of a fixed size need this.
        """
        require_dense_kernel(self.rank)
        live = np.flatnonzero(self.log_diagonal > -np.inf)
        rows, log_unit = self._rows_over_diagonal(live)
        features = np.hstack([rows * np.exp(log_unit), np.eye(self.rank)])
        return SpectralDPP(features_spectrum(features, self._live / 2))

    @property
    def _raised_values(self) -> Floats:
        return np.logaddexp(self.spectrum.log_values, self._live[: self._width])

    def _flat_polynomials(self, size: int) -> Floats:
        """For a constant D: log e_0 to log e_size of the eigenvalues outside the range of A."""
        count, k = self.rank - self._width, np.arange(1, size + 1)
        with np.errstate(divide="ignore"):
            steps = np.log((count - k + 1).clip(0) / k) + self._live[:1].sum()
        return np.append(0.0, np.cumsum(steps))

    def _inclusion_probabilities(self, size: int | None) -> Floats:
        if size is None:
            return self._parts_for(None).inclusion_probabilities()
        if not self._is_even:
            probabilities = np.zeros(self.n_items)
            probabilities[self.log_diagonal > -np.inf] = self._dense_dpp.inclusion_probabilities(
                size
            )
            return probabilities
        table = eigenvectors.selection_table(
            self._raised_values, size, self._flat_polynomials(size)
        )
        probabilities = eigenvectors.eigenvector_probabilities(table)
        flat_probability = (size - probabilities.sum()) / max(self.rank - self._width, 1)
        raised = self.spectrum.vectors.whole().leverage(probabilities - flat_probability)
        return np.asarray(raised + flat_probability * (self.log_diagonal > -np.inf))

    @property
    def _width(self) -> int:
        return len(self.spectrum.log_values)

    def _rows_over_diagonal(self, items: Indices | None) -> tuple[Array, float]:
        """These items' rows of D^(-1/2) F, where A = F Fᴴ, and the log of a common factor.

        The qualities cancel in these rows. With `items` None, all the rows are returned.
        """
        heaviest = self._live.max() if self.rank else 0.0
        rows = self.spectrum.bulk_rows() if items is None else self.spectrum.factor_rows(items)
        log_diagonal = self.log_diagonal if items is None else self.log_diagonal[items]
        log_ratios = np.nan_to_num(log_diagonal - heaviest, neginf=0.0)
        rows *= np.exp(-log_ratios / 2)[..., None]
        return rows, (self.spectrum.log_top - heaviest) / 2

    def _log_gains(self, singular_values: Floats, log_unit: float) -> Floats:
        """log(1 + σ²) for σ = `singular_values` × exp(`log_unit`), taking noise as zero."""
        is_real = singular_values > self.spectrum.resolution * singular_values[..., :1]
        logs = 2 * (np.log(np.where(is_real, singular_values, 1.0)) + log_unit)
        return np.where(is_real, np.logaddexp(0.0, logs), 0.0)

    def _log_weights(self, subsets: Indices) -> Floats:
        rows, log_unit = self._rows_over_diagonal(subsets)
        gains = self._log_gains(np.linalg.svd(widened(rows), compute_uv=False), log_unit)
        return np.asarray(self.log_diagonal[subsets].sum(axis=1) + gains.sum(axis=1))

    def _log_prob(self, subsets: Sequence[Indices], size: int | None) -> Floats:
        weights = map_by_size(self._log_weights, subsets, size, self.rank, self._width)
        return weights - self._log_normaliser(size)

    def _log_normaliser(self, size: int | None) -> float:
        if size is None:
            low_rank = self._parts_for(None).low_rank
            return float(np.logaddexp(0.0, self._live).sum()) + low_rank.log_normaliser(None)
        if not self._is_even:
            return self._dense_dpp.log_normaliser(size)
        tail = self._flat_polynomials(size)
        return float(eigenvectors.log_elementary(self._raised_values, size, tail)[size, 0])

    def condition(self, include: Indices, exclude: Indices) -> Distribution:
        """The DPP given that a sample has all of `include` and none of `exclude`."""
        return ConditionedDPP(self, include, exclude)

    def given(self, include: Indices, exclude: Indices, free: Indices) -> "RidgeDPP":
        """The DPP on the `free` items, numbered from 0, given `include` and `exclude`.

        The Schur complement keeps D, and shrinks A along the rows of the included items.
        """
        if len(dead := include[self.log_diagonal[include] == -np.inf]):
            raise ImpossibleConditionError(
                f"The items {listed(dead)} have quality zero and never occur. Raise their quality."
            )
        included, log_unit = self._rows_over_diagonal(include)
        _, singular_values, axes = np.linalg.svd(widened(included), len(include) < self._width)
        damping = np.ones(self._width)
        damping[: len(singular_values)] = np.exp(-self._log_gains(singular_values, log_unit) / 2)
        features = self.spectrum.bulk_rows(free)
        transform = axes.conj().T * damping
        for block in Factor(features).blocks():
            features[block.start : block.start + len(block.rows)] = block.rows @ transform
        spectrum = factor_spectrum(Factor(features, resolution=self.spectrum.resolution))
        return RidgeDPP(spectrum.scaled(self.spectrum.log_top), self.log_diagonal[free])

    def greedy(
        self, size: int, window: int | None, quality: Array | None, rules: Rules = NO_RULES
    ) -> Indices:
        """Greedy MAP under these `rules`, on the factor of A with D as a ridge."""
        rows, log_unit = self._rows_over_diagonal(None)
        rows = rows if self._width else np.zeros((self.n_items, 1))
        weights = np.exp((self.log_diagonal - (self._live.max() if self.rank else 0.0)) / 2)
        ridge = math.exp(min(-2 * log_unit, 700)) if self._width else 1.0
        noise = self.spectrum.resolution / 8
        return greedy.from_features(rows, size, weights, ridge, window, noise=noise, rules=rules)
