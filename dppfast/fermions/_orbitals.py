"""The user's orbitals, wrapped as a checked function on the unit cube."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from dppfast.core.arrays import Array, Floats
from dppfast.fermions._checks import as_numbers

# The overlap matrix of this many orbitals takes 256 MiB, and one sample takes hours.
MAX_ORBITALS = 4096


class Orbitals:
    """Maps points of the unit cube to the box `bounds`, and evaluates `function` there.

    With `lattice`, positions are rounded down to integers. The orbitals of a lattice are thus step
    functions in continuous space, and the same sampler serves both cases.
    """

    def __init__(self, function: Callable[[Array], ArrayLike], bounds: Floats, *, lattice: bool):
        if not callable(function):
            raise TypeError(
                f"orbitals must be a function of positions; got {type(function).__name__}. "
                "For a matrix with a row for each site, use dppfast.sample_projection."
            )
        self.function = function
        self.lattice = lattice
        self.low, self.high = bounds.T
        self.sides = self.high - self.low
        self.dim = len(bounds)

        probes = np.random.default_rng(0).random((11, self.dim))
        self.count = self._evaluate(probes).shape[1]
        if not 1 <= self.count <= MAX_ORBITALS:
            raise ValueError(f"There must be 1 to {MAX_ORBITALS:,} orbitals; got {self.count:,}.")

    def positions(self, points: Floats) -> Array:
        """Turn points of the unit cube into the user's coordinates."""
        last = self.high - 1 if self.lattice else self.high
        positions: Floats = np.minimum(self.low + points * self.sides, last)
        return positions.astype(np.int64) if self.lattice else positions

    def __call__(self, points: Floats) -> Array:
        values = self._evaluate(points, self.count)
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            raise ValueError(
                f"Orbital {column} is {values[row, column]} at "
                f"{self.positions(points[row]).tolist()}; it must be finite on the whole domain."
            )
        return values

    def _evaluate(self, points: Floats, count: int | None = None) -> Array:
        """Evaluate the user's orbitals, and check for a row per point and `count` columns."""
        values = as_numbers(self.function(self.positions(points)), "The result of orbitals")
        if values.ndim == 3 and values.shape[1] == self.dim == 1:
            values = values[:, 0]  # indexing a table by sites of shape (m, 1) gives this shape
        if values.ndim != 2 or values.shape != (len(points), count or values.shape[1]):
            raise ValueError(
                "orbitals must map positions of shape (m, dim) to values of shape (m, N), a column "
                "for each orbital, with the same N on every call; "
                f"given {points.shape}, it returned {values.shape}."
            )
        return values
