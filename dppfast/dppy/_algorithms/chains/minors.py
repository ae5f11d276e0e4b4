"""The Cholesky factor of a principal submatrix, updated as items are added and removed.

The subset's *members* are `order[:size]`, where `order` is a permutation of all the items.
`factor[:size, :size]` is the upper triangular R for which Rᴴ R is their submatrix of the kernel,
scaled to a unit diagonal. The scaling keeps every number near one, whatever the scale of the kernel
or of single items. Each operation costs O(size²).

An item's *residual* is the squared pivot that it would have as the last member: its squared
distance from the span of the other members, relative to its diagonal entry.
"""

from typing import NamedTuple

import numpy as np

from dppfast.core.arrays import Array, Floats, Indices
from dppfast.core.native.jit import compiled, inlined
from dppfast.core.native.loops import double, every, squared, summed


class Entries(NamedTuple):
    """A kernel, given as a dense matrix or as features, with what is needed to scale it."""

    matrix: Array  # the kernel, or its features with a row for each item
    is_features: bool
    norms: Floats  # square roots of the kernel's diagonal
    noise: float  # the rounding error of an entry, relative to the norms of its two items


@inlined
def _span(start: int, stop: int) -> range:
    """`range(start, stop)` with unsigned indices, which let Numba vectorise the loop."""
    return range(np.uint64(start), np.uint64(stop))


@inlined
def _entry(entries: Entries, row: int, column: int) -> complex:
    """One entry of the kernel scaled to a unit diagonal, in double precision."""
    matrix = entries.matrix
    value = double(matrix.dtype.type(0))
    if entries.is_features:
        for feature in every(matrix.shape[1]):
            value += double(matrix[row, feature]) * np.conj(matrix[column, feature])
        value = summed(value)
    else:
        value += matrix[row, column]
    return value * (1.0 / (entries.norms[row] * entries.norms[column]))  # type: ignore[no-any-return]


@compiled()
def project(
    entries: Entries, order: Indices, size: int, factor: Array, item: int, column: Array
) -> float:
    """Return the residual of an item that is not a member, and compute its column of the factor.

    Parameters
    ----------
    entries : Entries
        The kernel.
    order : ndarray of int, of shape (n_items,)
        The items, with the members first.
    size : int
        The number of members.
    factor : ndarray of shape (capacity, capacity)
        The members' Cholesky factor, in its top left corner.
    item : int
        The index of the item.
    column : ndarray of shape (capacity,)
        Output. Its first `size` entries are filled.
    """
    if entries.norms[item] == 0.0:
        column[:size] = 0.0
        return 0.0
    for member in range(size):
        column[member] = np.conj(_entry(entries, item, order[member]))
    residual = 1.0
    for member in range(size):
        value = column[member] * (1.0 / factor[member, member].real)
        column[member] = value
        residual -= squared(value)
        for later in _span(member + 1, size):
            column[later] -= np.conj(factor[member, later]) * value
    return residual


@compiled()
def amplification(size: int, factor: Array, column: Array, scratch: Array) -> float:
    """The factor by which rounding errors in the entries grow in the residual from `project`.

    It is 1 + |x|², where R x = `column`, and x is left in `scratch`. The residual divided by it is
    a Rayleigh quotient, and so an upper bound on the scaled kernel's lowest eigenvalue.
    """
    growth = 1.0
    for member in range(size - 1, -1, -1):
        value = column[member]
        for later in _span(member + 1, size):
            value -= factor[member, later] * scratch[later]
        value /= factor[member, member].real
        scratch[member] = value
        growth += squared(value)
    return growth


@inlined
def append(
    order: Indices, size: int, factor: Array, position: int, column: Array, residual: float
) -> None:
    """Add an item to the current subset and its Cholesky factor, given `project`'s results.

    Parameters
    ----------
    order : ndarray of int, of shape (n_items,)
        Changed in place: the item moves to position `size`.
    size : int
        The number of members before the item is added.
    factor : ndarray of shape (capacity, capacity)
        Changed in place: its column `size` is filled.
    position : int
        The item's position in `order`.
    column : ndarray of shape (capacity,)
        The column that `project` filled.
    residual : float
        The residual that `project` returned, which is positive.
    """
    order[size], order[position] = order[position], order[size]
    for member in range(size):
        factor[member, size] = column[member]
    factor[size, size] = np.sqrt(residual)


@compiled()
def move_to_end(order: Indices, size: int, factor: Array, position: int) -> float:
    """Make the member at `position` the last one, and return its residual.

    `order` and `factor` are changed in place, the latter by Givens rotations.
    """
    item, last = order[position], size - 1
    for member in range(size):
        moved = factor[member, position] if member <= position else 0.0
        for later in _span(max(position, member - 1), last):
            factor[member, later] = factor[member, later + np.uint64(1)]
        factor[member, last] = moved
    for member in range(position, last):
        order[member] = order[member + 1]
        cosine, sine = factor[member, member], factor[member + 1, member]
        scale = 1.0 / np.sqrt((cosine * np.conj(cosine) + sine * np.conj(sine)).real)
        cosine, sine = cosine * scale, sine * scale
        for later in _span(member, size):
            above, below = factor[member, later], factor[member + 1, later]
            factor[member, later] = np.conj(cosine) * above + np.conj(sine) * below
            factor[member + 1, later] = cosine * below - sine * above
    order[last] = item
    pivot = abs(factor[last, last])
    factor[last, last] = pivot
    return float(pivot * pivot)


def step_cost(entries: Entries, size: float) -> float:
    """The microseconds that the interpreter needs to test one item against `size` members."""
    return 10 + size * (8 + 0.5 * size + entries.is_features * (8 + len(entries.matrix.T) / 200))


def _fill_cost(
    entries: Entries, order: Indices, size: int, factor: Array, target: int, stop: int, _: float
) -> float:
    """The microseconds that `fill` would take in the interpreter, with these arguments."""
    # The search usually ends after `target` items, but has to try them all if the rank is too low.
    return (stop - size) * step_cost(entries, target)


@compiled(cost=_fill_cost)
def fill(
    entries: Entries,
    order: Indices,
    size: int,
    factor: Array,
    target: int,
    stop: int,
    margin: float,
) -> tuple[int, float]:
    """Add items of `order[size:stop]` in turn, skipping those that make the subset singular.

    Parameters
    ----------
    entries : Entries
        The kernel.
    order : ndarray of int, of shape (n_items,)
        The items, with the members first. Changed in place.
    size : int
        The number of members so far.
    factor : ndarray of shape (capacity, capacity)
        The members' Cholesky factor, with a capacity of at least `target`. Changed in place.
    target : int
        The number of members at which to stop.
    stop : int
        The end of the candidates in `order`.
    margin : float
        An item is added only if its Rayleigh quotient (see `amplification`) is above this.

    Returns
    -------
    size : int
        The new number of members.
    lowest : float
        The most negative Rayleigh quotient that was found, or zero.
    """
    column, scratch = np.empty(len(factor), factor.dtype), np.empty(len(factor), factor.dtype)
    lowest = 0.0
    for position in range(size, stop):
        if size >= target:
            break
        residual = project(entries, order, size, factor, order[position], column)
        quotient = residual / amplification(size, factor, column, scratch)
        lowest = min(lowest, quotient)
        if quotient > margin:
            append(order, size, factor, position, column, residual)
            size += 1
    return size, lowest
