"""Where the particles are: a density on the unit cube to draw the walk's jumps from.

It is a product of one histogram for each axis. They start with fine bins in the wells, which
importance sampling then weighs.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.stats import qmc

from dppfast.core.arrays import Floats
from dppfast.fermions._histogram import Histogram
from dppfast.fermions._orbitals import Orbitals
from dppfast.fermions._scouts import find_wells

BLOCK = 4096  # the most points that `orbitals` is given at once
_WEIGHINGS, _BLOCKS_PER_WEIGHING = 6, 4
_HEAVY = 1 / 16  # a bin with this share is halved
_RESERVE = 0.1  # the share of jumps that ignore the weights, in case those are wrong


class Proposal:
    """Fitted to the one-particle density; `scale` is the size of the orbitals' largest values."""

    def __init__(self, orbitals: Orbitals, rng: np.random.Generator):
        blocks = stratified_blocks(orbitals.dim, rng)
        points, widths, self.scale = find_wells(orbitals, blocks, rng)
        self._axes = [Histogram(*pair) for pair in zip(points.T, widths.T, strict=True)]
        for _ in range(_WEIGHINGS):
            self._weigh_bins(orbitals, list(islice(blocks, _BLOCKS_PER_WEIGHING)))

    def transform(self, uniforms: Floats) -> tuple[Floats, Floats]:
        """The points that `uniforms` stand for, and at each the Jacobian: one over the density."""
        points, jacobians = np.empty_like(uniforms), np.ones(len(uniforms))
        for index, axis in enumerate(self._axes):
            points[:, index], factors = axis.transform(uniforms[:, index])
            jacobians *= factors
        return points, jacobians

    def jacobians(self, points: Floats) -> Floats:
        """The Jacobians at points that did not come from `transform`."""
        jacobians = np.ones(len(points))
        for axis, column in zip(self._axes, points.T, strict=True):
            jacobians *= axis.jacobians[axis.bins(column)]
        return jacobians

    def spread(self) -> Floats:
        """Roughly how much of each axis the particles cover, without the gaps between wells."""
        return np.array([1 / np.sum(axis.shares / axis.jacobians) for axis in self._axes])

    def _weigh_bins(self, orbitals: Orbitals, blocks: list[Floats]) -> None:
        """Move each axis's shares halfway to an estimate of its marginal density."""
        points, jacobians = self.transform(np.concatenate(blocks))
        parts = np.split(points, len(blocks))
        norms = [np.linalg.norm(orbitals(part) / self.scale, axis=1) for part in parts]
        weights = jacobians * np.concatenate(norms) ** 2
        if not weights.any():
            return
        for axis, column in zip(self._axes, points.T, strict=True):
            n_bins = len(axis.shares)
            mass = np.bincount(axis.bins(column), weights / weights.sum(), n_bins)
            axis.set_shares(axis.shares + mass + _RESERVE / orbitals.dim / n_bins)
            axis.split(axis.shares > _HEAVY)


def stratified_blocks(dim: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Independent, unbiased blocks of evenly spread points: a Sobol' net, shifted and jittered."""
    cells = (qmc.Sobol(dim, scramble=False).random(BLOCK) * BLOCK).astype(np.int64)
    while True:
        yield ((cells ^ rng.integers(BLOCK, size=dim)) + rng.random(cells.shape)) / BLOCK
