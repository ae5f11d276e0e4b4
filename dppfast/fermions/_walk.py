"""FFS in continuous space (Sun, Zou and Li 2023), for a batch of samples at once.

FFS places one particle at a time, from a density that vanishes at the particles already placed.
Where the sites can be listed, that density is sampled exactly. Here a Metropolis walk samples it
approximately. A sample of N particles costs O(N³ + N² n_steps) operations.
"""

from dataclasses import dataclass

import numpy as np

from dppfast.core.arrays import Array, Floats
from dppfast.fermions._orbitals import Orbitals
from dppfast.fermions._proposal import Proposal

_LOCAL_EVERY = 4  # the other steps are jumps, drawn from the proposal, which can cross gaps
_ROUNDING = 1e-22  # a density below this is rounding error, for orbitals scaled to at most 1
_MAX_RETRIES = 100_000


@dataclass(frozen=True)
class Walk:
    """The sampler, with the settings of one call. Points and `step` are in the unit cube."""

    orbitals: Orbitals
    proposal: Proposal
    n_steps: int
    step: Floats
    rng: np.random.Generator

    def draw(self, n_samples: int) -> Floats:
        """Draw independent samples, as points of shape (n_samples, N, dim)."""
        count = self.orbitals.count
        points = np.empty((n_samples, count, self.orbitals.dim))
        # Each row holds the coefficients of a combination of the orbitals that vanishes at the
        # particles placed so far. The first row is the paper's normal vector. The rows start as
        # single orbitals, in a random order.
        order = self.rng.permuted(np.tile(np.arange(count), (n_samples, 1)), axis=1)
        combinations: Array = np.eye(count)[order]
        for particle in range(count):
            normals, rest = combinations[:, 0], combinations[:, 1:]
            normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
            points[:, particle] = self._place(normals / self.proposal.scale)
            values = self.orbitals(points[:, particle]) / self.proposal.scale
            ratios = np.einsum("sjn,sn->sj", rest, values) / _dot(normals, values)[:, None]
            combinations = rest - ratios[:, :, None] * normals[:, None]
        return points

    def _place(self, normals: Array) -> Floats:
        """For each row of `normals`, draw a point with a density close to |orbitals · normal|²."""
        points, jacobians = self._start(normals)
        densities = self._density(points, normals)
        for turn in range(1, self.n_steps + 1):
            if turn % _LOCAL_EVERY:
                trials, trial_jacobians = self.proposal.transform(self.rng.random(points.shape))
                forward, back = trial_jacobians, jacobians
            else:
                # Wrapping round keeps the step symmetric, and the points inside the domain.
                trials = points + self.step * self.rng.standard_normal(points.shape)
                trials -= np.floor(trials)
                trial_jacobians = self.proposal.jacobians(trials)
                forward = back = np.ones(1)
            trial_densities = self._density(trials, normals)
            accept = self.rng.random(len(points)) * densities * back < trial_densities * forward
            points = np.where(accept[:, None], trials, points)
            densities = np.where(accept, trial_densities, densities)
            jacobians = np.where(accept, trial_jacobians, jacobians)
        return points

    def _start(self, normals: Array) -> tuple[Floats, Floats]:
        """Draw each walk's first point and its Jacobian, retrying where the density is zero."""
        points = np.empty((len(normals), self.orbitals.dim))
        jacobians = np.empty(len(normals))
        waiting = np.arange(len(normals))
        for _ in range(_MAX_RETRIES):
            uniforms = self.rng.random((len(waiting), self.orbitals.dim))
            points[waiting], jacobians[waiting] = self.proposal.transform(uniforms)
            waiting = waiting[self._density(points[waiting], normals[waiting]) < _ROUNDING]
            if not len(waiting):
                return points, jacobians
        raise ValueError(
            f"No place for a particle was found in {_MAX_RETRIES:,} tries. The orbitals must be "
            "linearly independent, and the domain not far wider than they are."
        )

    def _density(self, points: Floats, normals: Array) -> Floats:
        return np.asarray(np.abs(_dot(self.orbitals(points), normals)) ** 2)


def _dot(left: Array, right: Array) -> Array:
    return np.asarray(np.einsum("sn,sn->s", left, right))
