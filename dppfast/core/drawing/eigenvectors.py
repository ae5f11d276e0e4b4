"""Eigenvector selection: the first stage of every draw.

Eigenvalues of L come as logarithms, so that no scale overflows. An eigenvalue 1 of a marginal
kernel is +inf here; such eigenvectors come first and are always selected.
"""

import math

import numpy as np

from dppfast.core.arrays import Floats, Indices
from dppfast.core.native.jit import compiled, inlined
from dppfast.core.rng import stream, uniform


def coin_probabilities(log_values: Floats) -> Floats:
    """λ / (1 + λ): the chance of each eigenvector where the size is random."""
    return np.exp(-np.logaddexp(0.0, -log_values))


def log_elementary(log_values: Floats, size: int, tail: Floats | None = None) -> Floats:
    """Entry [k, j] is the log of the k-th elementary symmetric polynomial of the values from j on.

    `tail` holds those polynomials, for k up to `size`, of further values that are not listed.
    """
    table = np.zeros((size + 1, len(log_values) + 1))
    table[1:, -1] = -np.inf if tail is None else tail[1:]
    _fill_elementary(log_values, table)
    return table


@compiled
def _fill_elementary(log_values: Floats, table: Floats) -> None:
    for k in range(1, len(table)):
        for j in range(len(log_values) - 1, -1, -1):
            skip, take = table[k, j + 1], log_values[j] + table[k - 1, j + 1]
            high, low = max(skip, take), min(skip, take)
            table[k, j] = high if low == -np.inf else high + math.log1p(math.exp(low - high))


@compiled
def _fill_chances(log_values: Floats, polynomials: Floats, table: Floats) -> None:
    n_sure = table.shape[1] - len(log_values)
    for k in range(len(table)):
        for j in range(len(log_values)):
            skip, take = polynomials[k + 1, j + 1], log_values[j] + polynomials[k, j + 1]
            # Where too few eigenvectors are left to skip one, the chance stays exactly 1.
            if skip > -np.inf:
                table[k, n_sure + j] = 1.0 / (1.0 + math.exp(skip - take))


def take_table(log_values: Floats, size: int, tail: Floats | None = None) -> Floats:
    """Entry [k, j] is the chance that a k-DPP takes eigenvector j when k + 1 are still wanted."""
    finite, table = log_values[log_values < np.inf], np.ones((size, len(log_values)))
    _fill_chances(finite, log_elementary(finite, size, tail), table)
    return table


@compiled
def eigenvector_chances(table: Floats) -> Floats:
    """The chance of each eigenvector in the k-DPP that has this `take_table`."""
    size, rank = table.shape
    chances, wanted = np.zeros(rank), np.zeros(size + 1)
    wanted[size] = 1.0
    for j in range(rank):
        for k in range(size):
            flow = wanted[k + 1] * table[k, j]
            wanted[k] += flow
            wanted[k + 1] -= flow
            chances[j] += flow
    return chances


@inlined
def _shuffle(columns: Indices, start: int, stop: int, state: np.uint64) -> None:
    """FFS has the right law only if every sample takes its eigenvectors in a fresh random order."""
    for position in range(start + 1, stop):
        state, u = uniform(state)
        other = start + int(u * (position + 1 - start))
        columns[position], columns[other] = columns[other], columns[position]


@compiled
def draw_eigenvectors(
    table: Floats, size: int, holes: bool, seed: int, first: int, count: int
) -> tuple[Indices, Indices]:
    """The shuffled eigenvectors of samples `first` to `first + count`, as the fields of a `Batch`.

    `table` is a `take_table`, or one row of `coin_probabilities` with a `size` of -1. With
    `holes`, the eigenvectors that were not selected are returned instead.
    """
    rank = table.shape[1]
    most = rank if size < 0 or holes else size
    columns, offsets = np.empty(count * most + 1, np.int64), np.zeros(count + 1, np.int64)
    filled = 0
    for sample in range(count):
        state = stream(seed, 2 * (first + sample))
        wanted = size
        for j in range(rank):
            state, u = uniform(state)
            taken = wanted != 0 and u < table[max(wanted - 1, 0), j]
            wanted -= taken
            columns[filled] = j
            filled += taken != holes
            if wanted == 0 and not holes:
                break
        _shuffle(columns, offsets[sample], filled, state)
        offsets[sample + 1] = filled
    return columns[:filled], offsets
