"""Uniform spanning trees of a connected graph, by random walks or as a projection DPP on edges.

The algorithm of Wilson (1996) takes the graph's mean hitting time in steps, and that of Aldous
(1990) and Broder (1989) takes its cover time. Both are O(edges × nodes) at worst.

A graph is in CSR form: the neighbours of node i are `neighbors[offsets[i] : offsets[i + 1]]`, with
one entry for each edge. A tree is returned as each node's parent, which is the next node on the
path to the root. The root is its own parent.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from dppfast.core.arrays import Array, Indices
from dppfast.core.memory import require_memory
from dppfast.core.native.jit import compiled, inlined
from dppfast.core.rng import stream, uniform

_NOT_IN_TREE = -1
# The incidence matrix, LAPACK's copy of it, and the result.
_QR_COPIES = 3


def as_csr(lists: Sequence[Sequence[int]]) -> tuple[Indices, Indices]:
    """Turn lists of neighbours into `offsets` and `neighbors`.

    Raise ValueError unless the graph is connected and undirected. On any other graph, a walk might
    never end.
    """
    n_nodes = len(lists)
    if n_nodes == 0:
        raise ValueError("The graph has no nodes, so it has no spanning tree.")
    offsets = np.cumsum([0, *map(len, lists)], dtype=np.int64)
    listed = np.array([node for nodes in lists for node in nodes])
    if not np.isin(listed, np.arange(n_nodes)).all():
        raise ValueError(f"Neighbours must be node indices from 0 to {n_nodes - 1}.")
    neighbors = listed.astype(np.int64)
    counts = csr_array((np.ones(len(listed)), neighbors, offsets), (n_nodes, n_nodes), copy=True)
    if (counts - counts.T).count_nonzero():
        raise ValueError("The graph must be undirected: list each edge at both of its ends.")
    if (n_parts := connected_components(counts, return_labels=False)) > 1:
        raise ValueError(
            f"The graph is not connected, so it has no spanning tree. Sample each of its "
            f"{n_parts} components separately."
        )
    return offsets, neighbors


def _cost(offsets: Indices, neighbors: Indices, *_: int) -> float:
    """The microseconds that a walk of about edges × nodes steps would take in the interpreter."""
    return 4.0 * len(neighbors) * len(offsets)


@compiled(cost=_cost)
def wilson(offsets: Indices, neighbors: Indices, root: int, seed: int) -> Indices:
    """Draw a tree by Wilson's algorithm, and return each node's parent.

    A random walk from each node runs until it meets the tree, and is added without its loops.
    """
    n_nodes, state = len(offsets) - 1, stream(seed, 0)
    parents, last_exit = np.full(n_nodes, _NOT_IN_TREE), np.empty(n_nodes, np.int64)
    parents[root] = root
    for start in range(n_nodes):
        node = start
        while parents[node] == _NOT_IN_TREE:
            state, last_exit[node] = _step(offsets, neighbors, node, state)
            node = last_exit[node]
        node = start
        while parents[node] == _NOT_IN_TREE:
            parents[node] = last_exit[node]
            node = last_exit[node]
    return parents


@compiled(cost=_cost)
def aldous_broder(offsets: Indices, neighbors: Indices, root: int, seed: int) -> Indices:
    """Draw a tree by the Aldous-Broder algorithm, and return each node's parent.

    A random walk from the root visits every node. The edge that first led to each one is kept.
    """
    n_nodes, state = len(offsets) - 1, stream(seed, 0)
    parents = np.full(n_nodes, _NOT_IN_TREE)
    parents[root] = root
    node, n_seen = root, 1
    while n_seen < n_nodes:
        state, reached = _step(offsets, neighbors, node, state)
        if parents[reached] == _NOT_IN_TREE:
            parents[reached] = node
            n_seen += 1
        node = reached
    return parents


@inlined
def _step(
    offsets: Indices, neighbors: Indices, node: int, state: np.uint64
) -> tuple[np.uint64, int]:
    """Return the generator's next state, and a uniformly random neighbour of `node`."""
    state, u = uniform(state)
    return state, neighbors[offsets[node] + int(u * (offsets[node + 1] - offsets[node]))]


def edge_basis(ends: Indices, n_nodes: int) -> Array:
    """The eigenvectors of the projection DPP on a spanning tree's edges (Burton and Pemantle 1993).

    `ends` has shape (n_edges, 2), and the result (n_edges, n_nodes - 1).
    """
    n_bytes = _QR_COPIES * 8 * len(ends) * n_nodes
    require_memory(n_bytes, "The basis of this graph's kernel", "The mode 'Wilson' needs none.")
    incidence, edges = np.zeros((len(ends), n_nodes)), np.arange(len(ends))
    incidence[edges, ends[:, 0]] -= 1.0
    incidence[edges, ends[:, 1]] += 1.0
    return np.linalg.qr(incidence[:, :-1])[0]  # the columns sum to zero, so one is redundant
