"""The spectrum of L = diag(quality) S diag(quality) from a dense similarity S.

The rank is a property of S scaled to a unit diagonal. Where L's diagonal is even, L is decomposed as
it is. Where it is graded, that would drown the light items, so the scaled S is factored instead.
"""

import math
from functools import partial

import numpy as np

from dppfast.core.arrays import EPS, EPS_SINGLE, Array, Floats, precision, resolution_of
from dppfast.core.factor import Factor
from dppfast.core.factor_spectrum import factor_spectrum
from dppfast.core.limits import require_dense_kernel
from dppfast.core.low_rank import rescaled, thin_factor
from dppfast.core.matrix_checks import NotSemidefiniteError, absolute_noise, check_hermitian
from dppfast.core.spectrum import Spectrum
from dppfast.core.tiles import LazyTiles, Tiles
from dppfast.core.tridiagonal import Tridiagonal

# From this many items on, a shortcut saves more than it costs.
LARGE = 256
_MAX_CONDITION = 1e9


class _Indefinite(Exception):
    """Raised on a scaled matrix, whose eigenvalues would mean nothing to the user."""


def dense_spectrum(
    similarity: Array, log_quality: Floats | None = None, eps: float | None = None
) -> Spectrum:
    """Check and decompose. `eps` is the entries' precision, if it is not that of their type."""
    require_dense_kernel(len(similarity), max(similarity.itemsize, 8))
    check_hermitian(similarity)
    eps = eps or precision(similarity)
    try:
        return _decompose(similarity, log_quality, eps)
    except _Indefinite:
        if eps < EPS_SINGLE and was_single(similarity):
            return dense_spectrum(similarity, log_quality, EPS_SINGLE)
    values = np.linalg.eigvalsh(similarity)
    raise NotSemidefiniteError(min(values[0], similarity.diagonal().real.min()), values[-1])


@np.errstate(over="ignore")
def was_single(matrix: Array) -> bool:
    """Whether the entries look computed in single precision, and widened afterwards."""
    narrow = matrix.astype(np.complex64 if np.iscomplexobj(matrix) else np.float32)
    return np.array_equal(narrow, matrix) and not np.array_equal(matrix.round(), matrix)


def well_conditioned_spectrum(similarity: Array, log_quality: Floats | None) -> Spectrum | None:
    """The spectrum, if L is so far from singular that rounding in S cannot have mattered."""
    _, roots, log_weights = _split_diagonal(similarity, log_quality)
    return _plain(similarity, roots, log_weights, EPS, is_even=False)


def _split_diagonal(similarity: Array, log_quality: Floats | None) -> tuple[Floats, Floats, Floats]:
    """S's diagonal; the roots that scale it to 1; and the logs of the roots of L's diagonal."""
    diagonal = similarity.diagonal().real.astype(np.float64)
    # A row with nothing on its diagonal must be empty, and is judged beside the largest.
    roots = np.sqrt(np.where(diagonal > 0, diagonal, np.abs(diagonal).max() or 1.0))
    log_weights = np.where(diagonal > 0, np.log(roots), -np.inf)
    return diagonal, roots, log_weights if log_quality is None else log_weights + log_quality


def _decompose(similarity: Array, log_quality: Floats | None, eps: float) -> Spectrum:
    diagonal, roots, log_weights = _split_diagonal(similarity, log_quality)
    slack = absolute_noise(diagonal.max(), eps)
    if diagonal.min() < -slack or np.abs(similarity[diagonal <= 0]).max(initial=0.0) > slack:
        raise _Indefinite
    live = log_weights[log_weights > -np.inf]
    if not len(live):
        return Spectrum.empty(len(roots))

    if len(roots) >= LARGE and (thin := thin_factor(similarity, 1 / roots, eps)) is not None:
        values, vectors = np.linalg.eigh(thin.conj().T @ thin)
        is_real = values > _noise(values, len(roots), eps)
        return factor_spectrum(
            Factor(thin if is_real.all() else thin @ vectors[:, is_real], log_weights)
        )
    spread = math.exp(min(2 * np.ptp(live), 700))
    is_even = spread <= (1e4 if eps < EPS_SINGLE else 16)
    if spread < _MAX_CONDITION and (found := _plain(similarity, roots, log_weights, eps, is_even)):
        return found

    try:
        factor, resolution = _square_root(rescaled(similarity, 1 / roots), eps)
    except _Indefinite:
        # Perhaps the light rows are no more than noise, as in a Schur complement.
        unit = roots.max()
        evened = rescaled(similarity, np.full(len(roots), 1 / unit))
        factor, resolution = _square_root(evened, eps, slack / unit**2)
        log_weights = log_weights + np.log(unit / roots)
    return factor_spectrum(Factor(factor, log_weights, resolution=resolution))


def _plain(
    similarity: Array, roots: Floats, log_weights: Floats, eps: float, is_even: bool
) -> Spectrum | None:
    """Decompose L as it is. Unless its diagonal is even, only a well-conditioned result counts."""
    n_items, live = len(roots), log_weights > -np.inf
    if not live.any():
        return None
    matrix = rescaled(similarity, np.exp(log_weights - log_weights.max()) / roots)
    if n_items >= LARGE:
        reduction = Tridiagonal(matrix)
        values = reduction.values
    else:
        values, vectors = (part[..., ::-1] for part in np.linalg.eigh(matrix))
    noise = _noise(values, n_items, eps)
    if is_even:
        rank = _rank(values, noise)
    elif values[(rank := int(live.sum())) - 1] < max(noise, values[0] / _MAX_CONDITION):
        return None
    tiles = (
        LazyTiles(n_items, rank, partial(reduction.vectors, rank, live))
        if n_items >= LARGE
        else Tiles.from_columns(vectors[:, :rank] * live[:, None])
    )
    values = values[:rank]
    return Spectrum(np.log(values) + 2 * log_weights.max(), tiles, _row_resolution(values))


def _square_root(matrix: Array, eps: float, max_negative: float = np.inf) -> tuple[Array, float]:
    """B with B Bᴴ = `matrix` less its noise, and the resolution of B's rows."""
    if not np.isfinite(matrix).all():
        raise _Indefinite
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(matrix))
    if values[-1] < -max_negative:
        raise _Indefinite
    values = values[: _rank(values, _noise(values, len(matrix), eps))]
    return vectors[:, : len(values)] * np.sqrt(values), _row_resolution(values)


def _noise(values: Floats, n_items: int, eps: float) -> float:
    """The size of eigenvalue that rounding can make, in a matrix whose largest entry is 1."""
    top = values.max()
    from_entries = eps * (4 * math.sqrt(n_items) + top / 4)
    return float(from_entries + max(n_items, 16) * EPS * top)


def _rank(values: Floats, noise: float) -> int:
    if values[-1] < -max(25 * noise, math.sqrt(EPS) * values[0]):
        raise _Indefinite
    # A negative eigenvalue measures the noise, which has made positive ones of its size too.
    return int(np.count_nonzero(values > max(noise, -2 * values[-1])))


def _row_resolution(values: Floats) -> float:
    """Taking the root of a small eigenvalue magnifies the rounding in its eigenvector."""
    return resolution_of(EPS) * math.sqrt(values[0] / values[-1])
