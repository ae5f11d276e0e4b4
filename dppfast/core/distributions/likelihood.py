"""Constructing an L-ensemble from features, a matrix or a function, decomposed or not.

The planner says whether the kernel is decomposed at once. If it is not, the input is checked and
copied, and the result is a `LazyDPP`.
"""

from typing import Any, NamedTuple

import numpy as np

from dppfast.core import costs, planner
from dppfast.core.arrays import Array, Floats, is_dask_array
from dppfast.core.distances import spread
from dppfast.core.distributions import constructors
from dppfast.core.distributions.base import Distribution
from dppfast.core.distributions.kernel_input import KernelInput
from dppfast.core.distributions.lazy import LazyDPP
from dppfast.core.intermediate.functions import (
    KernelFunction,
    has_safe_products,
    matrix_function,
    product_function,
)
from dppfast.core.matrix_checks import check_semidefinite
from dppfast.core.memory import TooLargeError, dense_kernel_fraction, require_memory
from dppfast.core.spectra.dense_spectrum import is_valid_and_wide
from dppfast.core.spectra.graded import is_too_wide
from dppfast.core.spectra.stored_factors import factor_of

# A kernel function is checked on all the items if they are few, and else on `_N_CHECKED` of them.
MAX_CHECKED_WHOLE, _N_CHECKED = 2048, 1024


class Settings(NamedTuple):
    """The quality and the ridge of an L-ensemble, and the request that is expected after `fit`."""

    request: planner.Request
    quality: Floats | None = None
    ridge: float = 0.0
    verbose: bool = False
    is_rescaled: bool = False  # whether `with_mean_size` will be called

    def decomposes_first(self, function: KernelFunction, n_items: int, roots: Any = 1.0) -> bool:
        """Ask the planner. `roots` are the square roots of the similarity's diagonal, if known."""
        if n_items < costs.LARGE:
            return self.request.method != "intermediate" or self.is_rescaled
        weights = np.broadcast_to(roots * (1.0 if self.quality is None else self.quality), n_items)
        facts = planner.Facts.of(n_items, function.evaluation, constructors.log_of(weights))
        n_possible = int(np.count_nonzero(weights))
        return planner.decomposes_first(facts, self.request, n_possible, self.is_rescaled)

    def decomposes_matrix_first(self, similarity: Array) -> bool:
        """Ask the planner about a matrix. For an invalid one it is True, as decomposing raises."""
        roots = np.sqrt(np.abs(similarity.diagonal()))
        if similarity.shape[0] != similarity.shape[1] or not roots.max() < np.inf:
            return True
        return self.decomposes_first(matrix_function(similarity)[0], len(roots), roots)


def from_features(X: Any, cosine: bool, settings: Settings) -> Distribution:
    """The similarity is the dot products of the rows of X, or their cosines.

    Fewer features than items of non-zero quality are decomposed at once, if that fits in memory.
    """
    (n_items, n_features), (request, quality, ridge, *_) = X.shape, settings
    function = product_function(cosine, hasattr(X, "toarray"), n_features)
    n_possible = n_items if quality is None else np.count_nonzero(quality)
    is_wide = n_features >= (n_items if factor_of(X).is_stored else n_possible)
    prefers_lazy = (
        is_wide and not is_dask_array(X) and not settings.decomposes_first(function, n_items)
    )
    if not (prefers_lazy and has_safe_products(X)):
        try:
            return constructors.from_features(X, quality, ridge, cosine)
        except TooLargeError:
            if request.method in planner.DECOMPOSING_METHODS:
                raise
    return _lazy(KernelInput(function, factor_of(_kept(X)), quality, ridge, cosine), settings)


def from_matrix(similarity: Array, settings: Settings) -> Distribution:
    """The similarity is this dense matrix, which is checked whole."""
    lazy = lazy_from_matrix(similarity, settings)
    return lazy or constructors.from_kernel(similarity, settings.quality, settings.ridge)


def lazy_from_matrix(similarity: Array, settings: Settings) -> Distribution | None:
    """As `from_matrix`, but None where that would decompose the matrix at once.

    That includes a matrix of low rank, and one that a Cholesky factorisation cannot show to be
    valid.
    """
    if settings.decomposes_matrix_first(similarity):
        return None
    n_items = len(similarity)
    require_memory(
        2 * 8 * similarity.size * (1 + np.iscomplexobj(similarity)),
        f"Checking a matrix of {n_items:,} items",
        "Pass the features with a named kernel or a function, which forms no matrix.",
    )
    if not is_valid_and_wide(similarity):
        if dense_kernel_fraction(n_items) <= 1:
            return None
        check_semidefinite(similarity)
    function, indices = matrix_function(similarity.copy())
    data = KernelInput(function, factor_of(indices), settings.quality, settings.ridge)
    return _lazy(data, settings)


def from_function(function: KernelFunction, points: Any, settings: Settings) -> Distribution:
    """The similarity is `function` of the rows of `points`."""
    data = KernelInput(function, factor_of(points), settings.quality, settings.ridge)
    n_items, n_features = points.shape
    if settings.decomposes_first(function, n_items):
        return data.decompose()
    may_evaluate = settings.request.method == "auto" and dense_kernel_fraction(n_items) <= 1
    if may_evaluate and not function.is_trusted and n_items <= MAX_CHECKED_WHOLE:
        return from_matrix(data.similarity(), settings)
    if may_evaluate and data.source.is_stored and n_features <= n_items:
        points = np.asarray(points)  # few enough to copy, so the file need not outlive `fit`
    try:
        return _lazy(data._replace(source=factor_of(_kept(points))), settings)
    except ValueError:
        if function.is_trusted or not may_evaluate:
            raise
    # The function may work only on all rows at once. If it is invalid, this gives a better error.
    return from_matrix(data.similarity(), settings)


def _lazy(data: KernelInput, settings: Settings) -> Distribution:
    lazy = LazyDPP(data, settings.verbose)
    kernel = lazy.kernel
    if not data.function.is_trusted:
        possible = np.flatnonzero(kernel.log_weights > -np.inf)
        count = len(possible) if len(possible) <= MAX_CHECKED_WHOLE else _N_CHECKED
        kernel.check(possible[spread(len(possible), count)])
    if is_too_wide(kernel.log_weights) and dense_kernel_fraction(kernel.n_items) <= 1:
        return lazy.decomposed  # this raises now, if the smallest weights cannot be represented
    dpp = lazy.without_impossible()
    if settings.request.method in planner.DECOMPOSING_METHODS and not settings.is_rescaled:
        _ = dpp.rank  # these methods promise that `fit` decomposes
    return dpp


def _kept(points: Any) -> Any:
    return points if isinstance(points, np.memmap) or is_dask_array(points) else points.copy()
