"""Leverage-score rejection, for far more items than are drawn (Barthelmé, Tremblay and Amblard).

An item is proposed by the squared norm of its row, and accepted with the share of that norm which
lies outside the span of the rows already taken. A draw costs O(size³), whatever the number of items.
"""

import math

import numpy as np

from dppfast.core.arrays import Array, Floats, Indices
from dppfast.core.batch import is_among, largest_size, write_ascending
from dppfast.core.jit import compiled, inlined
from dppfast.core.lanes import WIDTH, add_scaled, inner, load, store, zeros
from dppfast.core.rng import stream, uniform
from dppfast.core.tiles import aligned_scratch, count_attempt, lane_at, padded, squared


@compiled
def rejection(
    data: Array,
    cumulative: Floats,
    columns: Indices,
    offsets: Indices,
    seed: int,
    first: int,
) -> Indices:
    """An ascending sample of items for each list of `columns`."""
    largest = largest_size(offsets)
    basis = aligned_scratch(largest * padded(largest), data)
    row, outside = aligned_scratch(largest, data), aligned_scratch(padded(largest), data)
    taken, items = np.empty(largest, np.int64), np.empty(len(columns), np.int64)
    flat, rank = data.ravel(), data.shape[1]

    for sample in range(len(offsets) - 1):
        state = stream(seed, 2 * (first + sample) + 1)
        start = offsets[sample]
        size = offsets[sample + 1] - start
        reset_basis(basis, size)
        n_taken = attempts = 0
        while n_taken < size:
            attempts = count_attempt(attempts, size)
            # A row's squared norm is the sum over its eigenvectors, so any one of them may propose.
            state, u = uniform(state)
            column = columns[start + int(u * size)]
            state, u = uniform(state)
            tile, target = _tile_at(cumulative, column, u)
            lane = lane_at(flat, (tile * rank + column) * WIDTH, target)
            item = tile * WIDTH + lane
            if lane == WIDTH or is_among(item, taken, n_taken):
                continue
            for j in range(size):
                row[j] = flat[(tile * rank + columns[start + j]) * WIDTH + lane]
            state, u = uniform(state)
            if accept(basis, row, size, size - n_taken, u, outside):
                taken[n_taken] = item
                n_taken += 1
        write_ascending(taken, size, items, start)
    return items


@inlined
def _tile_at(cumulative: Floats, column: int, u: float) -> tuple[int, float]:
    """The tile in which an eigenvector's squared norm reaches the share `u`, and what is left."""
    count = cumulative.shape[1]
    tile, target = 0, u * cumulative[column, count - 1]
    while count > 1:
        half = count // 2
        tile += half * (cumulative[column, tile + half - 1] <= target)
        count -= half
    return tile, target - (cumulative[column, tile - 1] if tile > 0 else 0.0)


@inlined
def reset_basis(basis: Array, size: int) -> None:
    """Start a draw. The lanes of `basis` span what the rows taken so far do not: everything."""
    stride = padded(size)
    for i in range(size):
        for start in range(0, stride, WIDTH):
            store(basis, i * stride + start, zeros(basis))
        basis[i * stride + i] = 1.0


@inlined
def accept(basis: Array, row: Array, size: int, n_left: int, u: float, outside: Array) -> bool:
    """Judge a proposed row by the uniform `u`; if it passes, take its direction out of `basis`."""
    stride, norm, norm_outside = padded(size), 0.0, 0.0
    for i in range(size):
        norm += squared(row[i])
    for start in range(0, n_left, WIDTH):
        part = zeros(basis)
        for i in range(size):
            part = add_scaled(part, row[i], load(basis, i * stride + start))
        store(outside, start, part)
        norm_outside += inner(part, part).real
    if norm_outside <= u * norm:
        return False
    _reflect_away(basis, size, n_left, outside, norm_outside)
    return True


@inlined
def _reflect_away(basis: Array, size: int, n_left: int, mirror: Array, norm: float) -> None:
    """Turn the direction `mirror` onto the last live lane by a reflection, and clear that lane."""
    stride, last = padded(size), n_left - 1
    length, corner = math.sqrt(norm), math.sqrt(squared(mirror[last]))
    mirror[last] = mirror[last] * (1.0 + length / corner) if corner > 0 else length
    scale = -1.0 / (norm + length * corner)
    for i in range(size):
        overlap = inner(load(mirror, 0), load(basis, i * stride))
        for start in range(WIDTH, n_left, WIDTH):
            overlap += inner(load(mirror, start), load(basis, i * stride + start))
        for start in range(0, n_left, WIDTH):
            at = i * stride + start
            store(basis, at, add_scaled(load(basis, at), scale * overlap, load(mirror, start)))
        basis[i * stride + last] = 0.0
