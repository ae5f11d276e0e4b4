"""Estimates of ridge leverage scores by BLESS (Rudi et al. 2018), as in ``dppy.bless``.

An item's score at ridge λ is its diagonal entry of L (L + λ I)⁻¹. The scores sum to the mean size
of the DPP with kernel L / λ. They are estimated from a small weighted sample of the items, called a
dictionary, so L is never formed. BLESS lowers λ in steps from the trace of L, and draws each
dictionary by the scores that the previous one gives. With m items in the dictionary, a step costs
O(m³), and O(m²) more for each item that it scores.

Examples
--------
>>> import numpy as np
>>> from dppfast.dppy.utils import example_eval_L_linear as kernel
>>> X = np.random.RandomState(0).randn(1000, 3)
>>> dictionary = bless(X, kernel, 1.0, 10.0, random_state=0)
>>> estimate_rls_bless(dictionary, X, kernel, 1.0).shape
(1000,)
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dppfast.core.arrays import Array, Floats, Indices, stored_precision, widened
from dppfast.core.distributions.scaling import solve_increasing
from dppfast.core.intermediate.functions import from_overloaded
from dppfast.core.rng import Random
from dppfast.dppy._arguments import as_count, as_positive
from dppfast.dppy._finite.implicit import as_points, widened_points
from dppfast.dppy.utils import check_random_state

_RIDGE_RATIO = 2.0
_BLOCK_ENTRIES = 2**20


class CentersDictionary(NamedTuple):
    """A weighted sample of the items, from which ridge leverage scores are estimated.

    It holds their indices, their rows and the probabilities with which they were drawn, and the
    ridge and the oversampling factor that set those probabilities.
    """

    idx: Indices
    X: Array
    probs: Floats
    lam: float
    rls_oversample: float


def estimate_rls_bless(
    D: CentersDictionary, X: Any, eval_L: Callable[..., Any], lam_new: float
) -> Floats:
    """Estimate the scores of the rows of X at the ridge `lam_new`, from the dictionary D."""
    estimator = _Estimator(eval_L, X, D)
    return estimator.scores(np.arange(len(estimator.points)), as_positive(lam_new, "lam_new"))


def reduce_lambda(
    X_data: Any,
    eval_L: Callable[..., Any],
    intermediate_dict_bless: CentersDictionary,
    lam_new: float,
    rng: Any,
    rls_oversample_parameter: float | None = None,
) -> CentersDictionary:
    """Draw a new dictionary at the ridge `lam_new`, by the scores that the old one gives."""
    old = intermediate_dict_bless
    factor = old.rls_oversample if rls_oversample_parameter is None else rls_oversample_parameter
    ridge, factor = as_positive(lam_new, "lam_new"), as_positive(factor, "rls_oversample_parameter")
    return _Estimator(eval_L, X_data, old).resample(ridge, factor, check_random_state(rng))


def bless(
    X_data: Any,
    eval_L: Callable[..., Any],
    lam_final: float,
    rls_oversample_param: float,
    random_state: Any = None,
    nb_iter_bless: int | None = None,
    verbose: bool = False,
) -> CentersDictionary:
    """Sample items by their ridge leverage scores at the ridge `lam_final`, as a dictionary.

    The ridge falls from the trace of L in `nb_iter_bless` steps of equal ratio, by default about 2.
    """
    estimator, rng = _Estimator(eval_L, X_data), check_random_state(random_state)
    last = as_positive(lam_final, "lam_final")
    factor = as_positive(rls_oversample_param, "rls_oversample_param")
    first = max(estimator.trace, last)
    default_steps = max(math.ceil(np.log(first / last) / np.log(_RIDGE_RATIO)), 1)
    n_steps = as_count(nb_iter_bless or default_steps, "nb_iter_bless")
    for ridge in np.geomspace(first, last, n_steps + 1)[1:].tolist():
        dictionary = estimator.resample(ridge, factor, rng)
    return dictionary


def bless_size(
    X_data: Any,
    eval_L: Callable[..., Any],
    size_final: float,
    rls_oversample_param: float,
    random_state: Any = None,
    nb_iter_bless: int | None = None,
    verbose: bool = False,
) -> tuple[float, float, CentersDictionary]:
    """Find two ridges between which the scores sum to about `size_final`.

    Returns the larger ridge, the smaller one, and a dictionary for the smaller. `nb_iter_bless` is
    the number of steps in which the ridge falls by a factor of the number of items.
    """
    estimator, rng = _Estimator(eval_L, X_data), check_random_state(random_state)
    size = as_positive(size_final, "size_final")
    factor = as_positive(rls_oversample_param, "rls_oversample_param")
    n_items = len(estimator.points)
    ratio = max(n_items ** (1 / nb_iter_bless), 1.1) if nb_iter_bless else _RIDGE_RATIO
    resolution = 1e3 * estimator.eps  # below this fraction of the trace, scores are inaccurate
    ridge, rank = estimator.trace / size, 0
    while ridge > resolution * estimator.trace:
        dictionary = estimator.resample(ridge, factor, rng)
        if estimator.mean_size(ridge) > size:
            return estimator.ridge_for(size / 2, ridge), ridge, dictionary
        rank = max(rank, round(estimator.mean_size(ridge)))
        ridge /= ratio
    raise ValueError(
        f"size k={math.ceil(size)} > rank={rank}, counting the eigenvalues above {resolution:.0e} "
        "of the kernel's trace. Ask for fewer items, or add to the kernel's diagonal."
    )


class _Estimator:
    """Estimates the scores of the rows of `X_data` from a dictionary, which may start empty.

    Write the kernel as inner products of features φ, with covariance C = Σ φ φᴴ. An item's score is
    φᴴ (C + λ I)⁻¹ φ. The estimate replaces C by the sum over the dictionary, in which each item is
    weighted by the inverse of its probability.
    """

    def __init__(
        self, eval_L: Callable[..., Any], X_data: Any, dictionary: CentersDictionary | None = None
    ) -> None:
        self._function, self._given_rows = from_overloaded(eval_L), as_points(X_data)
        self.points = widened_points(self._given_rows)
        diagonal = _finite(self._function.diagonal_of(self.points))
        self.eps, self._diagonal = stored_precision(diagonal), diagonal.real.astype(np.float64)
        if self._diagonal.min() < 0:
            raise ValueError(
                f"The kernel is not positive semidefinite: item {self._diagonal.argmin()} has "
                f"{self._diagonal.min():.3g} on the diagonal."
            )
        self.trace = float(self._diagonal.sum())
        if dictionary is None:
            self._use(self.points[:0], np.zeros(0))
        else:
            self._use(dictionary.X, dictionary.probs)

    def _block(self, rows: Array, columns: Array) -> Array:
        if not len(rows) or not len(columns):
            return np.zeros((len(rows), len(columns)))
        return widened(_finite(self._function(rows, columns)))

    def _use(self, rows: Array, probabilities: Floats) -> None:
        """Make these rows the dictionary, and decompose its estimate of C."""
        self._centers = np.asarray(rows, np.result_type(rows, self.points))
        weights = np.asarray(probabilities, np.float64) ** -0.5
        gram = self._block(self._centers, self._centers) * np.outer(weights, weights)
        values, vectors = np.linalg.eigh(gram)
        largest = values.max(initial=0.0)
        if values.min(initial=0.0) < -1e-5 * largest:
            raise ValueError("The kernel function is not positive semidefinite on these data.")
        keep = values > 64 * self.eps * largest
        self._values = values[keep]
        # This turns an item's kernel entries against the dictionary into its φ in C's eigenbasis.
        self._to_coordinates = weights[:, None] * vectors[:, keep] / np.sqrt(self._values)

    def scores(self, items: Indices, ridge: float) -> Floats:
        """Estimate these items' ridge leverage scores, plus a margin for rounding errors."""
        shrinkage, explained = self._values / (self._values + ridge), np.empty(len(items))
        step = _BLOCK_ENTRIES // max(len(self._centers), 1) + 1
        for start in range(0, len(items), step):
            block = self._block(self.points[items[start : start + step]], self._centers)
            explained[start : start + step] = np.abs(block @ self._to_coordinates) ** 2 @ shrinkage
        diagonal = self._diagonal[items]
        return np.asarray((np.maximum(diagonal - explained, 0.0) + self.eps * diagonal) / ridge)

    def resample(self, ridge: float, oversampling: float, rng: Random) -> CentersDictionary:
        """Replace the dictionary by a new one, and return that.

        Each item is drawn independently, with a probability of `oversampling` times its score.
        """
        uniforms = rng.random(len(self.points))
        # No score exceeds diagonal / ridge, so most items need not be scored.
        items = np.flatnonzero(uniforms * ridge < oversampling * self._diagonal)
        probabilities = np.minimum(oversampling * self.scores(items, ridge), 1.0)
        kept = uniforms[items] < probabilities
        items, probabilities = items[kept], probabilities[kept]
        self._use(self.points[items], probabilities)
        return CentersDictionary(items, self._given_rows[items], probabilities, ridge, oversampling)

    def mean_size(self, ridge: float) -> float:
        """Estimate the mean size of the DPP with kernel L / ridge."""
        return float(np.sum(self._values / (self._values + ridge)))

    def ridge_for(self, mean_size: float, least: float) -> float:
        """The ridge at which the estimated mean size is `mean_size`, but at least `least`."""
        most = max(float(self._values.sum()) / mean_size, least)

        def shortfall(log_ridge: float) -> float:
            return mean_size - self.mean_size(math.exp(log_ridge))

        return math.exp(solve_increasing(shortfall, math.log(least), math.log(most)))


def _finite(entries: Array) -> Array:
    if not np.isfinite(entries).all():
        raise ValueError("The kernel function returned NaN or infinity; check it and the data.")
    return entries
