"""The search for the peaks of the orbitals, which may be very narrow and far apart.

A point's *height* is the largest modulus of an orbital there. About a thousand walkers start from
the highest of many evenly spread points, and climb uphill. They then take Metropolis steps, and the
range that each one covers estimates the width of its peak.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from dppfast.core.arrays import Floats
from dppfast.fermions._orbitals import Orbitals

_SEARCH_BLOCKS = 32  # their points must hit every peak, if only in its far tail
_WALKERS = 1024
_SWEEPS = 40
_LOWEST_PEAK = 1e-6  # a walker that ends lower, relative to the highest, is on a tail


def find_peaks(
    orbitals: Orbitals, blocks: Iterator[Floats], rng: np.random.Generator
) -> tuple[Floats, Floats, float]:
    """Return points on the peaks, the width of each point's peak, and the greatest height.

    The points and the widths have shape (n_walkers, dim), in the unit cube. `blocks` yields uniform
    points.
    """
    points, heights = _starts(orbitals, blocks)
    steps = np.full_like(points, 0.1 * _WALKERS ** (-1 / orbitals.dim))
    for _ in range(_SWEEPS):
        _sweep(orbitals, points, heights, steps, rng, climb=True)

    top = float(heights.max())
    arrived = np.resize(np.flatnonzero(heights >= _LOWEST_PEAK * top), _WALKERS)
    points, heights, steps = points[arrived], heights[arrived], steps[arrived]
    lowest, highest = points.copy(), points.copy()
    for _ in range(_SWEEPS):
        _sweep(orbitals, points, heights, steps, rng, climb=False)
        lowest, highest = np.minimum(lowest, points), np.maximum(highest, points)
    return points, highest - lowest, top


def _starts(orbitals: Orbitals, blocks: Iterator[Floats]) -> tuple[Floats, Floats]:
    """The walkers' starting points and their heights.

    Each is the highest point found in one cell of a grid, so that they do not all start on one
    peak.
    """
    search = list(islice(blocks, _SEARCH_BLOCKS))
    points = np.concatenate(search)
    heights = np.concatenate([_heights(orbitals, block) for block in search])
    if not heights.any():
        raise ValueError(
            f"The orbitals are zero at all {len(points):,} points tried. "
            "Narrow the domain to where the particles are."
        )
    order = np.argsort(-heights)[: np.count_nonzero(heights)]
    cuts = round(_WALKERS ** (1 / orbitals.dim))
    cells = np.floor(points[order] * cuts) @ float(cuts) ** np.arange(orbitals.dim)
    best = np.resize(order[np.sort(np.unique(cells, return_index=True)[1])], _WALKERS)
    return points[best], heights[best]


def _sweep(
    orbitals: Orbitals,
    points: Floats,
    heights: Floats,
    steps: Floats,
    rng: np.random.Generator,
    *,
    climb: bool,
) -> None:
    """Move each walker once along each axis: only uphill with `climb`, else by Metropolis's rule.

    `points`, `heights` and `steps`, the step sizes, are updated in place.
    """
    for axis in range(orbitals.dim):
        trials = points.copy()
        trials[:, axis] += steps[:, axis] * rng.standard_normal(len(points))
        trials[:, axis] %= 1
        trial_heights = _heights(orbitals, trials)
        # A height is the square root of a density, hence the square root of the uniform number.
        accept = trial_heights >= heights * (1 if climb else np.sqrt(rng.random(len(points))))
        points[accept], heights[accept] = trials[accept], trial_heights[accept]
        steps[:, axis] = np.minimum(steps[:, axis] * np.where(accept, 2.0, 0.7), 1)


def _heights(orbitals: Orbitals, points: Floats) -> Floats:
    return np.asarray(np.abs(orbitals(points)).max(axis=1))
