"""The result of every decomposition."""

from typing import NamedTuple, Self

import numpy as np

from dppfast.core.arrays import EPS, Array, Floats, Indices
from dppfast.core.tiles import LazyTiles, Tiles


def resolution_of(precision: float) -> float:
    """The share of a row's length that is rounding noise, for entries of this precision."""
    return max(8 * precision, 128 * EPS)


class Spectrum(NamedTuple):
    """The non-zero eigenvalues of L, as descending logarithms, and their eigenvectors.

    A row of the factor that they give lies in the span of others if it leaves that span by no more
    than `resolution` times its length.
    """

    log_values: Floats
    vectors: Tiles | LazyTiles
    resolution: float

    @property
    def log_top(self) -> float:
        """The log of the largest eigenvalue, which `factor_rows` leaves out."""
        return float(self.log_values[0]) if len(self.log_values) else 0.0

    def factor_rows(self, items: Indices) -> Array:
        """These rows of an F with L = exp(`log_top`) F Fᴴ, in the eigenvectors' precision."""
        rows = self.vectors.whole().rows(items)
        rows *= np.exp((self.log_values - self.log_top) / 2)
        return rows

    def scaled(self, log_factor: float) -> Self:
        """The spectrum of exp(`log_factor`) L."""
        return self._replace(log_values=self.log_values + log_factor)
