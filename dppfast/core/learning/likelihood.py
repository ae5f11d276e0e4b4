"""The log-normaliser of a DPP or k-DPP and its gradient, as functions of the log-qualities.

Here L = diag(q) S diag(q), and the normaliser is the sum of L's principal minors. The derivative of
its logarithm in log q[i] is twice the inclusion probability of item i (Kulesza and Taskar 2011), so
each function returns the two together. That costs O(n³) for n items.

Training does this for thousands of small kernels at every step. So the fastest method is tried
first. It estimates its own rounding error, and returns None if that is too large. A slower and more
accurate method then takes over.
"""

import numpy as np
from scipy.linalg import get_lapack_funcs, svd

from dppfast.core.arrays import (
    EPS,
    Array,
    Floats,
    Indices,
    double_type,
    precision,
    resolution_of,
    stored_precision,
)
from dppfast.core.drawing.eigenvectors import (
    bernoulli_probabilities,
    eigenvector_probabilities,
    log_elementary,
    selection_table_from,
)

# Newton's identities need about size / 2 matrix products, and lose more digits at larger sizes.
_MAX_NEWTON_SIZE = 10
# A pivot this much larger than the k-th one, or than 1 for a random size, is selected with a
# probability that rounds to 1.
_LOG_CERTAIN = np.log(1e14)


def normalise_diagonal(log_values: Floats, size: int | None) -> tuple[float, Floats]:
    """As `Similarity.normalise`, for a diagonal L whose entries have these logarithms."""
    if size is None:
        return np.logaddexp(0.0, log_values).sum(), bernoulli_probabilities(log_values)
    polynomials = log_elementary(log_values, size)
    return polynomials[size, 0], eigenvector_probabilities(
        selection_table_from(log_values, polynomials)
    )


def _from_eigenpairs(log_values: Floats, vectors: Array, size: int | None) -> tuple[float, Floats]:
    """As `Similarity.normalise`, for the L that has these log eigenvalues and eigenvectors."""
    log_total, probabilities = normalise_diagonal(log_values, size)
    return log_total, np.abs(vectors) ** 2 @ probabilities


class Similarity:
    """A positive semidefinite matrix S, for which the normaliser is needed under many qualities.

    The matrix is not copied.
    """

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix
        diagonal = np.maximum(matrix.diagonal().real, 0.0, dtype=np.float64)
        self.log_diagonal = np.log(diagonal, out=np.full(len(matrix), -np.inf), where=diagonal > 0)
        self._scale = np.where(diagonal > 0, diagonal, np.inf) ** -0.5
        self._noise = 2 * np.sqrt(len(matrix)) * precision(matrix) + 16 * EPS
        # Entries in half precision were rounded only once, so their noise needs no margin.
        self._noise = max(self._noise, resolution_of(stored_precision(matrix)))
        # The largest factor by which a fast method may amplify rounding errors.
        self._max_growth = min(1e6, 1e-3 / precision(matrix))

    def log_minor(self, subset: Indices) -> float:
        """The log of det S[subset, subset], or minus infinity if that is zero up to rounding."""
        if len(subset) == 0:
            return 0.0
        scale = self._scale[subset]
        block = self.matrix[subset[:, None], subset] * scale * scale[:, None]
        values = np.linalg.eigvalsh(block)
        if values[0] <= self._noise:
            return -np.inf
        return float(np.log(values).sum() + self.log_diagonal[subset].sum())

    def normalise(self, log_quality: Floats, size: int | None) -> tuple[float, Floats]:
        """Return the log-normaliser, and each item's inclusion probability.

        They are those of the k-DPP of this `size`, or of the DPP if `size` is None.
        """
        if size == 0:
            return 0.0, np.zeros(len(log_quality))
        log_weights = 2 * log_quality + self.log_diagonal
        if size is None:
            result = self._by_cholesky(log_weights)
        else:
            result = self._by_powers(log_weights, size) or self._by_eigh(log_weights, size)
        return result or self._by_graded_factor(log_weights, size)

    def _scaled(self, weights: Floats) -> Array:
        """The matrix rescaled to have `weights` on its diagonal."""
        scale = np.sqrt(weights) * self._scale
        scaled: Array = np.multiply(self.matrix, scale, order="C", dtype=double_type(self.matrix))
        scaled *= scale[:, None]
        return scaled

    def _by_cholesky(self, log_weights: Floats) -> tuple[float, Floats] | None:
        """`normalise` for a random size, from the Cholesky factor of I + L.

        `log_weights` is the log of L's diagonal. I + L is scaled to a unit diagonal, so that no
        quality can overflow.
        """
        log_totals = np.logaddexp(0.0, log_weights)
        fractions = np.exp(log_weights - log_totals)
        scaled = self._scaled(fractions)
        scaled.ravel()[:: len(scaled) + 1] = 1.0
        potrf, trtri = get_lapack_funcs(("potrf", "trtri"), (scaled,))
        factor, failed = potrf(scaled.T, lower=True, overwrite_a=True)
        if failed:
            return None
        log_determinant = log_totals.sum() + 2 * np.log(factor.diagonal().real).sum()
        inverse = trtri(factor, lower=True, overwrite_c=True)[0].T
        growth = np.vecdot(inverse, inverse).real
        if not growth.max() < self._max_growth:
            return None
        return log_determinant, 1.0 - np.exp(-log_totals) * growth

    def _by_powers(self, log_weights: Floats, size: int) -> tuple[float, Floats] | None:
        """`normalise` for a small fixed size, by Newton's identities on the powers of L."""
        if size > _MAX_NEWTON_SIZE:
            return None
        shift = log_weights.max()
        weights = np.exp(log_weights - shift)
        diagonals = np.empty((size, len(weights)))
        diagonals[0] = weights
        if size > 1:
            kernel = lower = upper = self._scaled(weights)
            for power in range(2, size + 1):
                if power % 2:
                    upper = lower @ kernel
                diagonals[power - 1] = np.vecdot(lower, upper).real
                lower = upper
        traces = diagonals.sum(axis=1).tolist()
        # terms[j] multiplies the power j + 1 in the identity for the latest polynomial.
        terms: list[float] = []
        polynomial = 1.0
        for order in range(1, size + 1):
            terms = [polynomial, *(-term for term in terms)]
            polynomial = sum(t * trace for t, trace in zip(terms, traces, strict=False)) / order
        magnitude = sum(abs(term) * trace for term, trace in zip(terms, traces, strict=True))
        if not magnitude < self._max_growth * polynomial:
            return None
        return np.log(polynomial) + size * shift, np.dot(terms, diagonals) / polynomial

    def _by_eigh(self, log_weights: Floats, size: int) -> tuple[float, Floats] | None:
        """`normalise` for a fixed size k, if L's k-th eigenvalue is well above rounding errors."""
        shift = log_weights.max()
        values, vectors = np.linalg.eigh(self._scaled(np.exp(log_weights - shift)))
        if not values[-1] < self._max_growth * values[-size]:
            return None
        return _from_eigenpairs(np.log(values[values > 0]) + shift, vectors[:, values > 0], size)

    def _by_graded_factor(self, log_weights: Floats, size: int | None) -> tuple[float, Floats]:
        """`normalise` for qualities of any range, by the SVD of a pivoted factor of L.

        The pivots may span more than the range of a float. The normaliser is linear in a pivot that
        is certain to be selected, so such a pivot is capped, and the excess is multiplied back in.
        """
        columns, log_pivots = self._graded_factor(log_weights)
        if len(log_pivots) < (size or 1):
            return -np.inf if size else 0.0, np.zeros(len(log_weights))
        shift = log_pivots[size - 1] if size else 0.0
        capped = np.minimum(log_pivots - shift, _LOG_CERTAIN)
        cut_off = (log_pivots - shift - capped).sum()
        factor = columns * np.exp(capped / 2)
        vectors, singular, _ = svd(factor, full_matrices=False, lapack_driver="gesvd")
        log_values = 2 * np.log(np.maximum(singular, np.finfo(np.float64).tiny)) + shift
        log_total, probabilities = _from_eigenpairs(log_values, vectors, size)
        return log_total + cut_off, probabilities

    def _graded_factor(self, log_weights: Floats) -> tuple[Array, Floats]:
        """W and log d for L = W diag(d) Wᴴ, by a Cholesky factorisation with pivoting.

        d is descending, and no entry of W is above 1. The rank is decided on the similarity alone,
        so that a large quality cannot make a rounding error count towards it.
        """
        n_items = len(log_weights)
        rest = self._scaled(np.ones(n_items))
        alive = np.isfinite(log_weights)
        growth = np.ones(n_items)
        columns, log_pivots = [], []
        while (items := np.flatnonzero(alive)).size:
            gains = log_weights[items] + np.log(rest.diagonal()[items].real)
            pivot = items[gains.argmax()]
            ratios = rest[:, pivot] / rest[pivot, pivot].real
            column = np.zeros_like(ratios)
            column[items] = ratios[items] * np.exp((log_weights[items] - log_weights[pivot]) / 2)
            columns.append(column)
            log_pivots.append(gains.max())
            rest -= np.outer(ratios, rest[pivot])
            growth += np.abs(ratios) ** 2
            alive &= rest.diagonal().real > self._noise * growth
            alive[pivot] = False
        return np.array(columns).T, np.array(log_pivots)
