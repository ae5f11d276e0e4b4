"""Learning the quality of items from subsets that were chosen."""

from collections.abc import Iterable
from contextlib import nullcontext
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from dppfast._pickles import RecordsRelease
from dppfast._warnings import DPPWarning, warn
from dppfast.core.arrays import Floats
from dppfast.core.learning.quality_loss import Loss
from dppfast.core.learning.quality_solvers import lbfgs, match_mean_size, sgd
from dppfast.core.learning.threads import one_blas_thread
from dppfast.core.rng import RandomStateLike, draw_seed
from dppfast.validation.containers import has_column_names
from dppfast.validation.ground_sets import (
    as_ground_sets,
    check_features,
    check_observations,
    is_matrix,
    split_ground_set,
)
from dppfast.validation.parameters import as_amount, as_count, check_choice

# On smaller kernels, waking BLAS threads costs more than they save.
_MIN_THREADED_ITEMS = 500


class DPPConvergenceWarning(DPPWarning, ConvergenceWarning):
    """The solver stopped early. A filter for either base class silences this."""


class LogLinearQuality(RecordsRelease, BaseEstimator):
    """Learn each item's quality from its features, by maximum DPP likelihood.

    The quality is ``q = exp(features @ coef_ + intercept_)``, and a subset of a ground set has
    probability proportional to its minor of ``L = diag(q) @ similarity @ diag(q)``. `fit` minimises
    the mean negative log-likelihood plus ``alpha / 2 * sum(coef_ ** 2)``, which is convex.

    Parameters
    ----------
    alpha : float, default=1e-4
        Strength of the L2 penalty. The intercept is not penalised.
    likelihood : {"dpp", "k-dpp"}, default="dpp"
        With "k-dpp", each subset is compared only with those of its own size. Use it where the size
        was fixed in advance. That likelihood does not depend on the intercept, which is then set so
        that a DPP of random size has the mean observed size.
    solver : {"lbfgs", "sgd"}, default="lbfgs"
        L-BFGS is faster and more precise. "sgd" steps on one ground set at a time.
    max_iter : int, default=200
        The most steps of L-BFGS, or passes of SGD over the data.
    tol : float, default=1e-5
        L-BFGS stops when no entry of the gradient, taken on whitened features, is above this. SGD
        stops when five passes in a row each lower the loss by less.
    random_state : int, RandomState, Generator or None, default=None
        Decides the order in which SGD visits the ground sets.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The weight of each feature in the log-quality.
    intercept_ : float
        The constant in the log-quality, which governs how many items are drawn.
    n_features_in_ : int
        The number of features of an item.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if `fit` was given frames. Later frames must have them, in this order.
    n_iter_ : int
        The steps or passes that the solver took.

    See Also
    --------
    DPPSampler : Draws subsets, given the qualities that `predict` returns.

    Notes
    -----
    A pass over the data costs O(n³) for each ground set of n items. Entries of `X` that hold the
    same array objects count as one ground set, however many subsets were chosen from it.

    Examples
    --------
    >>> import numpy as np
    >>> from dppfast import LogLinearQuality
    >>> features = np.array([[1.0], [1.0], [0.0]])
    >>> similarity = np.array([[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]])
    >>> chosen = [[0], [1], [0, 2], [1]]
    >>> model = LogLinearQuality().fit([(features, similarity)] * 4, chosen)
    >>> model.predict(features).round(1)
    array([1.5, 1.5, 0.6])
    """

    def __init__(
        self,
        alpha: float = 1e-4,
        *,
        likelihood: str = "dpp",
        solver: str = "lbfgs",
        max_iter: int = 200,
        tol: float = 1e-5,
        random_state: RandomStateLike = None,
    ) -> None:
        self.alpha = alpha
        self.likelihood = likelihood
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def fit(self, X: Iterable[Any], y: Iterable[Any]) -> Self:
        """Find the weights under which the chosen subsets are most likely.

        Parameters
        ----------
        X : sequence of ground sets
            Each is a pair ``(features, similarity)`` of shapes (n, n_features) and (n, n), where n
            may vary and the similarity is positive semidefinite. If only the features are given,
            the items are independent.
        y : sequence of subsets
            The indices chosen from each ground set, or a Boolean mask of them.

        Returns
        -------
        self : LogLinearQuality
            The fitted estimator.
        """
        self._check_parameters()
        X = as_ground_sets(X)
        ground_sets, impossible = check_observations(X, y)
        # Names are learned on a spare estimator, so that a fit that fails changes nothing.
        named = _check_names(BaseEstimator(), X, learn=True)
        if impossible:
            raise ValueError(
                f"y[{impossible[0]}] has probability zero whatever the quality ({len(impossible)} "
                "such subsets in all): the similarity of its items is singular, as when two are "
                "duplicates or they outnumber its rank. Drop such subsets, or add a small constant "
                "to the similarity's diagonal."
            )
        if not any(each.times_chosen.any() for each in ground_sets):
            raise ValueError("Every subset in y is empty; at least one item must have been chosen.")

        loss = Loss(ground_sets, float(self.alpha), fixed_size=self.likelihood == "k-dpp")
        is_small = max(each.n_items for each in ground_sets) < _MIN_THREADED_ITEMS
        with one_blas_thread() if is_small else nullcontext():
            if self.solver == "lbfgs":
                weights, n_iter, converged = lbfgs(loss, self.max_iter, self.tol)
            else:
                seed = draw_seed(self.random_state)
                weights, n_iter, converged = sgd(loss, self.max_iter, self.tol, seed)
            if loss.fixed_size:
                weights, _, matched = match_mean_size(ground_sets, weights[:-1], self.tol)
                converged &= matched
        if not converged:
            warn(
                f"The {self.solver} solver stopped after {n_iter} iterations, before reaching "
                f"tol={self.tol}. Raise max_iter, tol or alpha.",
                DPPConvergenceWarning,
            )
        self.coef_, self.intercept_ = weights[:-1], float(weights[-1])
        self.n_features_in_, self.n_iter_ = len(self.coef_), n_iter
        if hasattr(named, "feature_names_in_"):
            self.feature_names_in_ = named.feature_names_in_
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    def predict(self, X: Any) -> Floats | list[Floats]:
        """Compute qualities, ready for ``DPPSampler.fit(..., quality=...)`` or `select`.

        Parameters
        ----------
        X : array-like of shape (n, n_features), or sequence of ground sets
            One feature matrix, or ground sets as `fit` takes them.

        Returns
        -------
        quality : ndarray of shape (n,), or list of them
            An array for one feature matrix, and a list for ground sets.
        """
        check_is_fitted(self)
        if is_matrix(X):
            return self._quality(X, "The features")
        return [
            self._quality(split_ground_set(entry)[0], f"The features of X[{position}]")
            for position, entry in enumerate(X)
        ]

    def score(self, X: Iterable[Any], y: Iterable[Any]) -> float:
        """Compute the mean log-likelihood of subsets, without the penalty.

        Scores under different values of `likelihood` cannot be compared, because "k-dpp" is
        conditioned on the size.

        Parameters
        ----------
        X : sequence of ground sets
            As in `fit`.
        y : sequence of subsets
            As in `fit`.

        Returns
        -------
        score : float
            Minus infinity if one of the subsets has probability zero.
        """
        check_is_fitted(self)
        self._check_parameters()
        X = as_ground_sets(X)
        _check_names(self, X)
        ground_sets, impossible = check_observations(X, y, self.n_features_in_)
        if impossible:
            return -np.inf
        loss = Loss(ground_sets, alpha=0.0, fixed_size=self.likelihood == "k-dpp")
        return -float(loss(np.append(self.coef_, self.intercept_))[0])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.target_tags.required = True
        return tags

    def _quality(self, features: Any, name: str) -> Floats:
        _check_names(self, [(features, None)])
        log_quality = check_features(features, name, len(self.coef_)) @ self.coef_ + self.intercept_
        if log_quality.max(initial=0.0) > np.log(np.finfo(np.float64).max):
            raise ValueError(
                f"{name} give item {log_quality.argmax()} a log-quality of "
                f"{log_quality.max():.4g}, which overflows. Scale them as the training features "
                "were, or raise alpha."
            )
        return np.asarray(np.exp(log_quality))

    def _check_parameters(self) -> None:
        check_choice(self.likelihood, "likelihood", ("dpp", "k-dpp"))
        check_choice(self.solver, "solver", ("lbfgs", "sgd"))
        as_amount(self.alpha, "alpha")
        as_amount(self.tol, "tol")
        as_count(self.max_iter, "max_iter", minimum=1)


def _check_names(estimator: Any, X: Iterable[Any], *, learn: bool = False) -> Any:
    """Check the column names of the frames in X against the estimator's, and return the estimator.

    With `learn`, an estimator that has no names takes those of the first frame.
    """
    for features, _ in map(split_ground_set, X):
        knows_names = hasattr(estimator, "feature_names_in_")
        if (knows_names or learn) and has_column_names(features):
            validate_data(estimator, features, skip_check_array=True, reset=not knows_names)
    return estimator
