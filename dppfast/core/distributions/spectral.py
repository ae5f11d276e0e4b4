"""The DPP of a kernel whose eigenvalues and eigenvectors are known."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dppfast._caching import cached_property
from dppfast.core import greedy
from dppfast.core.arrays import Array, Floats, Indices
from dppfast.core.batch import Batch
from dppfast.core.distributions.base import (
    Distribution,
    ImpossibleConditionError,
    listed,
    map_by_size,
)
from dppfast.core.distributions.conditioned import ConditionedDPP
from dppfast.core.distributions.scaling import log_scale_for_mean, mean_size_error
from dppfast.core.drawing import eigenvectors
from dppfast.core.drawing.draw import draw
from dppfast.core.greedy.rules import NO_RULES, Rules
from dppfast.core.planner import Plan, Request, plan_from_eigenvectors
from dppfast.core.spectra.dense_spectrum import RoughSpectrum
from dppfast.core.spectra.factor import Factor, split_rows
from dppfast.core.spectra.factor_spectrum import factor_spectrum
from dppfast.core.spectra.spectrum import Spectrum
from dppfast.core.spectra.stored import StoredVectors


def log_volumes(rows: Array, resolution: float) -> Floats:
    """The log of det(R Rᴴ) for each matrix R in a stack; -inf where its rows are dependent."""
    directions, log_lengths = split_rows(rows)
    singular_values = np.linalg.svd(directions, compute_uv=False)
    logs = np.log(singular_values.clip(resolution))
    logs[singular_values <= resolution] = -np.inf
    return np.asarray(2 * (logs.sum(axis=-1) + log_lengths.sum(axis=-1)))


def null_space(included: Array, include: Indices, resolution: float) -> Array:
    """An orthonormal basis of the orthogonal complement of the rows `included`.

    It raises if those rows are linearly dependent, naming the items `include` that they belong to.
    """
    if len(included) > included.shape[1] or log_volumes(included, resolution) == -np.inf:
        raise ImpossibleConditionError(
            f"The items {listed(include)} never occur together: one has no weight, or they are "
            f"duplicates or linearly dependent (the rank is {included.shape[1]}). Include fewer, "
            "or fit with a ridge."
        )
    return np.linalg.qr(split_rows(included)[0].conj().T, mode="complete")[0][:, len(included) :]


class SpectralDPP(Distribution):
    """The L-ensemble of a spectrum.

    A large kernel with a graded diagonal may come as a `RoughSpectrum`, whose small eigenvalues are
    inaccurate. Draws use it at the sizes where that cannot matter, and anything else computes the
    accurate spectrum. The size alone decides, so a seed gives the same subset before and after.
    """

    _rough: RoughSpectrum | None = None
    _rough_dpp: "SpectralDPP"
    _verdicts: dict[int | None, bool]
    _largest_table = np.empty((0, 0))

    def __init__(self, spectrum: Spectrum) -> None:
        self.spectrum, self.rank = spectrum, len(spectrum.log_values)
        self.n_items = spectrum.vectors.n_items

    @classmethod
    def from_rough(cls, rough: RoughSpectrum) -> "SpectralDPP":
        """The DPP whose accurate spectrum is computed only if something needs it."""
        dpp = cls.__new__(cls)
        dpp._rough, dpp._rough_dpp = rough, SpectralDPP(rough.spectrum)
        dpp._verdicts = {0: True, None: rough.log_error < 0}
        dpp.n_items = rough.spectrum.vectors.n_items
        return dpp

    @cached_property
    def spectrum(self) -> Spectrum:
        """The accurate spectrum."""
        assert self._rough is not None
        return self._rough.refine()

    @cached_property
    def rank(self) -> int:
        """The largest size that can occur."""
        return len(self.spectrum.log_values)

    @property
    def is_spectrum_expensive(self) -> bool:
        """Whether the accurate spectrum has yet to be computed."""
        return "spectrum" not in vars(self)

    @property
    def eigenvalues(self) -> Floats:
        """L's non-zero eigenvalues, descending."""
        return np.exp(self.spectrum.log_values)

    @cached_property
    def mean_size(self) -> float:
        """The mean of the random size."""
        return float(self._probabilities.sum())

    def with_mean_size(self, mean_size: float) -> "SpectralDPP":
        """The same kernel, scaled to this mean size."""
        return SpectralDPP(self.spectrum.scaled(self.log_scale_for(mean_size)))

    def log_scale_for(self, mean_size: float) -> float:
        """The log of the factor on L that gives this mean size."""
        if mean_size >= self.rank:
            raise mean_size_error(mean_size, self.rank)
        return log_scale_for_mean(self.spectrum.log_values, mean_size)

    @cached_property
    def _probabilities(self) -> Floats:
        return eigenvectors.bernoulli_probabilities(self.spectrum.log_values)[None, :]

    def _table(self, size: int) -> Floats:
        table = self._largest_table  # a smaller size's table is its first rows
        if len(table) < max(size, 1):
            table = self._largest_table = eigenvectors.selection_table(
                self.spectrum.log_values, size
            )
        return table[:size]

    def _for_draws(self, size: int | None) -> "SpectralDPP":
        """The DPP of the rough spectrum if that is accurate enough for this size, else this one."""
        if self._rough is None:
            return self
        if size is not None and size not in self._verdicts:
            # A k-DPP takes an eigenvalue λ with a probability of at most λ e(k - 1) / e(k).
            logs = eigenvectors.log_elementary(self._rough.spectrum.log_values, size)[:, 0]
            self._verdicts[size] = bool(self._rough.log_error + logs[-2] < logs[-1])
        return self._rough_dpp if self._verdicts[size] else self

    def draw(self, n_samples: int, size: int | None, *arguments: Any, **options: Any) -> Batch:
        """Exact independent samples, which depend neither on `n_jobs` nor on earlier calls."""
        return Distribution.draw(self._for_draws(size), n_samples, size, *arguments, **options)

    def explain(self, request: Request) -> Plan:
        """Whether a draw uses FFS or rejection, and why."""
        dpp = self._for_draws(request.size)
        dpp.check_size(request.size)
        if isinstance(dpp.spectrum.vectors, StoredVectors):
            return Plan("rejection", "rejection reads only a few rows of the stored features")
        size = dpp.mean_size if request.size is None else request.size
        return plan_from_eigenvectors(request, self.n_items, dpp.rank, size)

    def _draw(self, request: Request) -> Batch:
        n_samples, size, seed, method, n_jobs, _ = request
        if size is None:
            rule = self._probabilities, -1, self.mean_size
        elif size in (0, self.rank):
            rule = np.full((1, self.rank), float(size > 0)), -1, size
        else:
            rule = self._table(size), size, size
        return draw(self.spectrum.vectors, *rule, n_samples, seed, method, n_jobs)

    def _inclusion_probabilities(self, size: int | None) -> Floats:
        probabilities = (
            self._probabilities[0]
            if size is None
            else eigenvectors.eigenvector_probabilities(self._table(size))
        )
        return self.spectrum.vectors.whole().leverage(probabilities)

    def _log_prob(self, subsets: Sequence[Indices], size: int | None) -> Floats:
        weights = map_by_size(self._log_weights, subsets, size, self.rank, self.rank)
        return weights - self.log_normaliser(size)

    def _log_weights(self, subsets: Indices) -> Floats:
        volumes = log_volumes(self.spectrum.factor_rows(subsets), self.spectrum.resolution)
        return volumes + float(subsets.shape[1] * self.spectrum.log_top)

    def log_normaliser(self, size: int | None) -> float:
        """The log of the sum of det L[S, S] over all subsets S of this size."""
        if size is None:
            return float(np.logaddexp(0.0, self.spectrum.log_values).sum())
        return float(eigenvectors.log_elementary(self.spectrum.log_values, size)[size, 0])

    def condition(self, include: Indices, exclude: Indices) -> Distribution:
        """The DPP given that a sample has all of `include` and none of `exclude`."""
        return ConditionedDPP(self, include, exclude)

    def given(self, include: Indices, exclude: Indices, free: Indices) -> "SpectralDPP":
        """The DPP on the `free` items, numbered from 0, given `include` and `exclude`.

        Its kernel is a Schur complement of L, whose factor is the part of the free items' rows that
        is orthogonal to the included items.
        """
        spectrum, resolution = self.spectrum, self.spectrum.resolution
        rest = null_space(spectrum.factor_rows(include), include, resolution)
        features = spectrum.bulk_rows(free)
        log_scale = np.empty(len(free))
        for block in Factor(features).blocks():
            part = slice(block.start, block.start + len(block.rows))
            directions, log_lengths = block.split()
            outside = directions @ rest
            is_spanned = np.linalg.norm(outside, axis=1) <= 4 * resolution
            features[part, : rest.shape[1]] = outside
            log_scale[part] = np.where(is_spanned, -np.inf, log_lengths + spectrum.log_top / 2)
        factor = Factor(features[:, : rest.shape[1]], log_scale, resolution=4 * resolution)
        return SpectralDPP(factor_spectrum(factor))

    def greedy(
        self, size: int, window: int | None, quality: Array | None, rules: Rules = NO_RULES
    ) -> Indices:
        """Greedy MAP under these `rules`, on the factor of L that the spectrum gives."""
        features = self.spectrum.bulk_rows() if self.rank else np.zeros((self.n_items, 1))
        if quality is not None:
            features /= np.where(quality > 0, quality / quality.max(), 1.0)[:, None]
        noise = self.spectrum.resolution / 8
        return greedy.from_features(
            features, size, quality, window=window, noise=noise, rules=rules
        )
