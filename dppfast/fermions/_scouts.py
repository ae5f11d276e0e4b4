"""The search for wells, which may be far narrower than the domain and far apart."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from dppfast.core.arrays import Floats
from dppfast.fermions._orbitals import Orbitals

_SEARCH_BLOCKS = 32  # these have to hit every well, if only in its far tail
_SCOUTS = 1024
_SWEEPS = 40
_FAINT = 1e-6  # a scout that ends its climb this far below the best is on a tail, not in a well


def find_wells(
    orbitals: Orbitals, blocks: Iterator[Floats], rng: np.random.Generator
) -> tuple[Floats, Floats, float]:
    """Points in the wells, the wells' widths along each axis there, and the orbitals' peak."""
    points, heights = _starts(orbitals, blocks)
    strides = np.full_like(points, 0.1 * _SCOUTS ** (-1 / orbitals.dim))
    for _ in range(_SWEEPS):
        _sweep(orbitals, points, heights, strides, rng, climb=True)

    peak = float(heights.max())
    arrived = np.resize(np.flatnonzero(heights >= _FAINT * peak), _SCOUTS)
    points, heights, strides = points[arrived], heights[arrived], strides[arrived]
    lowest, highest = points.copy(), points.copy()
    for _ in range(_SWEEPS):
        _sweep(orbitals, points, heights, strides, rng, climb=False)
        lowest, highest = np.minimum(lowest, points), np.maximum(highest, points)
    return points, highest - lowest, peak


def _starts(orbitals: Orbitals, blocks: Iterator[Floats]) -> tuple[Floats, Floats]:
    """The highest of many points in each cell of the domain, so that no well hides another."""
    search = list(islice(blocks, _SEARCH_BLOCKS))
    points = np.concatenate(search)
    heights = np.concatenate([_heights(orbitals, block) for block in search])
    if not heights.any():
        raise ValueError(
            f"The orbitals are zero at all {len(points):,} points tried. "
            "Narrow the domain to where the particles are."
        )
    order = np.argsort(-heights)[: np.count_nonzero(heights)]
    cuts = round(_SCOUTS ** (1 / orbitals.dim))
    cells = np.floor(points[order] * cuts) @ float(cuts) ** np.arange(orbitals.dim)
    best = np.resize(order[np.sort(np.unique(cells, return_index=True)[1])], _SCOUTS)
    return points[best], heights[best]


def _sweep(
    orbitals: Orbitals,
    points: Floats,
    heights: Floats,
    strides: Floats,
    rng: np.random.Generator,
    *,
    climb: bool,
) -> None:
    """Step along each axis, in place: only uphill, or else by Metropolis's rule."""
    for axis in range(orbitals.dim):
        trials = points.copy()
        trials[:, axis] += strides[:, axis] * rng.standard_normal(len(points))
        trials[:, axis] %= 1
        trial_heights = _heights(orbitals, trials)
        accept = trial_heights >= heights * (1 if climb else np.sqrt(rng.random(len(points))))
        points[accept], heights[accept] = trials[accept], trial_heights[accept]
        strides[:, axis] = np.minimum(strides[:, axis] * np.where(accept, 2.0, 0.7), 1)


def _heights(orbitals: Orbitals, points: Floats) -> Floats:
    return np.asarray(np.abs(orbitals(points)).max(axis=1))
