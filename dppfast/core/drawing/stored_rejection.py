"""Rejection sampling from features on disk or on a cluster, reading many proposals at once.

The proposals from one eigenvector are independent of everything else, so all the samples of a batch
share one pool of them for each eigenvector. If a pool runs out during a sample, the pools are
refilled and the sample starts again with the same random numbers. Abandoning it would favour the
subsets that need few proposals.
"""

import math

import numpy as np

from dppfast.core.arrays import Floats, Indices
from dppfast.core.batch import Batch, is_among, largest_size, write_ascending
from dppfast.core.drawing.eigenvectors import draw_eigenvectors
from dppfast.core.drawing.rejection import accept, interpreted_cost, reset_basis
from dppfast.core.native.jit import compiled
from dppfast.core.rng import stream, uniform
from dppfast.core.spectra.stored import StoredVectors
from dppfast.core.tiles import aligned_scratch, padded

_MAX_POOL_ENTRIES = 12_000_000


def draw_stored(
    vectors: StoredVectors, table: Floats, wanted: int, mean_size: float, n_samples: int, seed: int
) -> Batch:
    """As `draw.draw`, for `StoredVectors`. It works in chunks whose proposals fit in memory."""
    entries_each = (mean_size * _proposals_per_item(mean_size) + 1) * (vectors.rank + 4)
    per_chunk = int(_MAX_POOL_ENTRIES / entries_each) + 1
    rng, chunks = np.random.default_rng(seed), []
    for first in range(0, max(n_samples, 1), per_chunk):
        count = min(per_chunk, n_samples - first)
        selected = Batch(*draw_eigenvectors(table, wanted, False, seed, first, count))
        chunks.append(_draw_items(vectors, selected, mean_size, rng, seed, first))
    return Batch.join(chunks)


def _proposals_per_item(size: float) -> float:
    return math.log(max(size, 1)) + 1


def _draw_items(
    vectors: StoredVectors,
    selected: Batch,
    mean_size: float,
    rng: np.random.Generator,
    seed: int,
    first: int,
) -> Batch:
    """Draw the items of some samples, refilling the pools of proposals as often as needed.

    Parameters
    ----------
    vectors, mean_size
        As in `draw.draw`.
    selected : Batch
        Each sample's eigenvectors.
    rng : Generator
        The source of the proposals.
    seed, first : int
        The seed of the acceptance tests, and the number of the first sample.
    """
    items, n_done = np.empty_like(selected.items), 0
    pool = np.empty((3, 0), np.int64)  # eigenvector, item and row number of each unused proposal
    rows = np.empty((0, vectors.rank))
    while len(pending := selected.items[selected.offsets[n_done] :]):
        expected = np.bincount(pending, minlength=vectors.rank) * _proposals_per_item(mean_size)
        counts = np.ceil(expected + 4 * np.sqrt(expected)).astype(np.int64)
        columns, proposed, new_rows = vectors.propose(counts, rng)
        # Proposals arrive sorted by item. They are independent only after shuffling.
        fresh = np.stack([columns, proposed, len(rows) + np.arange(len(columns))])
        pool = np.hstack([pool, rng.permutation(fresh, axis=1)])
        pool = np.ascontiguousarray(pool[:, np.argsort(pool[0], kind="stable")])
        rows = np.concatenate([rows, new_rows]) if len(rows) else new_rows
        edges = np.searchsorted(pool[0], np.arange(vectors.rank + 1))
        cursors = edges[:-1].copy()
        n_done = _test_proposals(
            *selected, n_done, pool, rows, cursors, edges[1:], seed, first, items
        )
        pool = pool[:, np.arange(pool.shape[1]) >= cursors[pool[0]]]
    return Batch(items, selected.offsets)


@compiled(cost=lambda columns, offsets, *_: interpreted_cost(columns, offsets))
def _test_proposals(
    columns: Indices,
    offsets: Indices,
    n_done: int,
    pool: Indices,
    rows: Floats,
    cursors: Indices,
    ends: Indices,
    seed: int,
    first: int,
    items: Indices,
) -> int:
    """Accept or reject pooled proposals, sample after sample, until a pool runs out.

    Parameters
    ----------
    columns, offsets, seed, first
        As in `direct_ffs`.
    n_done : int
        The number of samples that are already finished.
    pool : ndarray of int of shape (3, n_proposals)
        Each proposal's eigenvector, item, and index in `rows`, sorted by eigenvector.
    rows : ndarray of shape (n_rows, rank)
        The proposed items' entries in all the eigenvectors.
    cursors, ends : ndarray of int of shape (rank,)
        Where each eigenvector's unused proposals start and end. `cursors` advance in place.
    items : ndarray of int, of the shape of `columns`
        Filled for each sample that is finished.

    Returns
    -------
    int
        The number of samples that are finished now.
    """
    largest, like = largest_size(offsets), np.zeros((1, 1, 1))
    basis = aligned_scratch(largest * padded(largest), like)
    row, outside = aligned_scratch(padded(largest), like), aligned_scratch(largest, like)
    taken, used = np.empty(largest, np.int64), np.empty(largest, np.int64)
    for sample in range(n_done, len(offsets) - 1):
        state = stream(seed, 2 * (first + sample) + 1)
        chosen = columns[offsets[sample] : offsets[sample + 1]]
        size, n_taken = len(chosen), 0
        reset_basis(basis, row, size)
        used[:] = 0
        while n_taken < size:
            state, u = uniform(state)
            proposer = int(u * size)
            at = cursors[chosen[proposer]] + used[proposer]
            if at == ends[chosen[proposer]]:
                return sample
            used[proposer] += 1
            if is_among(pool[1, at], taken, n_taken):
                continue
            for j in range(size):
                row[j] = rows[pool[2, at], chosen[j]]
            state, u = uniform(state)
            if accept(basis, row, size, size - n_taken, u, outside):
                taken[n_taken] = pool[1, at]
                n_taken += 1
        for j in range(size):
            cursors[chosen[j]] += used[j]
        write_ascending(taken, size, items, offsets[sample])
    return len(offsets) - 1
