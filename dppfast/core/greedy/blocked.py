"""Picks drawn in proportion to their gains, many at a time, by the sketch's own pivoting."""

import numpy as np
from numpy.typing import NDArray

from dppfast.core.arrays import Floats, Indices
from dppfast.core.greedy.cholesky import CholeskyGreedy
from dppfast.core.greedy.rules import Limits
from dppfast.core.intermediate.kernel import ImplicitKernel
from dppfast.core.intermediate.pivots import Landmarks, Pivoting


class BlockedDraws:
    """Draws by the same law as the `eager` engine, where there is no window and no limit."""

    def __init__(
        self, eager: CholeskyGreedy, kernel: ImplicitKernel, noise: float, rng: np.random.Generator
    ) -> None:
        self.lengths, self._eager, self._kernel, self._rng = eager.lengths, eager, kernel, rng
        self._cosines = kernel.cosines._replace(noise=max(noise, kernel.cosines.noise))

    def round(
        self, weights: Floats, given: Indices, count: int, limits: Limits
    ) -> tuple[Indices, Floats]:
        """From a fresh start, `given` and then picks, up to `count` or until no gain is left."""
        with np.errstate(divide="ignore"):
            rows = self._kernel.rows(np.arange(len(weights)))._replace(log_weights=np.log(weights))
        taken = Landmarks.among(self._cosines, rows.take(given))
        pivoting = Pivoting(taken, rows, self._rng)
        pivoting.extend(count - len(given))
        _, landmarks, triangle = pivoting.landmarks
        picks = np.concatenate([given, landmarks.items[len(taken.triangle) :]])
        # A given item that the earlier ones span is no landmark.
        shares = np.zeros(len(picks))
        shares[np.isin(picks, landmarks.items)] = triangle.diagonal().real ** 2
        return picks, shares

    def mark_copies(self, picks: Indices, copies: NDArray[np.bool]) -> None:
        """Set the flag of every item that equals one of `picks`."""
        self._eager.mark_copies(picks, copies)
