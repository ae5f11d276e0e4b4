"""The DPP of a marginal kernel K. If K has an eigenvalue 1, no likelihood kernel L exists."""

import math
from typing import Self

import numpy as np

from dppfast.core.arrays import EPS, HALF_PRECISIONS, Array, Floats, Indices
from dppfast.core.distributions.base import ImpossibleConditionError, listed
from dppfast.core.distributions.spectral import SpectralDPP, log_volumes, null_space
from dppfast.core.drawing import eigenvectors
from dppfast.core.greedy.rules import NO_RULES, Rules
from dppfast.core.spectra.graded import thin_svd
from dppfast.core.spectra.spectrum import Spectrum
from dppfast.core.tiles import Tiles

# Greedy selection replaces an infinite log eigenvalue by the largest finite one plus this.
_LOG_MARGIN_OF_SURE = 18.0


class MarginalDPP(SpectralDPP):
    """A DPP that is given by K, and is stored as the spectrum of L = K (I - K)⁻¹.

    An eigenvalue 1 of K is stored as +inf. `n_sure` counts those eigenvectors, which every draw
    selects.
    """

    def __init__(self, spectrum: Spectrum) -> None:
        super().__init__(spectrum)
        self.n_sure = int(np.count_nonzero(spectrum.log_values == np.inf))

    @classmethod
    def from_kernel_spectrum(cls, spectrum: Spectrum, eps: float) -> Self:
        """Construct the DPP from the spectrum of K, whose entries have the precision `eps`."""
        # Half precision is too coarse for a safety factor.
        is_half = eps in HALF_PRECISIONS.values()
        noise = (1 if is_half else 32) * eps + 8 * spectrum.vectors.n_items * EPS
        if spectrum.log_top > max((2 if is_half else 25) * noise, math.sqrt(EPS)):
            raise ValueError(
                "A marginal kernel's eigenvalues lie in [0, 1], but this one has the eigenvalue "
                f"{np.exp(spectrum.log_top):.9g}. For a likelihood kernel use kernel='precomputed'."
            )
        is_free = spectrum.log_values < -max(noise, 2 * spectrum.log_top)
        free = spectrum.log_values[is_free]
        log_odds = np.full(len(is_free), np.inf)
        log_odds[is_free] = free - np.log(-np.expm1(free))
        return cls(spectrum._replace(log_values=log_odds))

    @property
    def eigenvalues(self) -> Floats:
        """K's non-zero eigenvalues, descending."""
        return np.array(self._probabilities[0])

    def check_size(self, size: int | None) -> None:
        """Raise unless subsets of this size can occur."""
        if size is not None and not self.n_sure <= size <= self.rank:
            raise ValueError(
                f"size={size} cannot occur: this marginal kernel has rank {self.rank} and "
                f"{self.n_sure} eigenvalues equal to 1, so choose a size between those."
            )

    def _roots(self, items: Indices) -> Array:
        """These items' rows of a matrix G with K = G Gᴴ."""
        return np.asarray(
            self.spectrum.vectors.whole().rows(items) * np.sqrt(self._probabilities[0])
        )

    def _log_weights(self, subsets: Indices) -> Floats:
        if not self.n_sure:
            return super()._log_weights(subsets) - super().log_normaliser(None)
        # P(the sample is S) = P(it includes S) × P(it has no other item, given that it includes S).
        size, resolution = subsets.shape[1], self.spectrum.resolution
        if size < self.n_sure:
            return np.full(len(subsets), -np.inf)
        roots = self._roots(subsets)
        rest = np.linalg.qr(roots.conj().mT, mode="complete")[0][..., size:]
        misses = np.sqrt(eigenvectors.bernoulli_probabilities(-self.spectrum.log_values))
        gaps = np.linalg.svd(misses[:, None] * rest, compute_uv=False)
        logs = np.where(gaps > resolution, np.log(gaps.clip(resolution)), -np.inf)
        return np.asarray(log_volumes(roots, resolution) + 2 * logs.sum(axis=-1))

    def log_normaliser(self, size: int | None) -> float:
        """The log probability of this size, since the weights here are probabilities already."""
        if size is None:
            return 0.0
        free = self.spectrum.log_values[self.n_sure :]
        polynomial = eigenvectors.log_elementary(free, size - self.n_sure)[-1, 0]
        return float(polynomial - np.logaddexp(0.0, free).sum())

    def given(self, include: Indices, exclude: Indices, free: Indices) -> SpectralDPP:
        """The DPP on the `free` items, numbered from 0, given `include` and `exclude`.

        It takes a Schur complement of K for the included items, and of I - K for the excluded ones.
        """
        resolution = self.spectrum.resolution
        if not self.n_sure:
            return MarginalDPP(super().given(include, exclude, free).spectrum)
        rest_space = null_space(self._roots(include), include, resolution)
        excluded = self._roots(exclude) @ rest_space
        room, axes = np.linalg.eigh(np.eye(rest_space.shape[1]) - excluded.conj().T @ excluded)
        if (least := room.min(initial=1.0)) <= 4 * resolution:
            raise ImpossibleConditionError(
                f"One of the items {listed(exclude)} is always in the sample. Exclude fewer."
            )
        roots = self._roots(free) @ (rest_space @ (axes / np.sqrt(room)))
        vectors, singular_values, _ = thin_svd(roots)
        eps = resolution / least
        rank = np.count_nonzero(singular_values > 4 * eps)
        tiles = Tiles.from_columns(
            vectors[:, :rank] * (np.linalg.norm(roots, axis=1) > eps)[:, None]
        )
        spectrum = Spectrum(2 * np.log(singular_values[:rank]), tiles, 4 * eps)
        return MarginalDPP.from_kernel_spectrum(spectrum, eps / 8)

    def finite_spectrum(self) -> Spectrum:
        """The spectrum of L, with a large finite value in place of each infinite one."""
        log_values = self.spectrum.log_values
        ceiling = log_values[self.n_sure :].max(initial=0.0) + _LOG_MARGIN_OF_SURE
        return self.spectrum._replace(log_values=np.minimum(log_values, ceiling))

    def greedy(
        self, size: int, window: int | None, quality: Array | None, rules: Rules = NO_RULES
    ) -> Indices:
        """Greedy MAP under these `rules`, on the `finite_spectrum`."""
        return SpectralDPP(self.finite_spectrum()).greedy(size, window, quality, rules)
