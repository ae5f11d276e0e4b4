"""The projection DPP on products of Jacobi polynomials (Bardenet and Hardy 2020).

This is the sampler of `drawing/rejection.py`, with a cube in place of the items (Gautier, Bardenet
and Valko 2019). A point is proposed from the square of one product, taken at random. That density
factorises, so each coordinate is drawn alone, in about two tries from the arcsine law. N points
take about N log N proposals and O(N³) operations. No loop gives up, so every draw is exact.
"""

import math

import numpy as np

from dppfast.core.arrays import Floats, Indices
from dppfast.core.continuous import banded_models
from dppfast.core.continuous.jacobi_polynomials import (
    arcsine_bounds,
    fill_products,
    fill_values,
    log_squared_norms,
    recurrence,
)
from dppfast.core.drawing.rejection import accept, reset_basis
from dppfast.core.memory import require_memory
from dppfast.core.native.jit import compiled, inlined
from dppfast.core.rng import Random, draw_seed, stream, uniform
from dppfast.core.tiles import aligned_scratch, padded


class JacobiLaw:
    """The tables that draws share. Exponents beyond ±1/2 are for one axis only."""

    def __init__(self, exponents: Floats, degrees: Indices) -> None:
        top = int(degrees.max())
        self.exponents, self.degrees = exponents, degrees
        self.terms = recurrence(exponents, top)
        masses = np.exp(log_squared_norms(exponents, 0))
        self._ceilings = arcsine_bounds(exponents, top) * masses / np.pi
        self._can_propose = np.isfinite(self._ceilings).all()

    def draw(self, rng: Random) -> Floats:
        """A row for each point, in random order."""
        if not self._can_propose:
            return rng.permutation(self.draw_on_a_line(rng))
        size = len(self.degrees)
        require_memory(8 * size**2, f"A draw of {size:,} points", "Ask for fewer points.")
        return _chain_rule(self.degrees, self.terms, self.exponents, self._ceilings, draw_seed(rng))

    def draw_one(self, rng: Random) -> Floats:
        """One point of a draw, taken at random."""
        if not self._can_propose:
            return np.asarray(self.draw(rng)[0])
        return _proposal(self.degrees, self.terms, self.exponents, self._ceilings, draw_seed(rng))

    def draw_on_a_line(self, rng: Random) -> Floats:
        """A descending draw in O(N²): on one axis the process is a beta-ensemble."""
        ((a, b),) = self.exponents
        points: Floats = banded_models.jacobi(len(self.degrees), 2, a + 1, b + 1, rng)
        return 1 - 2 * points[:, None]


@compiled
def _chain_rule(
    degrees: Indices, terms: Floats, exponents: Floats, ceilings: Floats, seed: int
) -> Floats:
    size = len(degrees)
    basis = aligned_scratch(size * padded(size), terms)
    row, outside = aligned_scratch(padded(size), terms), aligned_scratch(size, terms)
    points, values = np.empty((size, len(exponents))), np.empty(terms.shape[1])
    reset_basis(basis, row, size)
    state, n_taken = stream(seed, 0), 0
    while n_taken < size:
        state = _propose(degrees, terms, exponents, ceilings, values, state, points[n_taken])
        fill_products(points[n_taken], degrees, terms, values, row)
        state, u = uniform(state)
        if accept(basis, row, size, size - n_taken, u, outside):
            n_taken += 1
    return points


@compiled
def _proposal(
    degrees: Indices, terms: Floats, exponents: Floats, ceilings: Floats, seed: int
) -> Floats:
    point, values = np.empty(len(exponents)), np.empty(terms.shape[1])
    _propose(degrees, terms, exponents, ceilings, values, stream(seed, 0), point)
    return point


@inlined
def _propose(
    degrees: Indices,
    terms: Floats,
    exponents: Floats,
    ceilings: Floats,
    values: Floats,
    state: np.uint64,
    point: Floats,
) -> np.uint64:
    """Write a draw from the density K(x, x) w(x) / N to `point`, and return the next state."""
    state, u = uniform(state)
    proposer = degrees[int(u * len(degrees))]
    axis = 0
    while axis < len(point):
        state, u = uniform(state)
        point[axis] = x = math.cos(math.pi * u)
        degree = proposer[axis]
        fill_values(x, degree, terms[axis], values)
        weight = (1 - x) ** (exponents[axis, 0] + 0.5) * (1 + x) ** (exponents[axis, 1] + 0.5)
        state, u = uniform(state)
        if u * ceilings[degree, axis] < values[degree] ** 2 * weight:
            axis += 1
    return state
