"""Exact sampling of a projection DPP by the chain rule, known as the modified HKPV algorithm.

Each item is drawn with probability proportional to its *weight*: the squared distance of its row
from the span of the rows already drawn (Tremblay, Barthelmé and Amblard 2018). From a basis, k of n
items cost 2·n·k² operations, where FFS needs n·k².

The caller supplies one uniform number for each item drawn, which is inverted through the
cumulative weights in index order. DPPy does the same, so equal uniforms give equal samples.
"""

from collections.abc import Callable

import numpy as np

from dppfast.core.arrays import Array, Floats, Indices, double_type
from dppfast.core.native.jit import compiled, inlined
from dppfast.core.native.loops import every, squared, summed

_BLOCK = 32


def sample_from_basis(U: Array, uniforms: Floats) -> Indices:
    """Draw from the DPP with kernel U Uᴴ, where U has orthonormal columns.

    `uniforms` has shape (n_samples, size), and so has the result, whose items are in the order
    drawn. A size below the number of columns gives the first items of a full sample. A
    Fortran-ordered U is not copied.
    """
    samples = np.empty(uniforms.shape, np.int64)
    _draw_from_basis(np.ascontiguousarray(U.T, double_type(U)), uniforms, samples)
    return samples


def sample_from_kernel(K: Array, uniforms: Floats) -> tuple[Indices, Array]:
    """Draw one sample from an orthogonal projection K, with one item for each of the `uniforms`.

    This is a Cholesky factorisation with random pivots, and reads only the diagonal and the rows
    that are drawn. Also returns the lower triangular factor of K[sample][:, sample].
    """
    sample, factor = _cholesky(K, len(uniforms), lambda weights, at: _pick(weights, uniforms[at]))
    return sample, np.tril(factor[:, sample].conj().T)


def projection_basis(K: Array, rank: int) -> Array:
    """Orthonormal columns U with U Uᴴ = K, for an orthogonal projection K of this rank.

    U is a pivoted Cholesky factor, since every factor with `rank` columns is orthonormal.
    """
    return _cholesky(K, rank, lambda weights, _: int(weights.argmax()))[1].conj().T


def _cholesky(K: Array, size: int, choose: Callable[[Floats, int], int]) -> tuple[Indices, Array]:
    """Run `size` steps of a Cholesky factorisation, whose pivots are `choose(weights, step)`.

    Returns the pivots, and a factor R of shape (size, n_items) with Rᴴ R = K on the pivots' rows.
    """
    weights = np.maximum(K.diagonal().real, 0.0, dtype=np.float64)
    pivots, factor = np.empty(size, np.int64), np.empty((size, len(K)), double_type(K))
    for step in range(size):
        item = pivots[step] = choose(weights, step)
        factor[step] = K[item]
        _add_cholesky_row(factor, step, item, weights)
    return pivots, factor


@inlined
def _total(weights: Floats) -> float:
    total = 0.0
    for i in every(len(weights)):
        total += weights[i]
    return float(summed(total))


@compiled(cost=lambda weights, _: 15 + len(weights) / 6)
def _pick(weights: Floats, fraction: float) -> int:
    """The first item at which the cumulative weight exceeds this fraction of the total."""
    left = fraction * _total(weights)
    start = 0  # skip whole blocks first, since their sums are vectorised
    while start + _BLOCK < len(weights):
        mass = _total(weights[start : start + _BLOCK])
        if mass > left:
            break
        left -= mass
        start += _BLOCK
    for item in range(start, len(weights)):
        left -= weights[item]
        if left < 0.0:
            return item
    # Rounding left a remainder, which must not go to an item of zero weight.
    for item in range(len(weights) - 1, -1, -1):
        if weights[item] > 0.0:
            return item
    raise ValueError("No item has any weight left: the kernel is not a projection of this rank.")


@inlined
def _update_weights(weights: Floats, overlaps: Array, item: int) -> None:
    """Subtract from `weights` the rows' squared components along the drawn item's direction."""
    for i in every(len(weights)):
        weight = weights[i] - squared(overlaps[i])
        weights[i] = weight * (weight > 0.0)
    weights[item] = 0.0


def _basis_cost(columns: Array, uniforms: Floats, _: Indices) -> float:
    """The microseconds that `_draw_from_basis` would take in the interpreter."""
    rank, n_items = len(columns), len(columns.T)
    return (uniforms.size + 1) * (50 + 8 * rank + n_items / 6 + columns.size / 500)


@compiled(cost=_basis_cost)
def _draw_from_basis(columns: Array, uniforms: Floats, samples: Indices) -> None:
    """Fill `samples` for `sample_from_basis`. `columns` is Uᵀ, of shape (rank, n_items)."""
    rank, n_items = columns.shape
    n_samples, size = uniforms.shape
    leverages = np.zeros(n_items)
    for c in range(rank):
        for i in every(n_items):
            leverages[i] += squared(columns[c, i])
    # The drawn rows, conjugated and orthonormalised by Gram-Schmidt.
    directions = np.empty((size, rank), columns.dtype)
    for sample in range(n_samples):
        weights = leverages.copy()
        for step in range(size):
            item = samples[sample, step] = _pick(weights, uniforms[sample, step])
            if step + 1 == size:
                break
            row, earlier = columns[:, item].copy(), directions[:step]
            projection = np.conj(earlier @ row) @ earlier
            for c in every(rank):
                directions[step, c] = (np.conj(row[c]) - projection[c]) / np.sqrt(weights[item])
            _update_weights(weights, directions[step] @ columns, item)


@compiled(cost=lambda factor, step, *_: 20 + (step + 10) * factor.shape[1] / 500)
def _add_cholesky_row(factor: Array, step: int, item: int, weights: Floats) -> None:
    """Turn `factor[step]`, the item's row of K, into a row of the factor, and update `weights`."""
    row, scale = factor[step], 1.0 / np.sqrt(weights[item])
    projection = np.conj(factor[:step, item]) @ factor[:step]
    for i in every(len(row)):
        row[i] = (row[i] - projection[i]) * scale
    _update_weights(weights, row, item)
