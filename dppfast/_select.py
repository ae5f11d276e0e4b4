"""The function `select`: greedy selection straight from the input, with no eigendecomposition."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from dppfast.core.arrays import EPS_SINGLE, Array, Floats, Indices, widened
from dppfast.core.greedy.rules import restricted
from dppfast.core.greedy.selection import Request
from dppfast.core.greedy.shortlist import from_neighbors
from dppfast.core.greedy.similarity import (
    ALL,
    Similarity,
    finite_entries,
    of_entries,
    of_function,
    of_rbf,
)
from dppfast.core.matrix_checks import (
    NotSemidefiniteError,
    check_finite,
    check_hermitian,
    check_not_distances,
    check_orthonormal,
    check_semidefinite,
    is_semidefinite,
)
from dppfast.core.neighbors import neighbor_features
from dppfast.core.rng import RandomStateLike, draw_seed
from dppfast.validation.arrays import as_matrix, as_quality
from dppfast.validation.functions import as_function, as_points
from dppfast.validation.kernels import (
    FACTORED,
    MATRICES,
    Gamma,
    Kernel,
    check_kernel,
    marginal_conflict,
    resolve_gamma,
    warn_if_narrow,
)
from dppfast.validation.parameters import as_amount, as_count, check_choice
from dppfast.validation.rules import as_rules

# A kernel function is checked on this many items, and later on the picks.
_N_CHECKED = 128
# A full check of more items would cost more than the selection.
_MAX_CHECKED_ITEMS = 500
# A kernel function may lose some digits, as when it takes distances from dot products.
_FUNCTION_NOISE = 1e-12
# Up to this many items, an error gives the ridge that would make the whole matrix semidefinite.
_MAX_DIAGNOSED_ITEMS = 3000
_MORE_RIDGE = "pass ridge={shift}"


@overload
def select(
    X: Any,
    size: int,
    *,
    quality: ArrayLike | None = ...,
    kernel: Kernel = ...,
    gamma: Gamma = ...,
    kernel_params: Mapping[str, Any] | None = ...,
    ridge: float = ...,
    window: int | None = ...,
    include: Iterable[int] = ...,
    exclude: Iterable[int] = ...,
    groups: ArrayLike | None = ...,
    quotas: int | Mapping[Any, int] | None = ...,
    randomize: bool = ...,
    random_state: RandomStateLike = ...,
    return_gains: Literal[False] = ...,
    method: str = ...,
    min_gain: float | None = ...,
    check_input: bool = ...,
    verbose: bool = ...,
) -> Indices: ...
@overload
def select(
    X: Any,
    size: int,
    *,
    quality: ArrayLike | None = ...,
    kernel: Kernel = ...,
    gamma: Gamma = ...,
    kernel_params: Mapping[str, Any] | None = ...,
    ridge: float = ...,
    window: int | None = ...,
    include: Iterable[int] = ...,
    exclude: Iterable[int] = ...,
    groups: ArrayLike | None = ...,
    quotas: int | Mapping[Any, int] | None = ...,
    randomize: bool = ...,
    random_state: RandomStateLike = ...,
    return_gains: Literal[True],
    method: str = ...,
    min_gain: float | None = ...,
    check_input: bool = ...,
    verbose: bool = ...,
) -> tuple[Indices, Floats]: ...
def select(
    X: Any,
    size: int,
    *,
    quality: ArrayLike | None = None,
    kernel: Kernel = "linear",
    gamma: Gamma = None,
    kernel_params: Mapping[str, Any] | None = None,
    ridge: float = 0.0,
    window: int | None = None,
    include: Iterable[int] = (),
    exclude: Iterable[int] = (),
    groups: ArrayLike | None = None,
    quotas: int | Mapping[Any, int] | None = None,
    randomize: bool = False,
    random_state: RandomStateLike = None,
    return_gains: bool = False,
    method: str = "greedy",
    min_gain: float | None = None,
    check_input: bool = True,
    verbose: bool = False,
) -> Indices | tuple[Indices, Floats]:
    """Pick good and diverse items, one at a time.

    Each pick is the item with the largest *gain*: the factor by which it multiplies the determinant
    of the picked part of ``L = diag(quality) (similarity + ridge * I) diag(quality)``. This greedy
    rule approximates the DPP's most likely subset (MAP inference). L itself is not formed.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_items, n_features)
        One row for each item, or the similarity matrix if `kernel` is "precomputed".
    size : int
        How many items to return, at most `n_items`.
    quality : array-like of shape (n_items,), optional
        A weight of zero or more for each item, such as ``exp(relevance)``.
    kernel : str or callable, default="linear"
        As in `DPPSampler`. Use "neighbors" for items that are representative of the data, since
        the other kernels pick the outliers first. On many items it picks from a shortlist of about
        12 for each pick, which favours high qualities and has items from every group. Use
        "tanimoto" for fingerprints, sets and counts.
    gamma : float, "scale" or "median", optional
        The kernel's coefficient. "scale" is ``1 / (n_features * X.var())``, and "median" one over
        the median squared distance. By default it is ``1 / n_features`` for "rbf", and follows
        from `size` for "neighbors".
    kernel_params : dict, optional
        Further keyword arguments of the kernel.
    ridge : float, default=0.0
        Added to the similarity's diagonal, so that the gain never reaches zero.
    window : int, optional
        Ask for diversity only among each run of this many consecutive picks, as in a feed: a pick
        is compared with the ``window - 1`` before it.
    include, exclude : collection of int
        Items that come first, in this order, and items that are never picked. Included items count
        toward `size` and the quotas. They may be copies of each other, or exceed the rank.
    groups : array-like of shape (n_items,), optional
        A label for each item. Diversity still counts across groups.
    quotas : int or mapping, optional
        The most items that a group may give: one number, or one for each label. A label that the
        mapping lacks has no limit.
    randomize : bool, default=False
        Draw each pick in proportion to its gain (randomly pivoted Cholesky), as suits Nyström
        landmarks. This is not the DPP's distribution; `DPPSampler` draws from that.
    random_state : int, RandomState or Generator, optional
        Fixes the result of `randomize`. None reads NumPy's global state.
    return_gains : bool, default=False
        Also return the gains.
    method : {"greedy", "farthest"}, default="greedy"
        "greedy" uses the gain given all earlier picks. "farthest" uses the gain given only the
        most similar earlier pick, which needs memory linear in `n_items` at any size. With "rbf"
        and no quality it is k-center (MaxMin) selection, whatever `gamma` is. It may compute in
        single precision if `X` is float32.
    min_gain : float, optional
        Stop before the first pick whose gain is below this. Included items are always returned.
    check_input : bool, default=True
        With False, a precomputed matrix is trusted to be symmetric and positive semidefinite, and
        only its diagonal and the rows of the picks are read. Other kernels are not affected.
    verbose : bool, default=False
        Show a progress bar on standard error if the selection takes more than a second.

    Returns
    -------
    picks : ndarray of shape (size,)
        Distinct indices, in the order picked. With `min_gain` there may be fewer.
    gains : ndarray of the same shape
        Only with `return_gains`. Each pick's gain under the `method`, or zero for the picks that
        are made after all gains have reached zero.

    See Also
    --------
    rerank : The same for search results, from raw scores.
    DPPSampler : Draws random subsets under the same L.

    Notes
    -----
    Gains that are equal up to rounding go to the lowest index.

    Once the picks span all other items, every gain is zero. Selection then continues by the
    farthest rule, so quality and diversity still count. Copies of earlier picks wait until only
    copies remain. Items with a zero quality or an all-zero row come last.

    The greedy rule is the incremental Cholesky factorisation of Chen, Zhang and Zhou (2018),
    evaluated lazily on dense features (Hemmi et al. 2022).

    Examples
    --------
    >>> from dppfast import select
    >>> X = [[1.0, 0.0], [0.99, 0.1], [0.0, 1.0]]
    >>> select(X, 2, quality=[3, 2.9, 1], kernel="cosine")
    array([0, 2])
    >>> points = [[0.0], [0.1], [0.2], [5.0], [5.1], [5.2], [9.0]]
    >>> sorted(select(points, 2, kernel="neighbors", gamma=1).tolist())
    [1, 4]
    >>> select(points, 3, kernel="rbf", method="farthest")
    array([0, 6, 3])
    """
    check_kernel(kernel)
    check_choice(method, "method", ("greedy", "farthest"))
    size, ridge = as_count(size, "size"), as_amount(ridge, "ridge")
    window = None if window is None else as_count(window, "window", minimum=1)
    X = as_matrix(X) if kernel in MATRICES else as_points(X, kernel, kernel_params)
    rules = as_rules(X.shape[0], size, include, exclude, groups, quotas)
    if randomize or method == "farthest" or min_gain is not None or verbose:
        rules = rules._replace(
            random=np.random.default_rng(draw_seed(random_state)) if randomize else None,
            is_farthest=method == "farthest",
            min_gain=0.0 if min_gain is None else as_amount(min_gain, "min_gain"),
            verbose=verbose,
        )
    gains = np.zeros(size) if return_gains else None
    request = Request(size, as_quality(quality, X.shape[0]), ridge, window, rules, gains)
    if kernel in FACTORED:
        picks = request.from_features(X, cosine=kernel == "cosine")
    elif kernel == "precomputed":
        if check_input:
            check_not_distances(X, ridge)
        picks = _from_matrix(X, request, check_input)
    elif kernel in MATRICES:
        picks = _from_marginal(X, kernel, request)
    else:
        picks = _from_points(X, kernel, gamma, kernel_params, request)
    return picks if gains is None else (picks, gains[: len(picks)])


def _from_unchecked(
    similarity: Similarity, diagonal: Array, part: Array | None, request: Request
) -> Indices:
    """Select from a similarity S that is not known to be positive semidefinite.

    `diagonal` is that of S. `part`, if given, is a principal submatrix of S that is checked first.
    """
    ridge, rules, eps = request.ridge, request.rules, similarity.eps
    if ridge:
        if part is None or is_semidefinite(part, eps=max(eps, EPS_SINGLE)):
            # This attempt gets a copy of the quotas, since it may fail after lowering them.
            attempt = request._replace(rules=rules._replace(limits=restricted(rules.limits, ALL)))
            with suppress(NotSemidefiniteError):
                return attempt.from_similarity(similarity)
        # S + ridge I may still be semidefinite, so treat that sum as the similarity. Only the norms
        # change, because the engine takes no diagonal entry from the rows.
        norms = np.sqrt(np.maximum(diagonal.real + np.float64(ridge), 0.0))
        similarity, request = similarity._replace(norms=norms), request._replace(ridge=0.0)
        part = None if part is None else part + ridge * np.eye(len(part), dtype=part.dtype)
    try:
        if part is not None:
            check_semidefinite(part, eps=eps)
        return request.from_similarity(similarity)
    except NotSemidefiniteError as error:
        lowest, highest = np.subtract(error.args[:2], ridge)
        raise NotSemidefiniteError(lowest, highest, _MORE_RIDGE) from None


def _from_matrix(X: Array, request: Request, check_input: bool) -> Indices:
    """Select from a precomputed similarity matrix."""
    part = _checked_part(X) if check_input or X.shape[0] != X.shape[1] else None
    diagonal, matrix = X.diagonal(), (X if X.flags.c_contiguous else None)
    similarity = of_entries(lambda items, columns: X[items][:, columns], diagonal, matrix=matrix)
    try:
        return _from_unchecked(similarity, diagonal, part, request)
    except NotSemidefiniteError:
        if len(X) > _MAX_DIAGNOSED_ITEMS or not check_input:
            raise
        # The error's ridge would fix only the items that were seen. The whole matrix may need more.
        values = np.linalg.eigvalsh(widened(X))
        raise NotSemidefiniteError(values[0], values[-1], _MORE_RIDGE) from None


def _from_marginal(X: Array, kernel: Kernel, request: Request) -> Indices:
    """Select from a marginal kernel K, or from the orthonormal columns of a projection."""
    if request.quality is not None or request.ridge:
        raise marginal_conflict(kernel, f"{'ridge' if request.ridge else 'quality'} would change L")
    if kernel == "projection":
        check_orthonormal(X)
        return request.from_features(X)
    from dppfast.core.distributions.constructors import from_marginal

    spectrum = from_marginal(X).finite_spectrum()
    if not len(spectrum.log_values):
        return request.from_features(np.zeros((len(X), 1)))
    features = spectrum.bulk_rows() * np.exp(spectrum.log_top / 2)
    return request.from_features(features, noise=spectrum.resolution / 8)


def _from_points(
    X: Any, kernel: Kernel, gamma: Gamma, params: Mapping[str, Any] | None, request: Request
) -> Indices:
    """Select from the rows of X under a kernel function, or a named kernel that is not linear."""
    if X.dtype.kind == "c" and not callable(kernel):
        raise ValueError(
            f"Complex data not supported by kernel={kernel!r}. Give the real and imaginary parts "
            "columns of their own."
        )
    check_finite(X)
    gamma = resolve_gamma(X, kernel, gamma, params)
    if not (kernel == "rbf" and not params and request.compares_distances()):
        warn_if_narrow(X, kernel, gamma, params, request.size)
    if kernel == "neighbors":
        if request.rules.random is None:
            return from_neighbors(X, gamma, request)
        features, noise = neighbor_features(X, request.size, gamma)  # no shortlist for random picks
        return request.from_features(features, noise=noise)
    if kernel == "rbf" and not params:
        return request.from_similarity(
            of_rbf(X, gamma or 1 / X.shape[1], request.rules.is_farthest)
        )
    function = as_function(X, kernel, gamma, params)
    items, head = np.arange(X.shape[0]), X[:_N_CHECKED]
    part = _checked_part(finite_entries(function(head, head), items))
    diagonal = finite_entries(function.diagonal_of(X)[:, None], items)[:, 0]
    return _from_unchecked(
        of_function(function, X, diagonal, _FUNCTION_NOISE), diagonal, part, request
    )


def _checked_part(matrix: Array) -> Array:
    """Check that the matrix is Hermitian, and return a block of it to check for definiteness.

    The block has evenly spaced items, and the one with the lowest diagonal entry.
    """
    check_hermitian(matrix)
    items = np.arange(0, len(matrix), (len(matrix) - 1) // _MAX_CHECKED_ITEMS + 1)
    items = np.union1d(items, matrix.diagonal().real.argmin())
    return matrix if len(items) == len(matrix) else matrix[items[:, None], items]
