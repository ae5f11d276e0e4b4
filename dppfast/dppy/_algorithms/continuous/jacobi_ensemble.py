"""Exact samples of the projection DPP on products of Jacobi polynomials (Bardenet and Hardy 2020).

The method is rejection sampling (Gautier, Bardenet and Valko 2019), as in `drawing/rejection.py`
but on a cube. Each point has a feature vector, the values of the N polynomials there. A point is
proposed from the density P² w of a random polynomial P. It is accepted with a probability equal to
the squared distance of its normalised feature vector from the span of those accepted before.

The proposal density is a product over the axes, so each coordinate is drawn alone, in about two
tries from the arcsine distribution. N points take about N log N proposals and O(N³) operations.

Proposals are handled in rounds, so that the O(N³) work is done in matrix products. Only the small
Gram matrix of a round's feature vectors is processed one row at a time. All products use SciPy's
BLAS, because its threads and NumPy's would compete for the cores.
"""

import math

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.linalg.lapack import dgemqrt, dgeqrt

from dppfast.core.arrays import Floats, Indices
from dppfast.core.memory import require_memory
from dppfast.core.native.jit import compiled
from dppfast.core.native.loops import every
from dppfast.core.rng import Random, draw_seed, stream, uniform
from dppfast.dppy._algorithms.continuous.jacobi_polynomials import (
    arcsine_bounds,
    evaluate,
    fill_values,
    log_squared_norms,
    recurrence,
)

# The proposals that a round tests one by one: enough for fast matrix products, and few enough to
# stay in the cache.
_PANEL = 64


class JacobiSampler:
    """An exact sampler of a multivariate Jacobi ensemble, with the tables that its draws share.

    See `jacobi_polynomials` for the arguments. The methods may be called only if `can_propose` is
    true, which means that every exponent lies in [-1/2, 1/2].
    """

    def __init__(self, exponents: Floats, degrees: Indices) -> None:
        top = int(degrees.max())
        self.exponents, self.degrees = exponents, degrees
        self.terms = recurrence(exponents, top)
        masses = np.exp(log_squared_norms(exponents, 0))
        self._bounds = arcsine_bounds(exponents, top) * masses / np.pi
        self.can_propose = np.isfinite(self._bounds).all()

    def draw(self, rng: Random) -> Floats:
        """Draw a sample of shape (N, n_axes), with the points in random order."""
        size = len(self.degrees)
        n_bytes = 2 * 8 * size**2  # the basis, and the feature vectors of two rounds
        require_memory(n_bytes, f"A draw of {size:,} points", "Ask for fewer points.")
        # An orthonormal basis of the complement of the accepted points' feature vectors.
        basis, taken = np.eye(size, order="F"), []
        while n_left := basis.shape[1]:
            # The acceptance rate is about n_left / size, so later rounds are longer, up to N / 2.
            points = self.propose(max(_PANEL, _PANEL * size // max(n_left, 2 * _PANEL)), rng)
            rows = evaluate(points, self.degrees, self.terms)
            thresholds = rng.random(len(rows)) * np.einsum("ij,ij->i", rows, rows)
            accepted, basis = _accept_round(dgemm(1.0, rows, basis), thresholds, basis)
            taken.append(points[accepted])
        return np.concatenate(taken)

    def propose(self, n_points: int, rng: Random) -> Floats:
        """Draw independent points from the density K(x, x) w(x) / N, one in each row."""
        seed = draw_seed(rng)
        return _proposals(self.degrees, self.terms, self.exponents, self._bounds, n_points, seed)


def _proposals_cost(
    degrees: Indices, terms: Floats, exponents: Floats, bounds: Floats, n_points: int, seed: int
) -> float:
    """The microseconds that `_proposals` would take in the interpreter, with these arguments."""
    return n_points * (15.0 * len(terms) + terms.size / 2)


@compiled(cost=_proposals_cost)
def _proposals(
    degrees: Indices, terms: Floats, exponents: Floats, bounds: Floats, n_points: int, seed: int
) -> Floats:
    """Draw independent points from the density K(x, x) w(x) / N.

    Parameters
    ----------
    degrees : ndarray of int, of shape (N, n_axes)
        The degree of each polynomial along each axis.
    terms : ndarray of shape (n_axes, top + 1, 3)
        The result of `recurrence`.
    exponents : ndarray of shape (n_axes, 2)
        The exponents (a, b) of the weight function along each axis.
    bounds : ndarray of shape (top + 1, n_axes)
        For each degree and axis, an upper bound on p(x)² (1 - x)^(a + 1/2) (1 + x)^(b + 1/2).
    n_points, seed : int
        The number of points, and the seed of their random stream.

    Returns
    -------
    ndarray of shape (n_points, n_axes)
        A new array. No argument is changed.
    """
    points, values = np.empty((n_points, len(exponents))), np.empty(terms.shape[1])
    state = stream(seed, 0)
    for i in range(n_points):
        state, u = uniform(state)
        polynomial, axis = int(u * len(degrees)), 0
        while axis < len(exponents):
            state, u = uniform(state)
            points[i, axis] = x = math.cos(math.pi * u)
            degree = degrees[polynomial, axis]
            fill_values(x, degree, terms[axis], values)
            weight = (1 - x) ** (exponents[axis, 0] + 0.5) * (1 + x) ** (exponents[axis, 1] + 0.5)
            state, u = uniform(state)
            if u * bounds[degree, axis] < values[degree] ** 2 * weight:
                axis += 1  # accepted; otherwise this coordinate is drawn again
    return points


def _accept_round(rows: Floats, thresholds: Floats, basis: Floats) -> tuple[Indices, Floats]:
    """Accept or reject one round of proposals. Return the accepted positions and the new basis.

    `rows` are the proposals' feature vectors in the coordinates of `basis`, which is overwritten.
    A row is accepted if its squared distance from the span of the rows accepted before it exceeds
    its threshold. The new basis spans the complement of the accepted rows.
    """
    candidates = np.flatnonzero(np.einsum("ij,ij->i", rows, rows) > thresholds)
    rows, thresholds = rows[candidates], thresholds[candidates]
    gram = dgemm(1.0, rows.T, rows.T, trans_a=True).T
    _eliminate_accepted(gram, thresholds)
    accepted = np.flatnonzero(gram.diagonal() > thresholds)[: basis.shape[1]]
    if len(accepted):
        reflectors, block, _ = dgeqrt(len(accepted), rows[accepted].T, overwrite_a=True)
        basis, _ = dgemqrt(reflectors, block, basis, side="R", overwrite_c=True)
    return candidates[accepted], basis[:, len(accepted) :]


@compiled(cost=lambda gram, _: 1.5 * gram.size)
def _eliminate_accepted(gram: Floats, thresholds: Floats) -> None:
    """Run Gaussian elimination in place, with only the pivots that exceed their thresholds.

    Afterwards the diagonal has each row's squared distance from the span of the earlier pivots.
    """
    for pivot in range(len(gram)):
        if gram[pivot, pivot] > thresholds[pivot]:
            pivot_row = gram[pivot]
            for later in range(pivot + 1, len(gram)):
                multiple, row = pivot_row[later] / pivot_row[pivot], gram[later]
                for column in every(len(row)):
                    row[column] -= multiple * pivot_row[column]
