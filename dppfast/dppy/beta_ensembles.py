"""The classical beta-ensembles, as in ``dppy.beta_ensembles``.

The points have a density proportional to ``prod |x_i - x_j|**beta * prod w(x_i)``, for a weight
function w. With beta 2 they form a DPP, and with 0 they are independent. A full model decomposes a
dense matrix. It takes beta 1, 2 or 4, and with 4 gives every point twice. A banded model has the
same distribution for any beta, and costs only O(N²) if the points are real. Each sampler returns
its points and appends them to `list_of_samples`. Plots need the extra ``plot``.

Examples
--------
>>> ensemble = HermiteEnsemble(beta=2)
>>> points = ensemble.sample_banded_model(size_N=500, random_state=0)
>>> round(float(ensemble.normalize_points(points).var()), 1)  # as the semicircle's
1.0
"""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
import scipy  # which imports the slow `scipy.stats` only when it is used

from dppfast.core.arrays import Array
from dppfast.dppy import _plots
from dppfast.dppy import random_matrices as rm
from dppfast.dppy._arguments import as_count, as_finite, as_positive, as_whole, check_mode
from dppfast.dppy.utils import check_random_state
from dppfast.validation.containers import as_floats

# The scale parameters of the weight functions of the full models.
_NORMAL_SCALE = math.sqrt(2)
_GAMMA_SCALE = 2.0


class BetaEnsemble(ABC):
    """The base class of the ensembles. `params` and `sampling_mode` describe the latest sample."""

    _INITIAL_PARAMS: ClassVar[dict[str, Any]] = {}
    # Maps each point to the real number that the histogram shows.
    _coordinate: ClassVar[Any] = staticmethod(np.real)

    def __init__(self, beta: float = 2) -> None:
        as_finite(beta, "beta", lowest=0)
        self.beta = beta
        self.name = type(self).__name__.replace("Ensemble", " Ensemble")
        self.params: dict[str, Any] = {"size_N": 10, **self._INITIAL_PARAMS}
        self.sampling_mode = ""
        self.list_of_samples: list[Array] = []

    def __str__(self) -> str:
        return f"{self.name}, beta {self.beta}, {self.params}; samples: {len(self.list_of_samples)}"

    @abstractmethod
    def sample_full_model(self) -> Array:
        """Draw the eigenvalues of a dense matrix."""

    @abstractmethod
    def sample_banded_model(self) -> Array:
        """Draw the eigenvalues of a banded matrix."""

    def flush_samples(self) -> None:
        """Empty `list_of_samples`."""
        self.list_of_samples = []

    def normalize_points(self, points: Any) -> Any:
        """Rescale points to match the limit density. This ensemble's points need no change."""
        return points

    def plot(self, normalization: bool = True) -> None:
        """Plot the latest sample. With `normalization`, rescale it and add its limit density."""
        self._display(normalization, as_histogram=False)

    def hist(self, normalization: bool = True) -> None:
        """Plot a histogram of the latest sample.

        The circular ensemble shows the points' angles, and the Ginibre ensemble their moduli.
        """
        self._display(normalization, as_histogram=True)

    def _display(self, normalization: bool, as_histogram: bool) -> None:
        points = _plots.latest(self.list_of_samples).copy()
        if normalization:
            points = self.normalize_points(points)
        title = f"{self.name}: {self.params['size_N']} points, beta {self.beta}"
        if np.iscomplexobj(points) and not as_histogram:
            _plots.in_the_plane(points, title, with_circle=normalization)
        else:
            limit = self._limit_density if normalization else None
            _plots.on_the_line(self._coordinate(points), limit, title, as_histogram)

    def _limit_density(self, x: Array) -> Any:
        """The density of `_coordinate` of the normalized points, in the limit of many points."""
        raise NotImplementedError

    def _keep(self, points: Array, mode: str, **params: Any) -> Array:
        """Record a sample with its mode and parameters, and return it."""
        self.sampling_mode = mode
        self.params.update(params)
        self.list_of_samples.append(points)
        return points

    def _shape_and_columns(
        self, shape: float, n_columns: float | None, size: int, name: str
    ) -> tuple[float, float]:
        """Return the weight's shape parameter, and the column count of the equivalent full model.

        Each determines the other. If `n_columns` is None it is computed from `shape`, and otherwise
        `shape` is computed from it. `name` is what error messages call `n_columns`.
        """
        if n_columns is None:
            return shape, (2 * shape / self.beta + size - 1 if self.beta else math.inf)
        if n_columns < size:
            raise ValueError(f"{name} must be at least size_N = {size}; got {n_columns}.")
        if self.beta == 0:
            raise ValueError(
                f"With beta 0 there is no matrix: use the banded model without {name}."
            )
        return self.beta / 2 * (n_columns - size + 1), n_columns


class HermiteEnsemble(BetaEnsemble):
    """Points on the line with a normal weight. Their limit is the semicircle on [-2, 2]."""

    _INITIAL_PARAMS: ClassVar = {"loc": 0.0, "scale": _NORMAL_SCALE}

    def sample_full_model(self, size_N: int = 10, random_state: Any = None) -> Array:
        """Draw the eigenvalues of a Hermitian Gaussian matrix."""
        if self.beta == 0:
            points = self._independent(0.0, _NORMAL_SCALE, size_N, random_state)
        else:
            points = rm.hermite_sampler_full(size_N, self.beta, random_state)
        return self._keep(points, "full", size_N=size_N, loc=0.0, scale=_NORMAL_SCALE)

    def sample_banded_model(
        self,
        loc: float = 0.0,
        scale: float = _NORMAL_SCALE,
        size_N: int = 10,
        random_state: Any = None,
    ) -> Array:
        """Draw with a normal weight of mean `loc` and standard deviation `scale`."""
        if self.beta == 0:
            points = self._independent(loc, scale, size_N, random_state)
        else:
            points = rm.mu_ref_normal_sampler_tridiag(loc, scale, self.beta, size_N, random_state)
        return self._keep(points, "banded", size_N=size_N, loc=loc, scale=scale)

    def normalize_points(self, points: Any) -> Any:
        """Rescale points to match the limit density, in place."""
        points = _writable(points)
        points -= self.params["loc"]
        points *= _NORMAL_SCALE / self.params["scale"]
        points /= math.sqrt(self.beta * self.params["size_N"] or 1)
        return points

    def _independent(self, loc: float, scale: float, size: int, random_state: Any) -> Array:
        weight = as_finite(loc, "loc"), as_positive(scale, "scale")
        return check_random_state(random_state).normal(*weight, as_count(size, "size_N"))

    def _limit_density(self, x: Array) -> Any:
        if self.beta == 0:
            return scipy.stats.norm.pdf(x, scale=_NORMAL_SCALE)
        return rm.semi_circle_law(x)


class LaguerreEnsemble(BetaEnsemble):
    """Positive points with a gamma weight. Their limit is the Marchenko-Pastur density."""

    _INITIAL_PARAMS: ClassVar = {"shape": 0.0, "scale": _GAMMA_SCALE, "size_M": None}

    def sample_full_model(
        self, size_N: int = 10, size_M: int = 100, random_state: Any = None
    ) -> Array:
        """Draw the eigenvalues of a Wishart matrix of `size_M` ≥ `size_N` columns."""
        shape, _ = self._shape_and_columns(math.nan, size_M, size_N, "size_M")
        points = rm.laguerre_sampler_full(size_M, size_N, self.beta, random_state)
        return self._keep(
            points, "full", size_N=size_N, shape=shape, scale=_GAMMA_SCALE, size_M=size_M
        )

    def sample_banded_model(
        self,
        shape: float = 1.0,
        scale: float = 2.0,
        size_N: int = 10,
        size_M: float | None = None,
        random_state: Any = None,
    ) -> Array:
        """Draw with a gamma weight. If `size_M` is given, it overrides `shape` and `scale`."""
        scale = _GAMMA_SCALE if size_M else scale
        shape, size_M = self._shape_and_columns(shape, size_M or None, size_N, "size_M")
        if self.beta == 0:
            weight = as_positive(shape, "shape"), as_positive(scale, "scale")
            points = check_random_state(random_state).gamma(*weight, as_count(size_N, "size_N"))
        else:
            points = rm.mu_ref_gamma_sampler_tridiag(shape, scale, self.beta, size_N, random_state)
        return self._keep(points, "banded", size_N=size_N, shape=shape, scale=scale, size_M=size_M)

    def normalize_points(self, points: Any) -> Any:
        """Rescale points to match the limit density, in place."""
        points = _writable(points)
        points *= _GAMMA_SCALE / self.params["scale"]
        if self.beta:
            if self.params["size_M"] is None:
                raise ValueError("The scale is that of the latest sample: draw one first.")
            points /= self.beta * self.params["size_M"]
        return points

    def _limit_density(self, x: Array) -> Any:
        if self.beta == 0:
            return scipy.stats.gamma.pdf(x, self.params["shape"], scale=_GAMMA_SCALE)
        return rm.marcenko_pastur_law(x, self.params["size_M"], self.params["size_N"])


class JacobiEnsemble(BetaEnsemble):
    """Points of [0, 1] with a Beta(a, b) weight. Their limit is Wachter's density."""

    _INITIAL_PARAMS: ClassVar = {"a": 1.0, "b": 1.0, "size_M1": None, "size_M2": None}

    def sample_full_model(
        self, size_N: int = 100, size_M1: int = 150, size_M2: int = 200, random_state: Any = None
    ) -> Array:
        """Draw the eigenvalues of A (A + B)⁻¹, for two Wishart matrices A and B.

        `size_M1` and `size_M2` are their degrees of freedom, and each is at least `size_N`.
        """
        params = self._params(math.nan, math.nan, size_N, size_M1, size_M2)
        points = rm.jacobi_sampler_full(size_M1, size_M2, size_N, self.beta, random_state)
        return self._keep(points, "full", **params)

    def sample_banded_model(
        self,
        a: float = 1.0,
        b: float = 2.0,
        size_N: int = 10,
        size_M1: float | None = None,
        size_M2: float | None = None,
        random_state: Any = None,
    ) -> Array:
        """Draw with a Beta(a, b) weight.

        If `size_M1` is given it overrides `a`, and if `size_M2` is given it overrides `b`.
        """
        params = self._params(a, b, size_N, size_M1 or None, size_M2 or None)
        weight = as_positive(params["a"], "a"), as_positive(params["b"], "b")
        if self.beta == 0:
            points = check_random_state(random_state).beta(*weight, as_count(size_N, "size_N"))
        else:
            points = rm.mu_ref_beta_sampler_tridiag(*weight, self.beta, size_N, random_state)
        return self._keep(points, "banded", **params)

    def _params(
        self, a: float, b: float, size: int, first: float | None, second: float | None
    ) -> dict[str, Any]:
        a, first = self._shape_and_columns(a, first, size, "size_M1")
        b, second = self._shape_and_columns(b, second, size, "size_M2")
        return {"size_N": size, "a": a, "b": b, "size_M1": first, "size_M2": second}

    def _limit_density(self, x: Array) -> Any:
        if self.beta == 0:
            return scipy.stats.beta.pdf(x, self.params["a"], self.params["b"])
        return rm.wachter_law(x, *(self.params[key] for key in ("size_M1", "size_M2", "size_N")))


class CircularEnsemble(BetaEnsemble):
    """Complex points on the unit circle, with a uniform weight and an integer `beta`."""

    _coordinate = staticmethod(np.angle)

    def __init__(self, beta: float = 2) -> None:
        super().__init__(beta)
        as_whole(beta, "beta", lowest=0)

    def sample_full_model(
        self, size_N: int = 10, haar_mode: str = "Hermite", random_state: Any = None
    ) -> Array:
        """Draw the eigenvalues of a unitary matrix. "Hermite" and "QR" run the same algorithm."""
        check_mode(haar_mode, ("QR", "Hermite"), "haar_mode")
        if self.beta == 0:
            points = self._independent(size_N, random_state)
        else:
            points = rm.circular_sampler_full(size_N, self.beta, haar_mode, random_state)
        return self._keep(points, "full", size_N=size_N, haar_mode=haar_mode)

    def sample_banded_model(self, size_N: int = 10, random_state: Any = None) -> Array:
        """Draw the eigenvalues of a five-diagonal unitary matrix."""
        if self.beta == 0:
            points = self._independent(size_N, random_state)
        else:
            points = rm.mu_ref_unif_unit_circle_sampler_quindiag(self.beta, size_N, random_state)
        return self._keep(points, "banded", size_N=size_N)

    def _independent(self, size: int, random_state: Any) -> Array:
        turns: Array = check_random_state(random_state).random(as_count(size, "size_N"))
        return np.exp(2j * np.pi * turns)

    def _limit_density(self, x: Array) -> Any:
        return (np.abs(x) <= np.pi) / (2 * np.pi)


class GinibreEnsemble(BetaEnsemble):
    """Points in the complex plane, for `beta` 2 only. Their limit is uniform on the unit disc."""

    _coordinate = staticmethod(np.abs)

    def __init__(self, beta: float = 2) -> None:
        if beta != 2:
            raise ValueError(f"The Ginibre ensemble needs beta 2; got {beta}.")
        super().__init__(beta)

    def sample_full_model(self, size_N: int = 10, random_state: Any = None) -> Array:
        """Draw the eigenvalues of a matrix of independent complex Gaussians."""
        return self._keep(rm.ginibre_sampler_full(size_N, random_state), "full", size_N=size_N)

    def sample_banded_model(self, *args: Any, **kwargs: Any) -> Array:
        """Raise NotImplementedError: no banded model is known."""
        raise NotImplementedError(
            "The Ginibre ensemble has no banded model: use sample_full_model."
        )

    def normalize_points(self, points: Any) -> Any:
        """Return a copy of the points, rescaled to the unit disc."""
        return as_floats(points) / math.sqrt(self.params["size_N"])

    def _limit_density(self, x: Array) -> Any:
        return 2 * x * ((x >= 0) & (x <= 1))


def _writable(points: Any) -> Array:
    """The points themselves if they are a writable array of floats, and otherwise a copy."""
    return np.require(as_floats(points), requirements="W")
