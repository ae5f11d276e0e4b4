"""The spectrum of L = F Fᴴ from a tall factor, in a few passes and with no n × n matrix.

The Gram matrix Fᴴ F serves where F is well conditioned. Otherwise a tall-skinny QR of the rows'
directions decides the rank, and `graded` finds the small eigenvalues to full relative accuracy.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import svd

from dppfast.core.arrays import Array, Floats, double_type
from dppfast.core.memory import require_memory
from dppfast.core.spectra import graded
from dppfast.core.spectra.factor import Block, Factor
from dppfast.core.spectra.spectrum import Spectrum
from dppfast.core.spectra.stored import StoredVectors
from dppfast.core.tiles import Tiles

# Eigenvectors from a Gram matrix lose orthogonality as 1e-16 times its condition number.
_MAX_GRAM_CONDITION = 1e7
_SAFE_FROM_UNDERFLOW = 1e-100
# Beyond this spread of row lengths, light rows would underflow in single precision.
_MAX_SINGLE_LOG_SPREAD = 45.0


class _Eigenmap(NamedTuple):
    """Log eigenvalues, and how a block gives its eigenvector rows: `prepare(block) @ transform`."""

    log_values: Floats
    prepare: Callable[[Block], Array]
    transform: Array


def factor_spectrum(factor: Factor) -> Spectrum:
    """Decompose. Eigenvectors are held in the features' precision, or left implicit if stored."""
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
    tiles = Tiles(n_items, len(log_values), dtype)
    for block in factor.blocks():
        tiles.write(block.start, prepare(block), transform)
    return Spectrum(log_values, tiles, factor.resolution)


def with_scaled_rows(spectrum: Spectrum, log_scale: Floats) -> Spectrum:
    """The spectrum of W L W, for W = diag(exp(`log_scale`))."""
    vectors = spectrum.vectors
    if isinstance(vectors, StoredVectors):
        factor = vectors.factor.rescaled(log_scale - vectors.log_top / 2)
    else:
        factor = Factor(spectrum.bulk_rows(), log_scale, resolution=spectrum.resolution)
    return factor_spectrum(factor).scaled(spectrum.log_top)


def _eigenmap(factor: Factor) -> _Eigenmap:
    """The small part of the decomposition, by the cheapest route that is accurate."""
    gram = factor.reduce(partial(_gram, Block.weighted), _add)
    found = _from_gram(gram, None)
    if found is None:
        row_space = _row_space(factor)
        found = _from_gram(gram, row_space) or _from_graded_rows(factor, row_space)
    return found._replace(log_values=found.log_values + 2 * factor.log_unit)


@np.errstate(all="ignore")  # overflow and NaN show in the result, and lead to the careful route
def _gram(prepare: Callable[[Block], Array], block: Block) -> Array:
    rows = prepare(block)
    return np.asarray((rows.conj() if np.iscomplexobj(rows) else rows).T @ rows)


@np.errstate(all="ignore")
def _add(first: Array, second: Array) -> Array:
    return np.asarray(first + second)


def _from_gram(gram: Array, row_space: Array | None) -> _Eigenmap | None:
    if not np.abs(gram).max(initial=0.0) < 1 / _SAFE_FROM_UNDERFLOW:
        return None
    if row_space is not None:
        gram = row_space.conj().T @ gram @ row_space
    values, vectors = np.linalg.eigh(gram)
    if len(values) and values[0] < max(values[-1] / _MAX_GRAM_CONDITION, _SAFE_FROM_UNDERFLOW):
        return None
    transform = vectors[:, ::-1] / np.sqrt(values[::-1])
    transform = transform if row_space is None else row_space @ transform
    return _Eigenmap(np.log(values[::-1]), Block.weighted, transform)


def _row_space(factor: Factor) -> Array:
    """An orthonormal basis of the rows' span. Their lengths have no say in the rank."""
    triangle = factor.reduce(_triangle, _merge_triangles)
    _, singular_values, right = svd(triangle, full_matrices=False)
    rank = np.count_nonzero(singular_values > factor.resolution * singular_values[0])
    return np.asarray(right[:rank].conj().T)


def _triangle(block: Block) -> Array:
    return np.asarray(np.linalg.qr(block.split()[0], mode="r"))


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
