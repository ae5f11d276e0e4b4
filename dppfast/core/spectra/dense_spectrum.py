"""The spectrum of L = diag(quality) S diag(quality) for a dense similarity S, in O(n³).

The rank is decided on S scaled to a unit diagonal, so that qualities cannot change it. If the
diagonal entries of L are of similar size, L is decomposed as it is. If they span many orders of
magnitude (L is *graded*), that would lose the small eigenvalues. The scaled S is then factored
instead, and `factor_spectrum` decomposes the factor.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from dppfast.core.arrays import (
    EPS,
    EPS_SINGLE,
    Array,
    Floats,
    resolution_of,
    stored_precision,
)
from dppfast.core.costs import LARGE
from dppfast.core.matrix_checks import (
    NotSemidefiniteError,
    absolute_noise,
    check_hermitian,
    eigenvalue_noise,
    is_semidefinite,
    rescaled,
    tolerated_negative,
)
from dppfast.core.memory import require_dense_kernel
from dppfast.core.spectra.factor import Factor
from dppfast.core.spectra.factor_spectrum import factor_spectrum
from dppfast.core.spectra.low_rank import looks_thin, thin_factor
from dppfast.core.spectra.spectrum import Spectrum
from dppfast.core.spectra.tridiagonal import Tridiagonal
from dppfast.core.tiles import LazyTiles, Tiles

_MAX_CONDITION = 1e9
# L is not treated as graded while its diagonal entries are within this ratio. The smallest then
# loses four of double precision's sixteen digits, or one of single precision's seven.
_EVEN_RATIO, _EVEN_RATIO_SINGLE = 1e4, 16
# A rank below the items divided by this is found about as quickly as the matrix can be checked.
_THINNESS_THAT_BEATS_CHOLESKY = 8


class _Indefinite(Exception):
    """A scaled copy of the kernel is indefinite. The caller reports the user's own eigenvalues."""


class RoughSpectrum(NamedTuple):
    """The spectrum of a graded L from a plain eigensolver, whose small eigenvalues are inaccurate.

    exp(`log_error`) is the sum of the eigenvalues' errors, divided by the error that is tolerated
    in a probability. The spectrum is accurate enough for a draw that would select an eigenvalue of
    that size with a probability well below 1. `refine` computes the accurate spectrum, at several
    times the cost.
    """

    spectrum: Spectrum
    log_error: float
    refine: Callable[[], Spectrum]


def dense_spectrum(
    similarity: Array,
    log_quality: Floats | None = None,
    eps: float | None = None,
    is_strict: bool = False,
) -> Spectrum:
    """Check a dense similarity S, and decompose L = diag(quality) S diag(quality).

    Parameters
    ----------
    similarity : ndarray of shape (n_items, n_items)
        S, which is not changed.
    log_quality : ndarray of shape (n_items,), optional
        The logs of the qualities.
    eps : float, optional
        The precision of the entries, if it is not that of their type.
    is_strict : bool, default=False
        Tolerate less of a negative eigenvalue, for a caller who has an exact way to handle one.
    """
    found = quick_spectrum(similarity, log_quality, eps, is_strict)
    return found.refine() if isinstance(found, RoughSpectrum) else found


def quick_spectrum(
    similarity: Array, log_quality: Floats | None, eps: float | None = None, is_strict: bool = False
) -> Spectrum | RoughSpectrum:
    """As `dense_spectrum`, but return a `RoughSpectrum` where the accurate one would be slow."""
    require_dense_kernel(len(similarity), max(similarity.itemsize, 8))
    check_hermitian(similarity)
    eps = eps or stored_precision(similarity)
    try:
        return _decompose(similarity, log_quality, eps)
    except _Indefinite:
        # It may have been computed in single precision, and widened.
        if eps < EPS_SINGLE and is_semidefinite(similarity, eps=0.0 if is_strict else EPS_SINGLE):
            return quick_spectrum(similarity, log_quality, EPS_SINGLE)
    values = np.linalg.eigvalsh(similarity)
    raise NotSemidefiniteError(min(values[0], similarity.diagonal().real.min()), values[-1])


def well_conditioned_spectrum(similarity: Array, log_quality: Floats | None) -> Spectrum | None:
    """The spectrum of L, or None if L is so ill-conditioned that rounding in S may matter."""
    roots, log_weights = _split_diagonal(similarity, log_quality, EPS)
    if log_weights.max() == -np.inf:
        return None
    return _Plain(similarity, roots, log_weights).if_well_conditioned(EPS)


def plain_spectrum(matrix: Array, log_weights: Floats) -> Spectrum:
    """The spectrum of W `matrix` W, where W = diag(exp(`log_weights`)), from a plain eigensolver.

    The matrix is not checked, and errors are small only relative to the largest eigenvalue.
    """
    plain = _Plain(matrix, np.ones(len(matrix)), log_weights)
    rank = np.count_nonzero(plain.values > max(16 * EPS * plain.values[0], -2 * plain.values[-1]))
    return plain.spectrum(int(rank)) if rank else Spectrum.empty(len(matrix))


def is_valid_and_wide(similarity: Array) -> bool:
    """Whether a matrix is positive semidefinite and not of low rank, by a Cholesky factorisation.

    If so, `dense_spectrum` would accept it. False may also mean that only its eigenvalues can tell.
    """
    check_hermitian(similarity)
    eps = stored_precision(similarity)
    try:
        weights = 1 / _split_diagonal(similarity, None, eps)[0]
    except _Indefinite:
        return False
    if eps > EPS_SINGLE or looks_thin(similarity, weights, eps, _THINNESS_THAT_BEATS_CHOLESKY):
        return False
    return is_semidefinite(similarity)


def _split_diagonal(
    similarity: Array, log_quality: Floats | None, eps: float
) -> tuple[Floats, Floats]:
    """The square roots of the diagonal of S, and the logs of the square roots of that of L.

    For a row of zeros, the first is a positive placeholder and the second is minus infinity.
    """
    diagonal = similarity.diagonal().real.astype(np.float64)
    if diagonal.min() > 0:
        roots = np.sqrt(diagonal)
        log_weights = np.log(roots)
    else:
        # A row with zero on the diagonal must be all zero, up to rounding in the largest entry.
        is_empty, largest = diagonal <= 0, max(diagonal.max(), 0.0)
        if np.abs(similarity[is_empty]).max() > absolute_noise(largest, eps):
            raise _Indefinite
        roots = np.sqrt(np.where(is_empty, largest or 1.0, diagonal))
        log_weights = np.where(is_empty, -np.inf, np.log(roots))
    return roots, log_weights if log_quality is None else log_weights + log_quality


def _decompose(
    similarity: Array, log_quality: Floats | None, eps: float
) -> Spectrum | RoughSpectrum:
    roots, log_weights = _split_diagonal(similarity, log_quality, eps)
    n_items, live = len(roots), log_weights[log_weights > -np.inf]
    if not len(live):
        return Spectrum.empty(n_items)
    has_shortcuts = n_items >= LARGE and eps <= EPS_SINGLE  # half precision is too coarse for them
    if has_shortcuts and (thin := thin_factor(similarity, 1 / roots, eps)) is not None:
        values, vectors = np.linalg.eigh(thin.conj().T @ thin)
        is_real = values > eigenvalue_noise(values[-1], n_items, eps)
        thin = thin if is_real.all() else thin @ vectors[:, is_real]
        return factor_spectrum(Factor(thin, log_weights))

    plain = _Plain(similarity, roots, log_weights)
    if 2 * np.ptp(live) <= math.log(_EVEN_RATIO if eps < EPS_SINGLE else _EVEN_RATIO_SINGLE):
        return plain.spectrum(_rank(plain.values, eps))
    if found := plain.if_well_conditioned(eps):
        return found
    if has_shortcuts and is_semidefinite(similarity):
        return plain.rough(
            eps, partial(_graded_or_single, similarity.copy(), roots, log_weights, eps)
        )
    return _graded(similarity, roots, log_weights, eps)


class _Plain:
    """The eigenpairs of L from a plain eigensolver. `values` are rescaled, and descending."""

    def __init__(self, similarity: Array, roots: Floats, log_weights: Floats) -> None:
        self._live, self._log_unit = log_weights > -np.inf, 2 * log_weights.max()
        matrix = rescaled(similarity, np.exp(log_weights - self._log_unit / 2) / roots)
        self._vectors: Tridiagonal | Array
        if len(matrix) >= LARGE:
            self._vectors = Tridiagonal(matrix)
            self.values = self._vectors.values
        else:
            values, vectors = np.linalg.eigh(matrix)
            self.values, self._vectors = values[::-1], vectors[:, ::-1]

    def spectrum(self, rank: int) -> Spectrum:
        values, vectors = self.values[:rank], self._vectors
        tiles = (
            LazyTiles(len(self.values), rank, partial(vectors.vectors, rank, self._live))
            if isinstance(vectors, Tridiagonal)
            else Tiles.from_columns(vectors[:, :rank] * self._live[:, None])
        )
        return Spectrum(np.log(values) + self._log_unit, tiles, _row_resolution(values))

    def if_well_conditioned(self, eps: float) -> Spectrum | None:
        top, rank = self.values[0], int(self._live.sum())
        floor = max(eigenvalue_noise(top, len(self.values), eps), top / _MAX_CONDITION)
        return self.spectrum(rank) if self.values[rank - 1] >= floor else None

    def rough(self, eps: float, refine: Callable[[], Spectrum]) -> RoughSpectrum:
        values = self.values
        error = 8 * EPS * values[0]
        floor = max(error + eps * 4 * math.sqrt(len(values)), -2 * values[-1])
        rank = int(np.count_nonzero(values > floor))
        total_error = np.abs(values[rank:]).sum() + math.sqrt(len(values)) * error
        log_error = math.log(total_error / max(1 / _MAX_CONDITION, 100 * eps)) + self._log_unit
        return RoughSpectrum(self.spectrum(rank), log_error, refine)


def _graded_or_single(
    similarity: Array, roots: Floats, log_weights: Floats, eps: float
) -> Spectrum:
    try:
        return _graded(similarity, roots, log_weights, eps)
    except _Indefinite:
        return _graded(similarity, roots, log_weights, max(eps, EPS_SINGLE))


def _graded(similarity: Array, roots: Floats, log_weights: Floats, eps: float) -> Spectrum:
    try:
        factor, resolution = _square_root(rescaled(similarity, 1 / roots), eps)
    except _Indefinite:
        # The rows with a small diagonal entry may be only noise, as in a Schur complement.
        unit = roots.max()
        evened = rescaled(similarity, np.full(len(roots), 1 / unit))
        factor, resolution = _square_root(evened, eps, absolute_noise(unit**2, eps) / unit**2)
        log_weights = log_weights + np.log(unit / roots)
    return factor_spectrum(Factor(factor, log_weights, resolution=resolution))


def _square_root(matrix: Array, eps: float, max_negative: float = np.inf) -> tuple[Array, float]:
    """A factor B with B Bᴴ = `matrix` up to its noise, and the relative noise of the rows of B."""
    if not np.isfinite(matrix).all():
        raise _Indefinite
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(matrix))
    if values[-1] < -max_negative:
        raise _Indefinite
    values = values[: _rank(values, eps)]
    return vectors[:, : len(values)] * np.sqrt(values), _row_resolution(values)


def _rank(values: Floats, eps: float) -> int:
    noise = eigenvalue_noise(values[0], len(values), eps)
    tolerated = tolerated_negative(float(np.linalg.norm(values)), len(values), eps)
    if eps < EPS_SINGLE:  # beyond this, the matrix is tried again in single precision
        tolerated = min(tolerated, max(noise, math.sqrt(EPS) * values[0]))
    if values[-1] < -tolerated:
        raise _Indefinite
    # A negative eigenvalue shows the size of the noise. Positive ones of that size are also noise.
    return int(np.count_nonzero(values > max(noise, -2 * values[-1])))


def _row_resolution(values: Floats) -> float:
    """The relative noise in the rows of a factor that is made from these eigenvalues.

    The square root of a small eigenvalue magnifies the rounding error of its eigenvector.
    """
    return resolution_of(EPS) * math.sqrt(values[0] / values[-1])
