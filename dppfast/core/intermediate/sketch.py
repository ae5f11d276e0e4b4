"""A Nyström sketch of L: its largest eigenpairs, and the trace that they leave out.

The landmarks are drawn within a random pool of items, so that only a few numbers are held for each
other item. One pass then measures how much of every item they explain. If it shows that the pool
missed important items, those join the pool and the work is repeated. With r landmarks, each pass
costs O(n r²).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from dppfast.core.arrays import Array, Floats
from dppfast.core.distances import squared_lengths
from dppfast.core.drawing.eigenvectors import bernoulli_probabilities
from dppfast.core.intermediate.kernel import ImplicitKernel, Rows
from dppfast.core.intermediate.pivots import Landmarks, Pivoting
from dppfast.core.spectra import graded
from dppfast.core.spectra.spectrum import Spectrum
from dppfast.core.tiles import Tiles

# Items in the pool for each landmark. With fewer, the landmarks would fit the pool alone.
_POOL_RATIO, _MIN_POOL = 12, 512
# Each round reaches items of smaller weight than the one before. Ordinary data take one to three.
_MAX_ROUNDS = 200
# A landmark has a larger gain than nearly every item that competed with it. If an item's squared
# coordinates, in the units of `Axes`, sum to more than this, it should have been a landmark itself.
_MAX_SQUARED_LENGTH = 1e8
_LARGEST_EXPONENT = 700.0


class Axes(NamedTuple):
    """The landmarks after the first `n_given`, as coordinate axes with a unit for each.

    An axis's unit is the square root of its landmark's gain. Coordinates in these units are near 1,
    however widely the weights differ, so `graded` can find small eigenvalues accurately.
    """

    landmarks: Landmarks
    n_given: int
    units: Floats
    log_unit: float

    @classmethod
    def of(cls, landmarks: Landmarks, n_given: int) -> "Axes":
        """Compute the axes of these landmarks. The units are stored relative to exp(`log_unit`)."""
        lengths = landmarks.triangle.diagonal().real[n_given:]
        log_units = landmarks.rows.log_weights[n_given:] + np.log(lengths)
        return cls(landmarks, n_given, *graded.split_scales(log_units))

    @np.errstate(over="ignore")
    def weighted(self, coordinates: Array, log_weights: Floats) -> Array:
        """Scale coordinates from `Landmarks.project` by the items' weights over the units.

        It works in place, and returns the rows that belong to these axes.
        """
        own = coordinates[self.n_given :]
        own *= np.exp(np.minimum(log_weights - self.log_unit, _LARGEST_EXPONENT))
        own *= (1 / self.units)[:, None]
        return own

    def measure(self, rows: Rows) -> tuple[Array, Floats]:
        """The items' weighted coordinates on these axes, and the logs of their remaining gains."""
        coordinates, residuals, _ = self.landmarks.project(rows)
        with np.errstate(divide="ignore"):
            log_gains = 2 * rows.log_weights + np.log(residuals)
        return self.weighted(coordinates, rows.log_weights), log_gains

    def solve(self, gram: Array) -> tuple[Floats, Array]:
        """The log eigenvalues, and the matrix that maps weighted coordinates to eigenvectors.

        `gram` is the Gram matrix of the weighted coordinates, summed over the items.
        """
        if not len(self.units):
            return np.empty(0), np.empty((0, 0))
        log_values, transform = graded.eigenpairs(gram, self.units)
        return log_values + 2 * self.log_unit, transform


class Sketch(NamedTuple):
    """The eigenpairs of the part of L that the landmarks explain, and the log trace of the rest."""

    axes: Axes
    log_values: Floats
    transform: Array
    log_tail: float

    @property
    def is_whole(self) -> bool:
        """Whether the landmarks explain all of L, so that the sketch has all its eigenpairs."""
        return self.log_tail == -math.inf

    def mean_size(self, log_scale: float = 0.0) -> float:
        """An estimate of the mean size of the DPP with the kernel exp(`log_scale`) L.

        The unexplained part of L adds its trace, as if it caused no repulsion.
        """
        tail = math.exp(min(self.log_tail + log_scale, _LARGEST_EXPONENT))
        return float(bernoulli_probabilities(self.log_values + log_scale).sum()) + tail

    def spectrum(self, kernel: ImplicitKernel) -> Spectrum:
        """The sketch as a `Spectrum`. Computing its eigenvectors takes one pass over the items."""
        return self.spectrum_from(kernel.scan("Factoring", self._eigenvectors)[0])

    def spectrum_from(self, vectors: Array) -> Spectrum:
        """The sketch as a `Spectrum`, given its eigenvectors."""
        resolution = math.sqrt(self.axes.landmarks.cosines.noise)
        return Spectrum(self.log_values, Tiles.from_columns(vectors), resolution)

    def _eigenvectors(self, rows: Rows) -> tuple[Array, int]:
        return self.axes.measure(rows)[0].conj().T @ self.transform, 0


def sketch_of_pool(pivoting: Pivoting, n_given: int, log_weights: Floats) -> tuple[Sketch, Array]:
    """The sketch of L on the rows of `pivoting` alone, and those rows' weighted coordinates."""
    axes = Axes.of(pivoting.landmarks, n_given)
    own = axes.weighted(pivoting.coordinates.copy(), log_weights)
    return Sketch(axes, *axes.solve(own @ own.conj().T), _log_sum(pivoting.log_gains())), own


def make_sketch(
    kernel: ImplicitKernel,
    given: Landmarks,
    n_landmarks: int,
    wanted: Callable[[Sketch], int] | None = None,
) -> Sketch:
    """Sketch L, conditional on the `given` items, with up to `n_landmarks` further landmarks.

    The result depends only on the arguments. If `wanted` is given, it is called with the sketch of
    the pool, and may return a larger number of landmarks or raise.
    """
    rng, n_given = np.random.default_rng(0), len(given.triangle)
    # An item is in the pool if its inclusion rate exceeds its own uniform number. Rates only rise,
    # so the pool only grows.
    log_uniforms = -rng.standard_exponential(kernel.n_items)
    log_rates, log_gains = np.full(kernel.n_items, -np.inf), 2 * kernel.log_weights
    start = given
    for _ in range(_MAX_ROUNDS):
        pool_size = max(_POOL_RATIO * n_landmarks, _MIN_POOL)
        np.maximum(
            log_rates, _log_inclusion_rates(log_gains, log_uniforms, pool_size), out=log_rates
        )
        pool = np.flatnonzero(log_rates > log_uniforms)
        rows, log_counts = kernel.rows(pool), -log_rates[pool]
        pivoting = Pivoting(start, rows, rng, log_counts)
        n_added = pivoting.extend(n_given + n_landmarks - len(start.triangle))
        n_found = len(pivoting.coordinates) - n_given
        if wanted is not None:
            own, _ = sketch_of_pool(pivoting, n_given, rows.log_weights + log_counts / 2)
            if (count := wanted(own)) > n_landmarks == n_found:
                n_landmarks = count
                continue

        axes = Axes.of(pivoting.landmarks, n_given)
        values, gram = kernel.scan("Sketching", partial(_survey, axes))
        log_gains, is_overlooked = values[:, 0], ~(values[:, 1] < _MAX_SQUARED_LENGTH)
        is_overlooked[pool] = False
        log_rates[np.flatnonzero(is_overlooked)[:pool_size]] = 0.0
        log_tail = _log_sum(log_gains)
        # The pool has missed something if the unexplained trace is much larger than the pool
        # predicts, and than the gain of the weakest landmark.
        log_least = 2 * (axes.log_unit + math.log(axes.units.min(initial=1.0)))
        log_limit = max(
            _log_sum(pivoting.log_gains()) + 1, log_least if n_found == n_landmarks else -math.inf
        )
        if log_tail <= log_limit and not is_overlooked.any():
            return Sketch(axes, *axes.solve(gram), log_tail)
        # If the landmarks span the pool, the next round adds to them. Choosing them all again would
        # leave other items with residuals just above the noise, and could take dozens of rounds.
        is_nearly_whole = n_added > 0 and n_found < n_landmarks and not is_overlooked.any()
        start = pivoting.landmarks if is_nearly_whole else given
    raise ValueError(
        "No approximation of the kernel was found, because the items' weights span too many orders "
        "of magnitude. Clip the qualities."
    )


@np.errstate(over="ignore", invalid="ignore")  # an overlooked item may be very long
def _survey(axes: Axes, rows: Rows) -> tuple[Floats, Array]:
    own, log_gains = axes.measure(rows)
    return np.column_stack([log_gains, squared_lengths(own.T)]), own @ own.conj().T


def _log_inclusion_rates(log_gains: Floats, log_uniforms: Floats, count: int) -> Floats:
    """The logs of inclusion probabilities, in proportion to the gains, for a pool of `count` items.

    This is priority sampling: an item is included if its probability exceeds its uniform number.
    """
    if np.count_nonzero(log_gains > -np.inf) <= count:
        return np.where(log_gains > -np.inf, 0.0, -np.inf)
    priorities = log_gains - log_uniforms
    priorities.partition(-count - 1)
    return np.asarray(np.minimum(log_gains - priorities[-count - 1], 0.0))


def _log_sum(logs: Floats) -> float:
    top = float(logs.max(initial=-np.inf))
    return top if top == -math.inf else top + math.log(np.exp(logs - top).sum())
