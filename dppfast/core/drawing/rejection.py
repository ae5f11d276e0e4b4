"""Leverage score rejection sampling of a projection DPP (Barthelmé, Tremblay and Amblard 2022).

An item is proposed in proportion to its leverage score, the squared norm of its row. It is accepted
with the fraction of that squared norm which lies outside the span of the rows already accepted. A
draw of k items costs O(k³), however many items there are.

A leverage score is a sum over the eigenvectors. So a proposal takes one eigenvector at random, and
draws an item by its squared entries.
"""

import math

import numpy as np

from dppfast.core.arrays import Array, Floats, Indices
from dppfast.core.batch import is_among, largest_size, write_ascending
from dppfast.core.native import WIDTH
from dppfast.core.native.jit import compiled, inlined
from dppfast.core.native.lanes import add_scaled, inner, lane_at, load, prefetch, store, zeros
from dppfast.core.native.loops import squared
from dppfast.core.rng import stream, uniform
from dppfast.core.tiles import aligned_scratch, count_attempt, padded

# Proposals are independent, so this many are made at once, which overlaps their memory reads.
_AHEAD = 16
_DOUBLES_PER_CACHE_LINE = 8


def interpreted_cost(columns: Indices, offsets: Indices) -> float:
    """The microseconds that the interpreter needs to test the proposals for these samples."""
    size = len(columns) / (len(offsets) - 1) + 1
    return len(columns) * (math.log(size) + 1) * (40 + size * (5 + size / 12))


def _cost(data: Array, cumulative: Floats, columns: Indices, offsets: Indices, *_: int) -> float:
    return 300.0 * len(offsets) + interpreted_cost(columns, offsets)


@compiled(cost=_cost)
def rejection(
    data: Array, cumulative: Floats, columns: Indices, offsets: Indices, seed: int, first: int
) -> Indices:
    """Draw one sample from the span of each list of eigenvectors.

    Parameters
    ----------
    data, columns, offsets, seed, first
        As in `direct_ffs`.
    cumulative : ndarray of shape (rank, n_tiles)
        `Tiles.cumulative`.

    Returns
    -------
    ndarray of int, of the shape of `columns`
        The items, divided by the same `offsets` and ascending within each sample.
    """
    largest = largest_size(offsets)
    basis = aligned_scratch(largest * padded(largest), data)
    row, outside = aligned_scratch(padded(largest), data), aligned_scratch(largest, data)
    taken, items = np.empty(largest, np.int64), np.empty(len(columns), np.int64)
    proposers, tiles = np.empty(_AHEAD, np.int64), np.empty(_AHEAD, np.int64)
    lanes, targets = np.empty(_AHEAD, np.int64), np.empty(_AHEAD)
    flat, rank = data.ravel(), data.shape[1]

    for sample in range(len(offsets) - 1):
        state = stream(seed, 2 * (first + sample) + 1)
        chosen = columns[offsets[sample] : offsets[sample + 1]]
        size = len(chosen)
        reset_basis(basis, row, size)
        n_taken = attempts = 0
        while n_taken < size:
            attempts = count_attempt(attempts, size)
            for p in range(_AHEAD):
                state, u = uniform(state)
                proposers[p] = chosen[int(u * size)]
                state, targets[p] = uniform(state)
            _find_tiles(cumulative, proposers, targets, tiles)
            for p in range(_AHEAD):
                for lane in range(0, WIDTH, _DOUBLES_PER_CACHE_LINE):
                    prefetch(data, (tiles[p] * rank + proposers[p]) * WIDTH + lane)
            for p in range(_AHEAD):
                entries = load(data, (tiles[p] * rank + proposers[p]) * WIDTH)
                lanes[p] = lane_at(entries, targets[p])
            for p in range(_AHEAD):
                item = tiles[p] * WIDTH + lanes[p]
                if n_taken == size or lanes[p] == WIDTH or is_among(item, taken, n_taken):
                    continue
                after = min(p + 1, _AHEAD - 1)
                here = tiles[p] * rank * WIDTH + lanes[p]
                upcoming = tiles[after] * rank * WIDTH + lanes[after]
                for j in range(size):
                    row[j] = flat[np.uint64(here + chosen[j] * WIDTH)]
                    prefetch(data, upcoming + chosen[j] * WIDTH)
                state, u = uniform(state)
                if accept(basis, row, size, size - n_taken, u, outside):
                    taken[n_taken] = item
                    n_taken += 1
        write_ascending(taken, size, items, offsets[sample])
    return items


@inlined
def _find_tiles(cumulative: Floats, proposers: Indices, targets: Floats, tiles: Indices) -> None:
    """Find the tile in which each proposal's eigenvector passes a target cumulative weight.

    `proposers` are the eigenvectors. `targets` come in as uniform numbers, and go out as the weight
    that remains within the tile. `tiles` is filled.
    """
    count = cumulative.shape[1]
    for p in range(_AHEAD):
        tiles[p] = 0
        targets[p] *= cumulative[proposers[p], count - 1]
    while count > 1:
        half = count // 2
        for p in range(_AHEAD):
            reached = cumulative[np.uint64(proposers[p]), np.uint64(tiles[p] + half - 1)]
            tiles[p] += half * (reached <= targets[p])
        count -= half
    for p in range(_AHEAD):
        if tiles[p] > 0:
            targets[p] -= cumulative[proposers[p], tiles[p] - 1]


@inlined
def reset_basis(basis: Array, row: Array, size: int) -> None:
    """Start a draw: set `basis` to the identity of order `size`, and `row` to zero.

    The rows of `basis` span the orthogonal complement of the rows that have been accepted.
    """
    stride = padded(size)
    for start in range(0, stride, WIDTH):
        store(row, start, zeros(row))
        for i in range(size):
            store(basis, i * stride + start, zeros(basis))
    for i in range(size):
        basis[i * stride + i] = 1.0


@inlined
def accept(basis: Array, row: Array, size: int, n_left: int, u: float, outside: Array) -> bool:
    """Decide on a proposed item. If it is accepted, remove its direction from `basis`.

    Parameters
    ----------
    basis : flat ndarray of length at least ``size * padded(size)``
        Its first `n_left` rows are orthonormal, and orthogonal to the accepted items. Updated in
        place.
    row : ndarray of length ``padded(size)``
        The item's entry in each of the sample's eigenvectors.
    size, n_left : int
        The size of the sample, and the number of items that are still to be accepted.
    u : float
        A uniform random number.
    outside : ndarray of length at least `n_left`
        Scratch space.
    """
    stride, norm, norm_outside = padded(size), 0.0, 0.0
    for start in range(0, size, WIDTH):
        part = load(row, start)
        norm += inner(part, part).real
        for i in range(n_left):
            overlap = inner(load(basis, i * stride + start), part)
            outside[i] = outside[i] + overlap if start else overlap
    for i in range(n_left):
        norm_outside += squared(outside[i])
    if norm_outside <= u * norm:
        return False
    _reflect_away(basis, size, n_left - 1, outside, norm_outside)
    return True


@inlined
def _reflect_away(basis: Array, size: int, last: int, mirror: Array, norm: float) -> None:
    """Remove one direction from the span of the rows of `basis`.

    A Householder reflection rotates the rows in place until row `last` has that direction. The
    caller then drops that row.

    Parameters
    ----------
    basis, size
        As in `accept`.
    last : int
        The index of the last row in use.
    mirror : ndarray of length at least ``last + 1``
        The direction's coordinates in the rows. It is overwritten.
    norm : float
        The squared norm of those coordinates.
    """
    stride = padded(size)
    length, corner = math.sqrt(norm), math.sqrt(squared(mirror[last]))
    mirror[last] = mirror[last] * (1.0 + length / corner) if corner > 0 else length
    scale = -1.0 / (norm + length * corner)
    for start in range(0, size, WIDTH):
        normal = zeros(basis)
        for i in range(last + 1):
            normal = add_scaled(normal, mirror[i], load(basis, i * stride + start))
        for i in range(last):
            at = i * stride + start
            store(basis, at, add_scaled(load(basis, at), scale * np.conj(mirror[i]), normal))
