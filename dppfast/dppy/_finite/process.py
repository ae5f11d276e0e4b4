"""The DPP that a `FiniteDPP`'s attributes define, and the values that are derived from it."""

from typing import Any, cast

import numpy as np

from dppfast._caching import cached_property
from dppfast._pickles import Migrating
from dppfast._warnings import warn
from dppfast.core import costs
from dppfast.core.arrays import EPS_SINGLE, Array, Floats, widened
from dppfast.core.distributions import constructors, likelihood
from dppfast.core.distributions.base import Distribution
from dppfast.core.distributions.spectral import SpectralDPP
from dppfast.core.drawing.eigenvectors import bernoulli_probabilities
from dppfast.core.intermediate.functions import from_overloaded, product_function
from dppfast.core.matrix_checks import check_finite, check_not_distances, is_semidefinite
from dppfast.core.memory import TooLargeError, dense_kernel_fraction
from dppfast.core.planner import Request
from dppfast.core.spectra.features_spectrum import features_spectrum
from dppfast.dppy._algorithms.sequential.chain_rule import projection_basis
from dppfast.dppy._arguments import require_dense
from dppfast.dppy._finite.chains import Target
from dppfast.dppy._finite.draws import projection_rank, real_eigenvalues, selection_table_for
from dppfast.dppy._finite.eigenpairs import Eigenpairs, LogPairs, is_balanced
from dppfast.dppy._finite.implicit import widened_points
from dppfast.dppy.utils import (
    is_equal_to_O_or_1,
    is_orthonormal_columns,
    is_projection,
    is_symmetric,
)
from dppfast.validation.containers import as_floats

EIGENVALUES = ("K_eig_vals", "L_eig_vals")
MATRICES = ("K", "A_zono", "L", "L_gram_factor", "eval_L")
_MARGINAL = ("K_eig_vals", "K", "A_zono")


class Process(Migrating):
    """An immutable definition of a DPP, which computes each derived value on first use.

    A property that is named after one of DPPy's attributes, such as `K` or `eig_vecs`, computes
    that attribute from the values in `given`.

    Attributes
    ----------
    given : dict
        The attributes that the user gave or assigned, oldest first. Later ones take precedence.
    matrix_name, values_name : str
        The name of the last of `MATRICES` in `given`, and the name of the last of `EIGENVALUES`
        that comes after it. Either is "" if there is none.
    has_vectors : bool
        Whether eigenvectors were given after that matrix.
    is_stated : bool
        Whether eigenvalues or eigenvectors were given after that matrix, and so override it.
    source : str
        The attribute that defines the DPP: `values_name`, or else `matrix_name`.
    is_marginal, is_projection : bool
        Whether `source` describes K and not L, and whether that kernel is declared a projection.
    uses_dual : bool
        Whether a thin factor's eigenpairs are computed from `L_dual`, and not from L.
    """

    _last_table: Floats | None = None

    def __init__(self, given: dict[str, Any], uses_dual: bool = True) -> None:
        self.given, self.uses_dual = given, uses_dual
        self.matrix_name = self.values_name = ""
        self.has_vectors = False
        for name in given:
            if name in MATRICES:
                self.matrix_name, self.values_name, self.has_vectors = name, "", False
            elif name in EIGENVALUES:
                self.values_name = name
            elif name == "eig_vecs":
                self.has_vectors = True
        self.is_stated = bool(self.values_name) or self.has_vectors
        self.source = self.values_name or self.matrix_name
        self.is_marginal = self.source in _MARGINAL
        matches_kernel_type = self.is_marginal == (given.get("kernel_type") == "correlation")
        self.is_projection = bool(given.get("projection")) and matches_kernel_type

    def assigned(self, name: str, value: Any) -> "Process":
        """A new process in which the attribute `name` has this value. None removes it."""
        given = {key: held for key, held in self.given.items() if key != name}
        process = Process(given if value is None else {**given, name: value})
        if name in (*EIGENVALUES, "eig_vecs") and value is not None and "_computed" in vars(self):
            process._computed = self._computed
        return process

    def _array(self, name: str) -> Array:
        if name not in self.given:
            raise ValueError(
                "The DPP has no kernel. Assign a matrix, or both eigenvalues and eigenvectors."
            )
        return as_floats(self.given[name])

    def _finite_factor(self) -> Array:
        """`L_gram_factor`, checked for NaN and infinity."""
        factor = self._array("L_gram_factor")
        check_finite(factor)
        return factor

    @property
    def is_given_by_vectors(self) -> bool:
        """Whether the DPP is defined by eigenpairs or by `A_zono`, and not by a kernel."""
        return self.is_stated or self.source == "A_zono"

    @property
    def is_thin(self) -> bool:
        """Whether L is given as a factor with fewer features than items."""
        if self.matrix_name != "L_gram_factor":
            return False
        n_features, n_items = np.shape(self.given["L_gram_factor"])
        return bool(n_features < n_items)

    @cached_property
    def matrix(self) -> Array:
        """The dense kernel, K or L, from the matrix, factor or function that was given last."""
        if self.matrix_name == "L_gram_factor":
            return _dense_kernel(self._finite_factor().conj().T)
        if self.matrix_name != "eval_L":
            return self._array(self.matrix_name)
        points = self.given["X_data"]
        require_dense(np.shape(points)[0])
        warn(
            "Weird setting: the whole of L is being built from the kernel function. The modes "
            "'vfx' and 'alpha' draw exact samples without it."
        )
        return as_floats(self.given["eval_L"](points))

    @cached_property
    def L_dual(self) -> Array:
        """The dual kernel Φ Φᴴ, where Φ is `L_gram_factor` and L = Φᴴ Φ."""
        factor = self._array("L_gram_factor")
        return np.asarray(factor @ factor.conj().T)

    @cached_property
    def _computed(self) -> Eigenpairs:
        """The eigenpairs of the matrix that was given last, computed as DPPy computes them."""
        if self.matrix_name == "A_zono":
            basis = np.linalg.qr(self._array("A_zono").conj().T)[0]
            return Eigenpairs(np.ones(basis.shape[1]), basis, True)
        if self.is_thin and self.uses_dual:
            return Eigenpairs.from_dual(self._finite_factor(), self.L_dual)
        return Eigenpairs.from_matrix(is_symmetric(self.matrix), self.matrix_name == "K")

    @cached_property
    def pairs(self) -> Eigenpairs:
        """The eigenpairs that DPPy would hold: those that were given, and otherwise `_computed`."""
        values = self._array(self.values_name) if self.values_name else self._computed.values
        vectors = self._array("eig_vecs") if self.has_vectors else self._computed.vectors
        if vectors.ndim != 2 or values.shape != vectors.shape[1:]:
            raise ValueError(
                "Eigenvectors go in columns, one for each eigenvalue; got values of shape "
                f"{values.shape} and vectors of shape {vectors.shape}."
            )
        return Eigenpairs(real_eigenvalues(values), vectors, self.is_marginal)

    @cached_property
    def K_eig_vals(self) -> Array:
        """K's eigenvalues, unchecked."""
        values = self.pairs.values
        return values if self.is_marginal else values / (1 + values)

    @cached_property
    @np.errstate(divide="ignore")
    def L_eig_vals(self) -> Array:
        """L's eigenvalues, unchecked."""
        values = self.pairs.values
        return values / (1 - values) if self.is_marginal else values

    @property
    def eig_vecs(self) -> Array:
        """The eigenvectors, which K and L share."""
        return self.pairs.vectors

    @cached_property
    def basis(self) -> Array:
        """Orthonormal columns that span a projection kernel's range."""
        if self.is_given_by_vectors:
            values, vectors, _ = self.pairs
            columns = vectors[:, is_equal_to_O_or_1(values, 1e-5) > 0.5]
            return np.asfortranarray(is_orthonormal_columns(columns))
        return projection_basis(self.projection, projection_rank(self.projection))

    @cached_property
    def projection(self) -> Array:
        """The dense matrix, checked to be an orthogonal projection."""
        return is_projection(is_symmetric(self.matrix))

    @cached_property
    def decomposed(self) -> SpectralDPP:
        """The DPP with its eigendecomposition. Computing it checks the whole kernel."""
        if self.is_projection and self.source not in ("L_gram_factor", "eval_L"):
            return constructors.from_projection(self.basis, check=False)
        if self.is_given_by_vectors:
            return self._from_pairs(allow_rounding=True)
        if self.source == "L_gram_factor":
            factor = self._array(self.source)
            try:
                return SpectralDPP(features_spectrum(factor.conj().T, None))
            except TooLargeError as error:
                cause = str(error).split(". ")[0]
                raise TooLargeError(f"{cause}. Give L_gram_factor fewer rows or columns.") from None
            except ValueError:
                check_finite(factor)  # to report the row and column of the user's array
                raise
        matrix = self.matrix
        try:
            return self._from_matrix(matrix)
        except TooLargeError:
            raise
        except ValueError:
            is_symmetric(matrix)
            if not self.is_marginal:
                check_not_distances(matrix)
        # The core has refused the matrix. Accept it if it is within DPPy's wider tolerances, and
        # otherwise raise an error with DPPy's wording.
        try:
            return self._from_matrix(np.tril(matrix) + np.tril(matrix, -1).conj().T)
        except ValueError:
            return self._from_pairs(allow_rounding=False)

    def dpp_for(self, size: int | None, is_seeded: bool) -> Distribution:
        """The DPP to draw from in mode "auto": decomposed now, or read in blocks at first.

        The cost models in `core.planner` decide. For draws with an integer seed they decide once
        for each size, so that earlier calls cannot affect the result. For all other draws, the
        first decision is kept.
        """
        key = ("seeded", size) if is_seeded else None
        if key not in self._chosen:
            if self._decomposes_first(Request(1, size, is_seeded=is_seeded)) or self._lazy is None:
                self._chosen[key] = self.decomposed
            else:
                self._chosen[key] = self._lazy
        return self._chosen[key]

    @cached_property
    def _chosen(self) -> dict[object, Distribution]:
        """The decisions that `dpp_for` has made."""
        return {}

    def _decomposes_first(self, request: Request) -> bool:
        """Whether to decompose the kernel at once for this request, and never build `_lazy`."""
        if self.is_stated or self.is_marginal or self.is_thin:
            return True
        settings = likelihood.Settings(request)
        if self.source == "L_gram_factor":
            n_features, n_items = np.shape(self.given[self.source])
            return settings.decomposes_first(product_function(False, False, n_features), n_items)
        if self._is_large_function:
            function, points = from_overloaded(self.given["eval_L"]), self.given["X_data"]
            return settings.decomposes_first(function, np.shape(points)[0])
        # The planner always decomposes a small kernel, so skipping it there saves time.
        return len(self.matrix) < costs.LARGE or settings.decomposes_matrix_first(self.matrix)

    @property
    def _is_large_function(self) -> bool:
        """Whether L is a kernel function on too many items to be evaluated and checked whole."""
        is_function = self.source == "eval_L"
        return is_function and np.shape(self.given["X_data"])[0] > likelihood.MAX_CHECKED_WHOLE

    @cached_property
    def _lazy(self) -> Distribution | None:
        """The DPP without a decomposition. None if the kernel is invalid or has a low rank."""
        settings, points = likelihood.Settings(Request(1, 1)), self.given.get("X_data", ())
        try:
            if self.source == "L_gram_factor":
                return likelihood.from_features(self._array(self.source).conj().T, False, settings)
            if not self._is_large_function:
                return likelihood.lazy_from_matrix(self.matrix, settings)
            function = from_overloaded(self.given["eval_L"])
            return likelihood.from_function(function, widened_points(points), settings)
        except ValueError:
            if self._is_large_function and dense_kernel_fraction(np.shape(points)[0]) > 1:
                raise
            return None  # `decomposed` raises with DPPy's wording, or accepts the kernel

    def _from_matrix(self, matrix: Array) -> SpectralDPP:
        if self.is_marginal:
            return constructors.from_marginal(matrix)
        return cast(SpectralDPP, constructors.from_kernel(matrix))  # as there is no ridge

    def _from_pairs(self, allow_rounding: bool) -> SpectralDPP:
        """The DPP that `pairs` defines. See `Eigenpairs.clipped` for `allow_rounding`."""
        values = self.pairs.clipped(allow_rounding)
        # A negative eigenvalue shows the size of the rounding error. Positive ones of about that
        # size are rounding errors too.
        values[values < -2 * self.pairs.values.min(initial=0.0)] = 0
        return constructors.from_eigenpairs(values, self.pairs.vectors, self.is_marginal)

    def log_pairs(self, size: int | None) -> LogPairs:
        """Checked eigenpairs in DPPy's order, accurate enough for a sample of this size.

        They are DPPy's own `pairs` where that is possible, so that seeded samples agree.
        """
        if self.is_given_by_vectors:
            return self._dppy_logs
        is_accurate = self.pairs.is_accurate(size, not self.is_thin and is_balanced(self.matrix))
        return self._dppy_logs if is_accurate else self._accurate_logs

    @cached_property
    def _dppy_logs(self) -> LogPairs:
        """`pairs`, with the logarithms of L's eigenvalues."""
        logs = self.pairs.in_logs(is_computed=not self.is_given_by_vectors)
        if self.is_given_by_vectors:  # keep the same eigenvalues as the other modes do
            logs.log_values[np.argsort(-self.pairs.values)[self.decomposed.rank :]] = -np.inf
        return logs

    @cached_property
    def _accurate_logs(self) -> LogPairs:
        """The eigenpairs of `decomposed`, in the order and number that DPPy would have."""
        return LogPairs.from_spectrum(self.decomposed.spectrum, len(self.pairs.values))

    def selection_table_for(self, size: int, polynomials: Any) -> Floats:
        """The k-DPP's probabilities of selecting each eigenvector. The latest table is cached.

        L's eigenvalues must be finite. `polynomials` is the user's `E_poly`, or None.
        """
        table = self._last_table
        if polynomials is not None or table is None or len(table) != size:
            log_values = self.log_pairs(size).log_values
            table = selection_table_for(log_values, size, self.L_eig_vals, polynomials)
            self._last_table = table if polynomials is None else None
        return table

    def check_not_projection(self) -> None:
        """Raise for a projection K, which has no L."""
        if self.is_marginal and self.is_projection:
            raise ValueError(
                "L cannot be computed for a projection correlation kernel, as L = K (I - K)^-1."
            )

    def _L_factor(self) -> Array:
        """A factor F with F Fᴴ = L, from the eigenpairs. Raise if K has the eigenvalue 1."""
        logs = self.log_pairs(None)
        if self.is_marginal and logs.log_values.max(initial=0.0) == np.inf:
            raise FloatingPointError(
                "L cannot be computed, because K has an eigenvalue of 1 and L = K (I - K)^-1. If K "
                "is a projection, pass projection=True; otherwise use sample_exact."
            )
        return logs.factor(np.exp(logs.log_values))

    @cached_property
    def K(self) -> Array:
        """The correlation kernel."""
        if self.source == "K":
            return self.matrix
        logs = self.log_pairs(None)
        return _dense_kernel(logs.factor(bernoulli_probabilities(logs.log_values)))

    @cached_property
    def checked_K(self) -> Array:
        """K, checked. Where possible this takes two Cholesky factorisations, and no eigenvalues."""
        K = self.K
        if self.source == "K" and not (
            is_semidefinite(is_symmetric(K), eps=EPS_SINGLE)
            and is_semidefinite(np.eye(len(K)) - K, eps=EPS_SINGLE)
        ):
            _ = self.decomposed  # this raises, unless the check failed by rounding alone
        return K

    @cached_property
    def L(self) -> Array:
        """The likelihood kernel."""
        if self.source in ("L", "L_gram_factor", "eval_L"):
            return self.matrix
        return _dense_kernel(self._L_factor())

    @cached_property
    def target(self) -> Target:
        """The kernel for a Markov chain: a projection K, or else L, as a factor if one is known."""
        if self.is_projection and self.is_marginal:
            return Target(self.basis, is_features=True)
        if self.source in ("L", "eval_L"):
            return Target.from_kernel(self.matrix)
        if self.source == "L_gram_factor":
            features = self._finite_factor().conj().T
            if self.is_thin:
                return Target(np.ascontiguousarray(features), is_features=True)
            features = widened(features)
            return Target(features @ features.conj().T)
        return Target(self._L_factor(), is_features=True)


def _dense_kernel(factor: Array) -> Array:
    """F Fᴴ, for a factor F with a row for each item. Raise if that does not fit in memory."""
    require_dense(len(factor))
    return np.asarray(factor @ factor.conj().T)
