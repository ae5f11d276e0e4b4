"""Eigenpairs as DPPy computes and stores them.

Where eigenvalues repeat, a seeded sample depends on the basis that LAPACK happens to return. So
mode "GS" decomposes with the same routine and in the same precision as DPPy. It uses the core's
more accurate spectrum only where the rounding errors of that routine would change the distribution.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import eigh

from dppfast.core.arrays import EPS, Array, Floats, double_type, precision
from dppfast.core.distributions.constructors import marginal_remedy
from dppfast.core.spectra.spectrum import Spectrum
from dppfast.dppy._arguments import require_dense
from dppfast.dppy._finite.draws import log_without_noise
from dppfast.dppy.utils import is_geq_0, is_in_01

_BALANCED_RATIO = 100


def is_balanced(kernel: Array) -> bool:
    """Whether the kernel's diagonal entries are all within a factor of 100 of each other."""
    diagonal = kernel.diagonal().real
    return bool(diagonal.max() <= _BALANCED_RATIO * diagonal.min())


class LogPairs(NamedTuple):
    """The logarithms of L's eigenvalues, and the eigenvectors.

    A logarithm is -inf for an eigenvalue that is zero up to rounding, and +inf for one that
    corresponds to the eigenvalue 1 of K.
    """

    log_values: Floats
    vectors: Array

    @classmethod
    def from_spectrum(cls, spectrum: Spectrum, count: int) -> Self:
        """The core's spectrum, ascending, and padded to `count` with eigenvalues of zero."""
        tiles = spectrum.vectors.whole()
        vectors = tiles.rows(np.arange(tiles.n_items))[:, ::-1]
        missing = count - tiles.rank
        log_values = np.pad(spectrum.log_values[::-1], (missing, 0), constant_values=-np.inf)
        return cls(log_values, np.pad(vectors, [(0, 0), (missing, 0)]))

    def factor(self, values: Floats) -> Array:
        """A factor F for which F Fᴴ has these eigenvectors, and the eigenvalues `values`.

        F has a column for each positive eigenvalue.
        """
        is_positive = values > 0
        return np.multiply(
            self.vectors[:, is_positive],
            np.sqrt(values[is_positive]),
            dtype=double_type(self.vectors),
        )


class Eigenpairs(NamedTuple):
    """Unchecked eigenvalues, of K if `marginal` and else of L, and their eigenvectors."""

    values: Array
    vectors: Array
    marginal: bool

    @classmethod
    def from_matrix(cls, matrix: Array, marginal: bool) -> Self:
        """Decompose a dense kernel."""
        require_dense(len(matrix))
        values, vectors = eigh(matrix)
        return cls(values, vectors, marginal)

    @classmethod
    def from_dual(cls, factor: Array, dual: Array) -> Self:
        """Decompose L = factorᴴ factor through `dual`, which is factor factorᴴ."""
        values, vectors = eigh(dual)
        roots = np.sqrt(np.where(values > 0, values, np.inf))
        return cls(values, factor.conj().T @ (vectors / roots), False)

    @property
    def _top(self) -> float:
        """The largest eigenvalue, or 0 if none is positive."""
        return float(self.values.max(initial=0.0))

    def clipped(self, allow_rounding: bool) -> Array:
        """The eigenvalues, clipped to their valid range. Raise if one lies too far outside it.

        The tolerance is DPPy's. With `allow_rounding`, it also grows with the largest eigenvalue.
        """
        tolerance = min(1e-8, 1e-5 * self._top)
        if allow_rounding:
            tolerance = max(tolerance, max(100 * precision(self.values), 1e-8) * self._top)
        try:
            (is_in_01 if self.marginal else is_geq_0)(self.values, tolerance)
        except ValueError as error:
            lowest = float(self.values.min())
            remedy = f"add {-1.01 * lowest:.3g} to its diagonal"
            if self.marginal:
                remedy = (
                    marginal_remedy(lowest, self._top) if lowest < -tolerance else "pass it as L"
                )
            raise ValueError(
                f"The kernel has an impossible eigenvalue. {error} To fix this, {remedy}."
            ) from None
        return np.asarray(self.values.clip(0, 1 if self.marginal else None))

    def is_accurate(self, size: int | None, is_balanced: bool) -> bool:
        """Whether computed eigenvalues are in range, and accurate enough for samples of this size.

        If the kernel's diagonal `is_balanced`, the test is less strict: the solver's errors are
        then no larger than those that rounding the entries has already made.
        """
        eps, top = precision(self.values), self._top
        if self.values.min(initial=0.0) < -8 * eps * top or (self.marginal and top > 1 + 8 * eps):
            return False
        if size is not None and size > len(self.values):
            return False
        # The eigenvalues that matter are those near 1 for a DPP, and near the k-th for a k-DPP.
        if not size:
            return math.sqrt(eps) * top < 1
        least = 32 * eps + len(self.values) * EPS if is_balanced else math.sqrt(eps)
        return bool(self.values[-size] > least * top)

    def in_logs(self, is_computed: bool) -> LogPairs:
        """Convert to `LogPairs`, treating the eigenvalues at the level of rounding errors as zero.

        For eigenvalues that an eigensolver has computed, that level is proportional to the largest.
        For those that the user gave, see `log_without_noise`.
        """
        eps = precision(self.values)
        noise = 8 * eps * self._top if is_computed else None
        log_values = log_without_noise(self.values, noise)
        if self.marginal:
            gaps = 1.0 - self.values.astype(np.float64)
            log_values -= log_without_noise(gaps, 32 * eps + 8 * len(self.vectors) * EPS)
        return LogPairs(log_values, self.vectors)
