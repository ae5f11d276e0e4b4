"""`DPPSampler`: a DPP as a scikit-learn estimator."""

import copy
from collections.abc import Iterable, Mapping
from importlib import import_module
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags, _safe_indexing, indexable
from sklearn.utils.metadata_routing import UNCHANGED
from sklearn.utils.validation import validate_data

from dppfast._pickles import RecordsRelease
from dppfast._warnings import warn
from dppfast.core.arrays import Floats, Indices
from dppfast.core.distributions import constructors, likelihood
from dppfast.core.distributions.base import Distribution, SizeTooLargeError
from dppfast.core.distributions.grouped import Group, GroupedDPP, naming_class
from dppfast.core.matrix_checks import check_finite, check_hermitian, check_not_distances
from dppfast.core.neighbors import neighbor_features
from dppfast.core.planner import METHODS, Plan, Request
from dppfast.core.rng import RandomStateLike, draw_seed
from dppfast.validation.arrays import as_items, as_matrix, as_quality, is_stored
from dppfast.validation.classes import (
    Size,
    class_sizes,
    is_by_class,
    looks_continuous,
    split_classes,
)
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
from dppfast.validation.parameters import as_amount, as_count, check_choice, check_n_jobs

__all__ = ["DPPSampler"]

# The parameters that only `fit` reads.
_OF_FIT = ("kernel", "gamma", "kernel_params", "ridge", "expected_size", "random_state")


class DPPSampler(RecordsRelease, BaseEstimator):
    """Draw diverse subsets, exactly, from a determinantal point process.

    The DPP is an L-ensemble: the probability of a subset S is proportional to det L[S, S], where
    ``L = diag(quality) (similarity + ridge * I) diag(quality)``. A draw takes eigenvectors of L at
    random and hands them to Fast Fermion Sampling. Where L is too large to decompose cheaply, the
    same steps run on a small intermediate sample of the items, and the distribution is still exact.

    Parameters
    ----------
    size : int, mapping or "balanced", optional
        The number of items in a subset: an exact k-DPP. None leaves the size random. A mapping
        from label to count draws a k-DPP inside each class of `y`, independently, and keeps whole
        the classes that it leaves out. "balanced" takes as many of each as the smallest has.
    kernel : str or callable, default="linear"
        "linear", "cosine", "rbf", "laplacian", "polynomial", "chi2", "tanimoto" or a function
        ``f(X, Y)`` of two matrices make the similarity from features. So does "neighbors", which is
        for representative subsets, and takes its width from `size`. With "precomputed", X is
        the similarity. With "marginal", it is the marginal kernel K. With "projection", it is
        orthonormal columns U such that K = U Uᴴ, and `size` defaults to their number. These three
        may be complex.
    gamma : float, "scale" or "median", optional
        The coefficient of a kernel that has one; others ignore it. "scale" is as in scikit-learn's
        SVC, and "median" is one over the median squared distance.
    kernel_params : dict, optional
        Further arguments of the kernel function.
    expected_size : float, optional
        Rescale all of L so that the random size has this mean. `fit` decomposes L to find the
        scale. If the dense kernel does not fit in memory, the mean is approximate.
    ridge : float, default=0.0
        Added to the similarity's diagonal, so that `size` may exceed its rank.
    method : {"auto", "ffs", "rejection", "intermediate"}, default="auto"
        All are exact. "ffs" and "rejection" decompose L in `fit`; the second is for far more items
        than are drawn. "intermediate" reads only blocks of L, for sizes up to 150. "auto" starts
        with whichever is cheaper, and decomposes once the draws so far have cost as much as that
        would. `explain` reports the choice.
    n_jobs : int, optional
        Threads for a batch; -1 uses every core. Results do not depend on it.
    random_state : int, RandomState or Generator, optional
        Starts a stream at `fit`, or when it is assigned: successive draws differ, and a refit
        repeats them. So does a pickled or forked copy, so give each worker a seed of its own. None
        reads NumPy's global state on every call. The distribution is the same in every release, but
        the subset that a given seed produces may change.
    verbose : bool, default=False
        Show a progress bar for each long pass of intermediate sampling.

    Attributes
    ----------
    n_items_ : int
        The number of items.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of str
        Their names, if X had any.
    sample_indices_ : ndarray of int
        The rows that `fit_resample` returned.

    See Also
    --------
    select : The greedy most likely subset, with no decomposition.
    LogLinearQuality : Learns `quality` from subsets that were chosen.

    Examples
    --------
    >>> import numpy as np
    >>> from dppfast import DPPSampler
    >>> X = np.random.default_rng(0).normal(size=(1000, 16))
    >>> sampler = DPPSampler(5, random_state=0).fit(X)
    >>> sampler.sample(3).shape
    (3, 5)
    >>> 7 in sampler.condition(include=[7]).sample()
    True
    >>> print(sampler.inclusion_probabilities().sum().round(9))
    5.0
    """

    verbose = False  # for the pickles of 0.1.0
    # The parameters that were assigned since `fit`, with the values that it saw.
    _assigned: Mapping[str, Any] = MappingProxyType({})
    # Tells imbalanced-learn's ensembles that this sampler has no `sampling_strategy` to set.
    _sampling_type = "bypass"

    def __init__(
        self,
        size: Size = None,
        *,
        kernel: Kernel = "linear",
        gamma: Gamma = None,
        kernel_params: Mapping[str, Any] | None = None,
        expected_size: float | None = None,
        ridge: float = 0.0,
        method: str = "auto",
        n_jobs: int | None = None,
        random_state: RandomStateLike = None,
        verbose: bool = False,
    ) -> None:
        self.size = size
        self.kernel = kernel
        self.gamma = gamma
        self.kernel_params = kernel_params
        self.expected_size = expected_size
        self.ridge = ridge
        self.method = method
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, quality: ArrayLike | None = None) -> Self:
        """Check the kernel of these items, and decompose it unless draws are cheaper without.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_items, n_features)
            One row for each item, read as `kernel` says. It is not changed, and may be changed
            afterwards. Features may also be a `numpy.memmap` or a Dask array larger than memory;
            that one is kept, and read again by each draw.
        y : array-like of shape (n_items,), optional
            Labels, for a size by class. Otherwise they are ignored, with a warning if they look
            like qualities.
        quality : array-like of shape (n_items,), optional
            A weight of zero or more for each item. A subset's probability is proportional to the
            product of its items' squared qualities.

        Returns
        -------
        DPPSampler
            This sampler, fitted.
        """
        if quality is None and looks_continuous(y):
            use = "each value is taken as a class" if is_by_class(self.size) else "y is ignored"
            warn(
                f"y holds continuous values, and {use}. If they are qualities, call "
                "fit(X, quality=...). If they are the target of a regression pipeline, use the "
                "sampler through fit_resample, or pass quality=numpy.ones(len(X))."
            )
        self._check_parameters(has_quality=quality is not None)
        matrix = self._as_matrix(X)
        weights = as_quality(quality, matrix.shape[0])
        dpp = self._make_dpp(matrix, y, weights)
        stream = self._new_stream()
        validate_data(self, X, skip_check_array=True)
        self.n_items_, self.n_features_in_ = matrix.shape
        self._dpp, self._quality, self._stream, self._assigned = dpp, weights, stream, {}
        self._default_size = dpp.rank if self.kernel == "projection" else None
        return self

    def _new_stream(self) -> np.random.Generator | None:
        if self.random_state is None:
            return None
        return np.random.default_rng(draw_seed(self.random_state))

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _OF_FIT and "_dpp" in vars(self):
            self._assigned = {name: getattr(self, name), **self._assigned}
        super().__setattr__(name, value)

    def _apply_assignments(self) -> None:
        """Apply a new `random_state`, and warn of new values that need another `fit`."""
        assigned = dict(self._assigned)
        if "random_state" in assigned:
            self._stream = self._new_stream()
            del assigned["random_state"]
        self._assigned = {}
        if changed := [
            key for key, old in assigned.items() if repr(old) != repr(getattr(self, key))
        ]:
            warn(
                f"{' and '.join(changed)} changed after fit, but the sampler still has the kernel "
                "that it was fitted with. Call fit again."
            )

    def _check_parameters(self, has_quality: bool) -> None:
        check_kernel(self.kernel)
        check_choice(self.method, "method", METHODS)
        check_n_jobs(self.n_jobs)
        as_amount(self.ridge, "ridge")
        if self.size is not None and not is_by_class(self.size):
            as_count(self.size, "size")
        if self.expected_size is not None:
            as_amount(self.expected_size, "expected_size", positive=True)
            if self.size is not None:
                raise ValueError("size fixes the size, so expected_size cannot act. Set only one.")
        given = {"quality": has_quality, "ridge": self.ridge, "expected_size": self.expected_size}
        if self.kernel not in ("marginal", "projection"):
            return
        if names := [name for name in given if given[name]]:
            raise marginal_conflict(self.kernel, f"{' and '.join(names)} would change L")
        if is_by_class(self.size) or self.method == "intermediate":
            name = "A size by class" if is_by_class(self.size) else "method='intermediate'"
            raise marginal_conflict(self.kernel, f"{name} needs blocks of L")

    def _as_matrix(self, X: Any) -> Any:
        if self.kernel in MATRICES:
            matrix = as_matrix(X)
            if self.kernel == "precomputed":
                check_not_distances(matrix, self.ridge)
            return matrix
        if not is_stored(X):
            return as_points(X, self.kernel, self.kernel_params)
        if self.method == "ffs" and self.kernel in FACTORED:
            raise ValueError(
                "method='ffs' reads all the items for every one that it draws, which is too slow "
                "on a memmap or Dask array. Use method='auto', or load it with numpy.array(X)."
            )
        return X

    def _make_dpp(self, X: Any, y: Any, quality: Floats | None) -> Distribution:
        if self.kernel == "marginal":
            return constructors.from_marginal(X)
        if self.kernel == "projection":
            return constructors.from_projection(X)
        if self.kernel != "precomputed" and X.dtype.kind == "c":
            raise ValueError(
                "Complex data not supported as features. Pass X @ X.conj().T with "
                "kernel='precomputed', or orthonormal columns with kernel='projection'."
            )
        gamma = resolve_gamma(X, self.kernel, self.gamma, self.kernel_params)
        size = None if is_by_class(self.size) else self.size
        assert size is None or isinstance(size, (int, np.integer))
        dpp = (
            self._grouped_dpp(X, y, quality, gamma)
            if is_by_class(self.size)
            else self._likelihood_dpp(X, quality, gamma, size)
        )
        warn_if_narrow(X, self.kernel, gamma, self.kernel_params, size or self.expected_size)
        return dpp

    def _likelihood_dpp(
        self, X: Any, quality: Floats | None, gamma: float | None, size: int | None
    ) -> Distribution:
        request = Request(1, size, method=self.method)
        has_mean = self.expected_size is not None
        settings = likelihood.Settings(request, quality, self.ridge, self.verbose, has_mean)
        if self.kernel == "precomputed":
            dpp = likelihood.from_matrix(X, settings)
        elif self.kernel in FACTORED:
            dpp = likelihood.from_features(X, self.kernel == "cosine", settings)
        elif self.kernel == "neighbors":
            features, _ = neighbor_features(X, size or self.expected_size, gamma)
            dpp = constructors.from_features(features, quality, self.ridge)
        else:
            function = as_function(X, self.kernel, gamma, self.kernel_params)
            dpp = likelihood.from_function(function, X, settings)
        return dpp if self.expected_size is None else dpp.with_mean_size(self.expected_size)

    def _grouped_dpp(
        self, X: Any, y: Any, quality: Floats | None, gamma: float | None
    ) -> Distribution:
        classes, groups = split_classes(y, X.shape[0]), []
        sizes = class_sizes(self.size, list(classes), list(map(len, classes.values())))
        if self.kernel == "precomputed":
            check_hermitian(X)
        elif not is_stored(X):
            check_finite(X)  # so that an error gives the row's number in X
        for (label, members), size in zip(classes.items(), sizes, strict=True):
            own = X[np.ix_(members, members)] if self.kernel == "precomputed" else X[members]
            own = np.asarray(own) if isinstance(own, np.memmap) else own
            own_quality = None if quality is None else quality[members]
            with naming_class(label):
                # A class that is kept whole may never be drawn from.
                dpp = self._likelihood_dpp(own, own_quality, gamma, size % len(members) or 1)
            groups.append(Group(label, members, dpp, size))
        return GroupedDPP(groups)

    def sample(
        self,
        n_samples: int | None = None,
        *,
        size: Size = None,
        random_state: RandomStateLike = None,
    ) -> Indices | list[Indices]:
        """Draw exact, independent subsets.

        Parameters
        ----------
        n_samples : int, optional
            How many. None draws one.
        size : int, mapping or "balanced", optional
            Replaces the constructor's `size` for this call. See the class for its meanings.
        random_state : int, RandomState or Generator, optional
            Fixes this call's result, whatever came before, and leaves the sampler's stream alone.

        Returns
        -------
        ndarray or list of ndarray
            Ascending item indices: one array if `n_samples` is None; otherwise an array of shape
            (n_samples, size) where the size is fixed, and a list of arrays where it is random.
        """
        dpp, total = self._sized(size)
        count = 1 if n_samples is None else as_count(n_samples, "n_samples")
        check_choice(self.method, "method", METHODS)
        seed = draw_seed(self._stream if random_state is None else random_state)
        try:
            batch = dpp.draw(count, total, seed, self.method, self.n_jobs, random_state is not None)
        except SizeTooLargeError as error:
            raise SizeTooLargeError(f"{error} {self._remedy_for_size(dpp, total)}") from None
        if n_samples is None:
            return batch.items
        return batch.as_list() if total is None else batch.items.reshape(count, total)

    def _remedy_for_size(self, dpp: Distribution, size: int | None) -> str:
        """What to do about a size that is too large for intermediate sampling."""
        remedy = "Set a smaller size." if size else "Set size, or expected_size."
        if self.method == "intermediate":
            remedy += " If the dense kernel fits in memory, method='auto' draws any size."
        arguments = f"kernel={self.kernel!r}" if isinstance(self.kernel, str) else "kernel=kernel"
        if self.gamma is not None:
            arguments += f", gamma={self.gamma!r}"
        if dpp.groups:
            quotas = {group.label: group.size for group in dpp.groups}
            is_even = len(set(quotas.values())) == 1
            arguments += f", groups=y, quotas={dpp.groups[0].size if is_even else quotas}"
        return (
            f"{remedy} Or call dppfast.select(X, {size or 'size'}, {arguments}, randomize=True), "
            "which is fast at any size but does not follow the DPP's distribution."
        )

    def explain(self, n_samples: int = 1, *, size: Size = None) -> Plan:
        """Say which algorithm the next call of `sample` would use, and why.

        This draws nothing, and changes no later result. It describes a call with no `random_state`.

        Parameters
        ----------
        n_samples : int, default=1
            The number of subsets that the call would ask for.
        size : int, mapping or "balanced", optional
            Overrides the sampler's size for that call.

        Returns
        -------
        named tuple
            ``method`` is "ffs", "rejection" or "intermediate". With a size by class, it is the
            method of the largest class. ``reason`` is one sentence. A batch that starts with
            intermediate sampling switches to the decomposition if it costs more than expected.

        Examples
        --------
        >>> import numpy as np
        >>> from dppfast import DPPSampler
        >>> X = np.random.default_rng(0).normal(size=(2000, 10))
        >>> sampler = DPPSampler(10, kernel="rbf").fit(X)
        >>> sampler.explain().method, sampler.explain(100_000).method
        ('intermediate', 'ffs')
        """
        dpp, total = self._sized(size)
        check_choice(self.method, "method", METHODS)
        count = 1 if n_samples is None else max(as_count(n_samples, "n_samples"), 1)
        method, reason = dpp.explain(Request(count, total, method=self.method))
        if self.method == "intermediate" != method:
            cause = "the kernel has a low rank or few items"
            if self.expected_size is not None:
                cause = "expected_size needs the eigenvalues"
            elif self.kernel in (*FACTORED, "neighbors"):
                cause = f"kernel={self.kernel!r} gives features that are quick to decompose"
            reason = f"no intermediate sample is needed, because {cause}; {reason}"
        return Plan(method, f"{reason[0].upper()}{reason[1:]}.")

    def select(self, size: Size = None, *, window: int | None = None) -> Indices:
        """Pick a likely subset greedily, as :func:`dppfast.select` does.

        Parameters
        ----------
        size : int, mapping or "balanced", optional
            Overrides the sampler's size for this call. One of the two must be set.
        window : int, optional
            Ask for diversity only among each run of this many consecutive picks.

        Returns
        -------
        ndarray of shape (size,)
            Item indices in the order picked, after any that `condition` included.
        """
        dpp, total = self._sized(size)
        if total is None:
            raise ValueError("select needs a size: pass one, or set the sampler's.")
        if total > self.n_items_:
            raise ValueError(
                f"size={total} is more than the {self.n_items_} items. Lower the size."
            )
        window = None if window is None else as_count(window, "window", minimum=1)
        return dpp.greedy(total, window, self._quality)

    def condition(self, include: Iterable[int] = (), exclude: Iterable[int] = ()) -> Self:
        """Force some items in and others out.

        Parameters
        ----------
        include, exclude : collection of int
            The items that every subset has, and those that none has.

        Returns
        -------
        DPPSampler
            A new fitted sampler of the exact conditional distribution. Items keep their indices,
            and its size counts the included ones. Its stream is seeded from this sampler's.
        """
        dpp = self._fitted()
        conditioned = copy.copy(self)
        items = (
            as_items(include, self.n_items_, "include"),
            as_items(exclude, self.n_items_, "exclude"),
        )
        conditioned._dpp = dpp.condition(*items)
        if self._stream is not None:
            conditioned._stream = np.random.default_rng(draw_seed(self._stream))
        return conditioned

    def log_prob(self, subsets: Iterable[Iterable[int]], *, size: Size = None) -> Floats:
        """The log probability of each subset.

        Parameters
        ----------
        subsets : sequence of collections of int
            For a single subset, pass ``[subset]``.
        size : int, mapping or "balanced", optional
            Replaces the constructor's `size` for this call. See the class for its meanings.

        Returns
        -------
        ndarray of shape (n_subsets,)
            Minus infinity for a subset that cannot occur, such as one of another size.
        """
        dpp, total = self._sized(size)
        checked = [as_items(subset, self.n_items_, "each subset") for subset in subsets]
        return dpp.log_prob(checked, total)

    def inclusion_probabilities(self, *, size: Size = None) -> Floats:
        """Each item's probability of being in a sample.

        Parameters
        ----------
        size : int, mapping or "balanced", optional
            Replaces the constructor's `size` for this call. See the class for its meanings.

        Returns
        -------
        ndarray of shape (n_items,)
            They sum to the size, or to the mean size.
        """
        dpp, total = self._sized(size)
        return dpp.inclusion_probabilities(total)

    def fit_resample(
        self, X: Any, y: Any = None, quality: ArrayLike | None = None
    ) -> tuple[Any, Any]:
        """Fit, draw one subset and return its rows, as imbalanced-learn's samplers do.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_items, n_features)
            One row for each item.
        y : array-like of shape (n_items,), optional
            Labels. They affect the draw only if the size is by class.
        quality : array-like of shape (n_items,), optional
            As in `fit`. An imbalanced-learn pipeline passes it on only under metadata routing.

        Returns
        -------
        X, y
            The drawn rows of each, in their own container types; None for `y` if it was None.
        """
        X, y = indexable(X, y)
        classes = y if is_by_class(self.size) else None
        rows = self.sample_indices_ = self.fit(X, classes, quality).sample()
        return _safe_indexing(X, rows), None if y is None else _safe_indexing(y, rows)

    def set_fit_resample_request(self, *, quality: bool | str | None = UNCHANGED) -> Self:
        """Ask an imbalanced-learn pipeline to pass `quality` on, under metadata routing.

        Parameters
        ----------
        quality : bool, str or None
            As in scikit-learn's ``set_fit_request``.

        Returns
        -------
        DPPSampler
            This sampler.
        """
        # scikit-learn writes this method itself only if imbalanced-learn was imported before us.
        import_module("imblearn.base")
        if not get_config()["enable_metadata_routing"]:
            raise RuntimeError("First call sklearn.set_config(enable_metadata_routing=True).")
        requests = self.get_metadata_routing()
        if quality != UNCHANGED:
            requests.fit_resample.add_request(param="quality", alias=quality)
        self._metadata_request = requests
        return self

    @property
    def rank_(self) -> int:
        """The kernel's rank, ridge included: the largest size that can be drawn."""
        return self._fitted().rank

    @property
    def eigenvalues_(self) -> Floats:
        """The non-zero eigenvalues of L, or of K where that was given, descending.

        After `condition`, those of the kernel left on the undecided items. Where `fit` has
        left the dense kernel undecomposed, the first reading decomposes it.
        """
        return self._fitted().eigenvalues

    def _fitted(self) -> Distribution:
        if self._assigned:
            self._apply_assignments()
        try:
            return self._dpp
        except AttributeError:
            raise NotFittedError("This DPPSampler is not fitted yet. Call fit first.") from None

    def _sized(self, size: Size) -> tuple[Distribution, int | None]:
        """The DPP, and the size for this call."""
        dpp, size = self._fitted(), self.size if size is None else size
        if not dpp.groups and (size is None or type(size) is int):
            # A fast path for the usual case, since a whole draw may take only microseconds.
            return dpp, self._default_size if size is None else as_count(size, "size")
        if bool(dpp.groups) != is_by_class(size):
            raise ValueError(
                f"size={size!r} does not suit this fit. A size by class needs a sampler that was "
                "fitted with one, and such a sampler takes no other. Set size, and fit again."
            )
        if dpp.groups:
            labels, counts = zip(*((g.label, len(g.members)) for g in dpp.groups), strict=True)
            pairs = zip(dpp.groups, class_sizes(size, labels, counts), strict=True)
            resized = GroupedDPP([group._replace(size=count) for group, count in pairs])
            return resized, resized.size
        return dpp, as_count(size, "size")

    def __dir__(self) -> list[str]:
        # Tab completion and a notebook's display read every name, and must not start long work.
        is_expensive = hasattr(self, "_dpp") and self._dpp.is_spectrum_expensive
        names = set(object.__dir__(self)) - ({"eigenvalues_", "rank_"} if is_expensive else set())
        return [name for name in names if hasattr(self, name)]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = self.kernel in ("precomputed", "marginal")
        return tags
