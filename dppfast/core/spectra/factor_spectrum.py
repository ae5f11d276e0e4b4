"""The spectrum of L = F Fᴴ from a factor of shape (n, d), in O(n d²) and with no n × n matrix.

If F is well conditioned, the eigenpairs of the Gram matrix Fᴴ F give it. Up to a condition number
of about 1e11, a second Gram matrix, of F whitened by the first, corrects the errors. Otherwise the
normalised rows decide the rank, and `graded` finds the small eigenvalues to full relative accuracy.
"""

import copy
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dppfast.core.arrays import HALF_PRECISIONS, Array, Floats, Indices, double_type
from dppfast.core.memory import require_memory
from dppfast.core.spectra import graded
from dppfast.core.spectra.factor import Block, Factor
from dppfast.core.spectra.spectrum import Spectrum
from dppfast.core.spectra.stored import StoredVectors
from dppfast.core.tiles import LazyTiles, Tiles

# Eigenvectors from a Gram matrix lose orthogonality as 1e-16 times its condition number.
_MAX_GRAM_CONDITION = 1e7
_SAFE_FROM_UNDERFLOW = 1e-100
# An eigenvalue of a Gram matrix is rounding noise if it is below this fraction of the largest.
_GRAM_NOISE = 1e-15
# In units of the rows' relative noise. A smaller singular value could be noise in the longest rows.
_MIN_SINGULAR_VALUE = 400
# Beyond this spread of row lengths, short rows would underflow in single precision.
_MAX_SINGLE_LOG_SPREAD = 45.0
# From this rank on, copying the features is far cheaper than computing all the eigenvectors, of
# which a first draw needs few. The second draw holds both for a moment, so this is not done for
# very large features.
_MIN_LAZY_RANK, _MIN_LAZY_BYTES, _MAX_LAZY_BYTES = 80, 2**22, 2**28


class _Eigenmap(NamedTuple):
    """The log eigenvalues, and a block's eigenvector rows as `prepare(block) @ transform`."""

    log_values: Floats
    prepare: Callable[[Block], Array]
    transform: Array


def factor_spectrum(factor: Factor) -> Spectrum:
    """The spectrum of F Fᴴ.

    The eigenvectors have the precision of the features. For features on disk or on a cluster they
    are not stored, but computed from the features when they are read.
    """
    n_items, n_features = factor.features.shape
    if not n_items * n_features:
        return Spectrum.empty(n_items)
    n_held = 0 if factor.is_stored else n_items
    require_memory(
        factor.features.dtype.itemsize * n_features * (n_held + 16 * n_features),
        f"Decomposing {n_items:,} x {n_features:,} features",
        "Use fewer features (sklearn.decomposition.TruncatedSVD), a memmap, or dppfast.select.",
    )
    log_values, prepare, transform = _eigenmap(factor)
    if factor.is_stored:
        vectors = StoredVectors(factor, prepare, transform, log_values[:1].sum())
        return Spectrum(log_values, vectors, factor.resolution)
    log_spread = factor.log_spread + (np.ptp(log_values) / 2 if len(log_values) else 0.0)
    is_narrow = log_spread < _MAX_SINGLE_LOG_SPREAD
    dtype = factor.features.dtype if is_narrow else double_type(factor.features)
    rank, features = len(log_values), factor.features
    is_dense = isinstance(features, np.ndarray)
    if is_dense and rank >= _MIN_LAZY_RANK and _MIN_LAZY_BYTES < features.nbytes < _MAX_LAZY_BYTES:
        kept = copy.copy(factor)
        kept.features = features.copy()
        lazy = LazyTiles(n_items, rank, partial(_tiles, kept, prepare, transform, dtype))
        return Spectrum(log_values, lazy, factor.resolution)
    return Spectrum(log_values, _tiles(factor, prepare, transform, dtype), factor.resolution)


def _tiles(
    factor: Factor,
    prepare: Callable[[Block], Array],
    transform: Array,
    dtype: np.dtype[Any],
    columns: Indices | None = None,
) -> Tiles:
    """Compute eigenvectors in one pass over the factor.

    Parameters
    ----------
    factor : Factor
        F, of shape (n_items, n_features).
    prepare, transform
        As in `_Eigenmap`.
    dtype : dtype
        The type of the result.
    columns : ndarray of int, optional
        The eigenvectors to compute. By default, all.
    """
    transform = transform if columns is None else np.ascontiguousarray(transform[:, columns])
    tiles = Tiles(factor.features.shape[0], transform.shape[1], dtype)
    for block in factor.blocks():
        tiles.write(block.start, prepare(block), transform)
    return tiles


def with_scaled_rows(spectrum: Spectrum, log_scale: Floats) -> Spectrum:
    """The spectrum of W L W, for W = diag(exp(`log_scale`))."""
    vectors = spectrum.vectors
    if isinstance(vectors, StoredVectors):
        factor = vectors.factor.rescaled(log_scale - vectors.log_top / 2)
    else:
        factor = Factor(spectrum.bulk_rows(), log_scale, resolution=spectrum.resolution)
    return factor_spectrum(factor).scaled(spectrum.log_top)


def _eigenmap(factor: Factor) -> _Eigenmap:
    """Solve the d × d eigenproblem, by the cheapest method that is accurate for this factor."""
    gram = factor.reduce(partial(_gram, Block.weighted), _add)
    level = _MIN_SINGULAR_VALUE * factor.resolution
    pairs = _gram_eigenpairs(gram, None)
    found = _from_gram(pairs)
    if found is not None and np.ptp(found.log_values) > -2 * math.log(factor.resolution):
        found = None  # the smallest eigenvalues may be the noise of half precision
    elif found is None and not _looks_deficient(pairs):
        found = _from_second_gram(factor, pairs, level)
    if found is None:
        row_space, least = _row_space(factor)
        pairs = _gram_eigenpairs(gram, row_space)
        # If the normalised rows are as ill-conditioned as F, their lengths are not the cause, and
        # the slower method for graded rows would gain nothing.
        found = (
            _from_gram(pairs)
            or _from_second_gram(factor, pairs, min(level, least / 4))
            or _from_graded_rows(factor, row_space)
        )
    return found._replace(log_values=found.log_values + 2 * factor.log_unit)


@np.errstate(all="ignore")  # overflow and NaN show in the result, which is then not used
def _gram(prepare: Callable[[Block], Array], block: Block) -> Array:
    rows = prepare(block)
    return np.asarray((rows.conj() if np.iscomplexobj(rows) else rows).T @ rows)


@np.errstate(all="ignore")
def _add(first: Array, second: Array) -> Array:
    return np.asarray(first + second)


def _gram_eigenpairs(gram: Array, row_space: Array | None) -> tuple[Floats, Array] | None:
    """The descending eigenpairs of a Gram matrix, restricted to `row_space` if that is given.

    The result is None if the entries are so large or small that they may have overflowed or
    underflowed.
    """
    if not np.abs(gram).max(initial=0.0) < 1 / _SAFE_FROM_UNDERFLOW:
        return None
    if row_space is not None:
        gram = row_space.conj().T @ gram @ row_space
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(gram))
    if len(values) and values[0] < _SAFE_FROM_UNDERFLOW:
        return None
    return values, vectors if row_space is None else row_space @ vectors


def _from_gram(pairs: tuple[Floats, Array] | None) -> _Eigenmap | None:
    if pairs is None:
        return None
    values, vectors = pairs
    if len(values) and values[-1] < values[0] / _MAX_GRAM_CONDITION:
        return None
    return _Eigenmap(np.log(values), Block.weighted, vectors / np.sqrt(values))


def _looks_deficient(pairs: tuple[Floats, Array] | None) -> bool:
    """Whether each eigenvalue is either large or mere rounding, as in a rank-deficient matrix."""
    values = np.zeros(0) if pairs is None else pairs[0] / pairs[0][0]
    return not np.any((values < 1 / _MAX_GRAM_CONDITION) & (values > 10 * _GRAM_NOISE))


def _from_second_gram(
    factor: Factor, pairs: tuple[Floats, Array] | None, level: float
) -> _Eigenmap | None:
    """Whiten F by the eigenpairs of its Gram matrix, and correct them by the result's Gram matrix.

    The result is None unless every singular value is above `level` times the largest.
    """
    if pairs is None:
        return None
    values, vectors = pairs
    floor = _GRAM_NOISE * values[0]
    if max(values[-1], floor) < level**2 * values[0]:
        return None
    lengths = np.sqrt(np.maximum(values, floor))
    whiten = partial(_whitened, vectors / lengths)
    gram = factor.reduce(partial(_gram, whiten), _add)
    norms = np.sqrt(gram.diagonal().real)
    scales = norms * lengths
    if scales.min() < level * lengths[0]:
        return None
    evened = gram / norms / norms[:, None]
    spread = np.linalg.eigvalsh(evened)
    if spread[0] < spread[-1] / _MAX_GRAM_CONDITION:
        return None
    unit = scales.max()
    log_values, transform = graded.eigenpairs(evened, scales / unit, factor.resolution)
    if log_values[-1] - log_values[0] < 2 * math.log(level):
        return None
    transform /= norms[:, None]
    log_values += 2 * math.log(unit)
    if log_values[0] - log_values[-1] < 2 * math.log(_MAX_GRAM_CONDITION):
        return _Eigenmap(log_values, Block.weighted, vectors / lengths @ transform)
    return _Eigenmap(log_values, whiten, transform)


def _whitened(whitening: Array, block: Block) -> Array:
    return np.asarray(block.weighted() @ whitening)


def _row_space(factor: Factor) -> tuple[Array, float]:
    """An orthonormal basis of the span of the rows, and the inverse of their condition number.

    Both are computed from the normalised rows, so the rows' lengths affect neither.
    """
    if factor.resolution**2 > 100 * _GRAM_NOISE:  # squaring loses nothing of single precision
        values, vectors = np.linalg.eigh(factor.reduce(partial(_gram, _directions), _add))
        singular_values, right = np.sqrt(values[::-1].clip(0)), vectors[:, ::-1].conj().T
    else:
        _, singular_values, right = graded.thin_svd(factor.reduce(_triangle, _merge_triangles))
    # Half precision is too coarse for a safety factor, so the longest column sets its noise level.
    is_half = factor.resolution in HALF_PRECISIONS.values()
    column_lengths = np.linalg.norm(right.T * singular_values, axis=1)
    scale = column_lengths.max() if is_half else singular_values[0]
    rank = np.count_nonzero(singular_values > factor.resolution * scale)
    least = singular_values[rank - 1] / singular_values[0] if rank else 1.0
    return np.asarray(right[:rank].conj().T), float(least)


def _directions(block: Block) -> Array:
    return block.split()[0]


def _triangle(block: Block) -> Array:
    return np.asarray(np.linalg.qr(_directions(block), mode="r"))


def _merge_triangles(upper: Array, lower: Array) -> Array:
    return np.asarray(np.linalg.qr(np.vstack([upper, lower]), mode="r"))


def _from_graded_rows(factor: Factor, row_space: Array) -> _Eigenmap:
    pivots = factor.reduce(
        partial(graded.block_pivots, row_space, factor.resolution),
        partial(graded.merge_pivots, factor.resolution),
    )
    whitening = graded.Whitening.from_pivots(pivots, row_space, factor.resolution)
    gram = factor.reduce(partial(_gram, whitening.apply), _add)
    log_values, transform = graded.eigenpairs(gram, whitening.scales, factor.resolution)
    return _Eigenmap(log_values + 2 * whitening.log_unit, whitening.apply, transform)
